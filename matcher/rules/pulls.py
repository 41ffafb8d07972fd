"""Takes a participant's interest away at once: its quotes, or its orders too."""

from typing import Final

from mypy_extensions import i64

from opencross.events import QuotesPulled
from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.interest import Interest, Owner, by_arrival

BOTH_SIDES: Final[i64] = 0


def pull_quotes(market: Market, owner: Owner, reason: str, only: Book | None, sign: i64) -> None:
    """Withdraws a maker's quotes and eQuotes in the class, or those in one book or on one side."""
    sides = [order for order in owner.orders.values() if order.quote]
    for quote in owner.quotes:
        sides += [quote.bid, quote.ask]
    pulled = [side for side in sides if _fits(side, only, sign)]
    if pulled:
        equotes = tuple([(side.id.decode(), side.stake.symbol) for side in pulled if side.id])
        market.tape.add(QuotesPulled(owner.name, market.underlying, reason, equotes))
    for side in pulled:
        market.book_of(side).withdraw(side)


def cancel_all(market: Market, owner: Owner, reason: str, only: Book | None, sign: i64) -> None:
    pull_quotes(market, owner, reason, only, sign)
    for order in by_arrival(list(owner.orders.values())):
        if _fits(order, only, sign):
            market.book_of(order).cancel(order, reason)


def _fits(order: Interest, only: Book | None, sign: i64) -> bool:
    return order.left > 0 and order.sign != -sign and (only is None or order.stake.symbol == only.symbol)
