"""An order that would lock an away quote is managed: booked at that price, and shown a tick below."""

from collections.abc import Iterator

from mypy_extensions import i64

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BUY, SELL, Interest, State, by_arrival


def manage(book: Book, order: Interest, away: i64) -> None:
    book.rest(order, away, State.MANAGED, stepped=True)
    if book.managed is None:
        book.managed = {}
    book.managed[order] = None


def due_to_enter_again(book: Book) -> Iterator[Interest]:
    """Each managed order whose away offer has risen or gone: buys, then sells, in arrival order.

    Each is looked at only when its turn comes, since entering one may change the away market or another.
    """
    for sign in (BUY, SELL):
        for order in by_arrival([order for order in book.managed or {} if order.sign == sign]):
            if order.state is State.MANAGED and book.away.facing(sign) > order.booked():
                yield order
