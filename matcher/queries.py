"""Answers to questions about an underlying. They change nothing."""

from decimal import Decimal
from typing import Final

from opencross import events
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import ABSENT, BUY, SELL, UNLIMITED, Owner, public_price
from opencross.matcher.book.tape import Tape
from opencross.matcher.rules.series import Series
from opencross.records import Note, OpenOrder

DEPTH_LEVELS: Final = 20


def book_listing(book: Book) -> events.Book:
    return events.Book(book.symbol, _resting(book, BUY), _resting(book, SELL))


def listing(
    state: events.State, stock: Book, series: dict[str, Series], waiting: dict[str, events.WaitingFor]
) -> events.Listing:
    return events.Listing(
        stock.symbol,
        state,
        stock.tape.rules.settings,
        list(series),
        [public_price(book.last_price or book.close_price or ABSENT) for book in series.values()],
        [_away(book) for book in series.values()],
        _away(stock),
        waiting,
    )


def depth(book: Book, sign: int) -> list[tuple[int, int]]:
    """The best shown levels.

    Hidden orders are on other ladders, and a book that is not open shows nothing.
    """
    sizes: dict[int, int] = {}
    for level in book.ladder(sign).levels[-2 * DEPTH_LEVELS :] if book.trading else []:
        for price, size in (
            (level.price, level.size - level.stepped),
            (book.ticks.below(level.price), level.stepped),
        ):
            if price and size:
                sizes[price] = sizes.get(price, 0) + size
    return [(abs(price), sizes[price]) for price in sorted(sizes, reverse=True)[:DEPTH_LEVELS]]


def arm_states(owners: list[Owner], tape: Tape) -> list[events.Event]:
    """For those that have quoted in the class."""
    return [
        events.ArmState(
            owner.name,
            tape.underlying,
            arm.engaged,
            arm.percentage(tape.clock.now_ns),
            arm.percent,
            arm.period_ms,
            arm.multipliers,
        )
        for owner in owners
        if (arm := owner.arm) is not None
    ]


def open_orders(owner: Owner) -> list[Note]:
    return [
        OpenOrder(
            owner.name,
            id,
            order.book.symbol,
            order.sign == BUY,
            abs(order.limit) % UNLIMITED,
            order.total,
            order.left,
        )
        for id, order in owner.orders.items()
        if not order.quote
    ]


def _away(book: Book) -> tuple[Decimal | None, Decimal | None]:
    return public_price(book.away.bid), public_price(book.away.ask)


def _resting(book: Book, sign: int) -> list[events.Resting]:
    return [
        events.Resting(order.owner.name, order.id, public_price(order.booked()), order.left)
        for order in book.ranked(sign)
    ]
