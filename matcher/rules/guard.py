"""No fill may break a limit. Risk hears of a fill too late to stop it, so the shard applies risk's guard."""

from mypy_extensions import i64

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BUY, UNLIMITED, Interest, unsigned


def is_unaffordable(order: Interest, price: i64) -> bool:
    """Whether its owner's collateral does not cover a fill at this price. Ask only in a guarded market."""
    if order.quote or not order.owner.profile.has_limits:
        return False
    if order.limit == UNLIMITED:
        return True  # Its collar is on its way.
    stake = order.stake
    if order.sign == BUY:
        return stake.buys_barred
    return stake.sells_barred or unsigned(price) > max(stake.ceiling, -order.limit)


def stops(book: Book, order: Interest, price: i64) -> bool:
    """True if it may not fill at this price, and has been cancelled."""
    if not (book.market.guarded and is_unaffordable(order, price)):
        return False
    book.cancel(order, "collateral")
    return True
