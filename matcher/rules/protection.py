"""How far an order may go: price protection and the order monitor (SR-MIAX-2014-17), and the trade range."""

from typing import Final

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import ABSENT, BUY, SELL, UNLIMITED, Interest, public_price
from opencross.prices import CENT
from opencross.refusal import Refusal

_MONITOR_OFFER: Final = 10 * CENT
_MOST_THROUGH: Final = 250 * CENT


def set_bound(book: Book, order: Interest) -> None:
    """Fixes the bound from the national best offer."""
    rules = book.tape.rules
    order.bound, order.ranged, order.range_holds = UNLIMITED, False, 0
    if order.iso or not (rules.nom or (rules.miax and order.origin != "market_maker")):
        return
    offer = -book.national(-order.sign)
    if offer == UNLIMITED:
        return
    if rules.nom:
        set_range_bound(book, order, offer)
    else:
        count = rules.protection_ticks if order.protection_ticks < 0 else order.protection_ticks
        order.bound = _floored(book, offer, book.ticks.advance(offer, count))


def set_range_bound(book: Book, order: Interest, reference: int) -> None:
    order.bound = _floored(book, reference, reference + book.tape.rules.trade_range.at(reference))
    order.ranged = True


def is_monitored(book: Book, order: Interest) -> bool:
    """A market sell that meets no national bid (Rule 519)."""
    return order.market and order.sign == SELL and book.tape.rules.miax and book.national(BUY) == ABSENT


def convert_to_limit(book: Book, order: Interest) -> bool:
    """Makes a monitored order a limit order at the lowest tick, if our offer is 0.10 or less.

    One that risk has collared stays within its collar.
    """
    if -book.asks.shown(book.ticks)[0] > _MONITOR_OFFER or order.limit < -book.ticks.lowest:
        return False
    order.limit, order.market, order.bound, order.ranged = -book.ticks.lowest, False, UNLIMITED, False
    return True


def check_price_through(book: Book, sign: int, limit: int) -> None:
    """Rejects a limit that is through the opposite national best by the lesser of 2.50 and 50%."""
    best = -book.national(-sign)
    through = limit - best
    if max(limit, best) < UNLIMITED and (through >= _MOST_THROUGH or 2 * through >= abs(best)):
        text = f"the price is {public_price(through)} through the national best, {public_price(best)}"
        raise Refusal("price_through", text)


def _floored(book: Book, reference: int, bound: int) -> int:
    """A sell's bound stops at the lowest tick, or at its reference if that is lower."""
    return bound if reference > 0 else min(bound, max(reference, -book.ticks.lowest))
