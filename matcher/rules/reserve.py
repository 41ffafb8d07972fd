"""Reserve orders, in stocks. One takes with its whole size, but rests showing and trading a slice."""

from mypy_extensions import i64

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import Interest


def show_slice(order: Interest) -> None:
    """As it comes to rest."""
    order.reserve = max(order.left - order.display, i64(0))


def take_slice(book: Book, taker: Interest, resting: Interest, price: i64) -> None:
    """When a slice is used up, the next at once goes behind the other shown orders at that price."""
    book.take(taker, resting, price, min(taker.left, resting.left - resting.reserve))
    level = resting.level
    if level is not None and resting.left == resting.reserve:
        ladder = book.ladder(resting.sign)
        ladder.remove(resting, level)
        resting.priority = book.market.stamp()
        show_slice(resting)
        ladder.add(resting, level.price)


def cut_reserve(order: Interest, qty: i64) -> i64:
    """A replace that keeps priority cuts the reserve first. Returns what the slice must lose."""
    cut, level = min(qty, order.reserve), order.level
    if level is not None:
        order.left -= cut
        order.reserve -= cut
        level.reserve -= cut
    return qty - cut
