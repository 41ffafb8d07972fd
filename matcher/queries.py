"""Answers to questions about an underlying. They change nothing, and each costs what its own answer does."""

from decimal import Decimal
from typing import Final

from opencross import commands, events
from opencross._records.rare import Query
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import ABSENT, BUY, SELL, Interest, State, by_rank, public_price
from opencross.matcher.open_orders import open_orders
from opencross.matcher.rules.complex.rows import complex_orders
from opencross.matcher.underlying import Underlying
from opencross.risk.arm import ArmCounter

DEPTH_LEVELS: Final = 20
_OUTSIDE_THE_BOOK: Final = (State.RESPONDING, State.UNELECTED, State.AUCTION)


def answer(underlyings: list[Underlying], query: Query, viewer: str | None) -> list[events.Event]:
    """`viewer` is the participant that asks, or None for the operator."""
    if isinstance(query, commands.OrdersQuery):
        return [open_orders(underlyings, query)]
    return [event for each in underlyings for event in _answer_in(each, query, viewer)]


def _answer_in(underlying: Underlying, query: Query, viewer: str | None) -> list[events.Event]:
    if isinstance(query, commands.BookQuery):
        book = underlying.book(query.symbol)
        return [events.Book(book.symbol, _resting(book, BUY, viewer), _resting(book, SELL, viewer))]
    if isinstance(query, commands.ComplexBookQuery):
        return [complex_orders(underlying.book(query.symbol), viewer)]
    if isinstance(query, commands.ArmQuery):
        return _arm_states(underlying, query)
    return [_listing(underlying)]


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
    return [(abs(each), sizes[each]) for each in sorted(sizes, reverse=True)[:DEPTH_LEVELS]]


def _resting(book: Book, sign: int, viewer: str | None) -> list[events.Resting]:
    orders = book.ranked(sign) if viewer is None else _own(book, sign, viewer)
    return [
        events.Resting(order.owner.name, order.id.decode() or None, public_price(order.booked()), order.left)
        for order in orders
    ]


def _own(book: Book, sign: int, name: str) -> list[Interest]:
    live = book.stakes[name].live() if name in book.stakes else []
    return by_rank([order for order in live if order.sign == sign and order.state not in _OUTSIDE_THE_BOOK])


def _listing(underlying: Underlying) -> events.Listing:
    series = underlying.day.series()
    return events.Listing(
        underlying.symbol,
        underlying.day.state,
        underlying.market.settings.stated,
        [book.symbol for book in series],
        [public_price(book.last_price or book.close_price or ABSENT) for book in series],
        [_away(book) for book in series],
        _away(underlying.stock),
        underlying.day.waiting(),
    )


def _away(book: Book) -> tuple[Decimal | None, Decimal | None]:
    return public_price(book.away.bid), public_price(book.away.ask)


def _arm_states(underlying: Underlying, query: commands.ArmQuery) -> list[events.Event]:
    """For those that have quoted in the class. One that is named with the class gets an answer anyway."""
    arm, symbol, by = underlying.arm, underlying.symbol, query.by
    if by is None:
        counters = {owner.name: counter for owner, counter in arm.counters.items()}
    elif by in underlying.owners and underlying.owners[by] in arm.counters:
        counters = {by: arm.counters[underlying.owners[by]]}
    else:
        counters = {by: ArmCounter(arm.settings_of(by), symbol)} if query.underlying else {}
    now_ns = underlying.market.clock.now_ns
    return [
        events.ArmState(
            name,
            symbol,
            each.engaged,
            each.percentage(now_ns),
            each.percent,
            each.period_ms,
            each.multipliers,
        )
        for name, each in sorted(counters.items())
    ]
