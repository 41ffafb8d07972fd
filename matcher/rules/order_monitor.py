"""The order monitor (SR-MIAX-2014-17, Rule 519): a market sell that meets no national bid."""

from typing import Final

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import ABSENT, BUY, SELL, UNLIMITED, Interest
from opencross.prices import CENT

_HIGHEST_OFFER: Final = 10 * CENT


def is_monitored(book: Book, order: Interest) -> bool:
    return order.market and order.sign == SELL and book.market.settings.miax and book.national(BUY) == ABSENT


def convert_to_limit(book: Book, order: Interest) -> bool:
    """Makes it a limit order at the lowest tick, if our offer is 0.10 or less.

    One that risk has collared stays within its collar.
    """
    if -book.asks.shown(book.ticks)[0] > _HIGHEST_OFFER or order.limit < -book.ticks.lowest:
        return False
    order.limit, order.market, order.bound, order.ranged = -book.ticks.lowest, False, UNLIMITED, False
    return True
