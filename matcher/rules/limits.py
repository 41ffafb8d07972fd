"""What a shard tells risk about participants with limits, and the collar that risk sends after an order."""

from mypy_extensions import i64

from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.interest import BUY, SELL, Interest, Owner, public_units
from opencross.matcher.book.tape import Tape
from opencross.matcher.rules.complex.book import complex_book
from opencross.matcher.rules.continuous import queue
from opencross.matcher.rules.series import Series


def report_open(market: Market, owner: Owner, untested: bool) -> None:
    """All that it has live. Its quotes are `untested` if they come from version 1 of the rules."""
    tape = market.tape
    for order in owner.orders.values():
        if order.quote:
            tape.note_quote(order, order.left, untested)
        elif order.complex:
            tape.note_open_package(order, complex_book(market).packages[order].signed_legs())
        else:
            tape.note_open_order(order)
    for quote in owner.quotes:
        for side in (quote.bid, quote.ask):
            if side.left:
                tape.note_quote(side, side.left, untested)


def report_unopened(tape: Tape, books: list[Book]) -> None:
    """They publish no quote, so risk would otherwise take a collar from the last one before the close."""
    prices = [_prices(book) for book in books if not book.trading]
    if prices:
        tape.note_prices(prices, "")


def restate(market: Market) -> None:
    prices = [_prices(book) for book in market.books.values()]
    market.tape.note_prices([each for each in prices if each[1] or each[2]], market.underlying)


def set_collar(book: Book, order: Interest, collar: i64) -> None:
    """For a market order that is queued, or waits in a hold or for its stop price."""
    limit = order.sign * collar
    if collar == 0:
        book.cancel(order, "collateral")
    elif isinstance(book, Series) and not book.trading and not order.stop:
        book.lift(order)
        order.limit = limit
        queue(book, order)
    elif order.booked() > limit:
        book.cancel(order, "no_market")
    else:
        order.limit = limit


def _prices(book: Book) -> tuple[str, int, int]:
    return book.symbol, _best(book, BUY), _best(book, SELL)


def _best(book: Book, sign: i64) -> int:
    if isinstance(book, Series) and not book.trading:
        price = book.makers_best(sign)
    else:
        price = book.ladder(sign).shown(book.ticks)[0]
    return max(int(public_units(price)), 0)
