"""How far an order may go: its bound (SR-MIAX-2014-17, and the trade range), and the check of its price."""

from typing import Final

from mypy_extensions import i64

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import UNLIMITED, Interest, public_price, unsigned
from opencross.prices import CENT
from opencross.refusal import Refusal

_MOST_THROUGH: Final = 250 * CENT


def set_bound(book: Book, order: Interest) -> None:
    """Fixes the bound from the national best offer."""
    settings = book.market.settings
    clear_bound(order)
    if order.iso or not (settings.nom or (settings.miax and order.origin != "market_maker")):
        return
    offer = -book.national(-order.sign)
    if offer == UNLIMITED:
        return
    if settings.nom:
        set_range_bound(book, order, offer)
    else:
        count = settings.protection_ticks if order.protection_ticks < 0 else order.protection_ticks
        order.bound = _floored(book, offer, book.ticks.advance(offer, count))


def clear_bound(order: Interest) -> None:
    order.bound, order.ranged, order.range_holds = UNLIMITED, False, 0


def set_range_bound(book: Book, order: Interest, reference: i64) -> None:
    order.bound = _floored(book, reference, reference + book.market.settings.trade_range.at(reference))
    order.ranged = True


def check_price_through(book: Book, sign: i64, limit: i64) -> None:
    """Rejects a limit that is through the opposite national best by the lesser of 2.50 and 50%."""
    best = -book.national(-sign)
    if _is_far_through(limit, best):
        text = f"the price is {public_price(limit - best)} through the national best, {public_price(best)}"
        raise Refusal("price_through", text)


def fails_price_check(book: Book, order: Interest) -> bool:
    """The same test, for a stop as it is elected."""
    is_checked = book.market.settings.price_check and book.trading
    return is_checked and _is_far_through(order.stated_limit(), -book.national(-order.sign))


def _is_far_through(limit: i64, best: i64) -> bool:
    through = limit - best
    return max(limit, best) < UNLIMITED and (through >= _MOST_THROUGH or 2 * through >= unsigned(best))


def _floored(book: Book, reference: i64, bound: i64) -> i64:
    """A sell's bound stops at the lowest tick, or at its reference if that is lower."""
    return bound if reference > 0 else min(bound, max(reference, -book.ticks.lowest))
