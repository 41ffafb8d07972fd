"""An order that would lock an away quote is managed: booked at that price, and shown a tick below."""

from collections.abc import Iterator

from mypy_extensions import i64

from opencross.matcher.book.book import Book
from opencross.matcher.book.by_price import BothSides
from opencross.matcher.book.interest import BUY, SELL, Interest, State, by_arrival


def manage(book: Book, order: Interest, away: i64) -> None:
    book.rest(order, away, State.MANAGED, stepped=True)
    note_managed(book, order)


def note_managed(book: Book, order: Interest) -> None:
    managed = book.managed
    if managed is None:
        managed = book.managed = BothSides()
    managed.side(order.sign).add(order, order.booked())


def has_managed(book: Book) -> bool:
    managed = book.managed
    return managed is not None and len(managed.buys.prices) + len(managed.sells.prices) > 0


def managed_at(book: Book, sign: i64, price: i64) -> list[Interest]:
    managed = book.managed
    return [] if managed is None else managed.side(sign).at(price)


def due_to_enter_again(book: Book) -> Iterator[Interest]:
    """Each managed order whose away offer has risen or gone: buys, then sells, in arrival order.

    Each is looked at again when its turn comes, since entering one may change the away market or another.
    """
    managed = book.managed
    assert managed is not None
    for sign in (BUY, SELL):
        for order in by_arrival(managed.side(sign).below(book.away.facing(sign))):
            if order.state is State.MANAGED and book.away.facing(sign) > order.booked():
                yield order
