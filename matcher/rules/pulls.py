"""Takes a participant's interest away at once: its quotes, or its orders too."""

from typing import Final

from mypy_extensions import i64

from opencross.events import QuotesPulled
from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.interest import (
    BID,
    BUY,
    BUYS,
    OFFER,
    SELL,
    SELLS,
    Interest,
    Owner,
    Stake,
    State,
    by_arrival,
)

BOTH_SIDES: Final[i64] = 0


def pull_quotes(market: Market, owner: Owner, reason: str) -> None:
    """Withdraws a maker's quotes and eQuotes in the class."""
    _pull(market, owner, reason, list(owner.equotes), _quoted(owner, None, BUY) + _quoted(owner, None, SELL))


def cancel_all(
    market: Market, owner: Owner, reason: str, only: Book | None, sign: i64, quotes_only: bool
) -> None:
    """Its quotes and then its orders: all of them, or those in one book or on one side.

    Complex orders go with the stock's, if no side is named. It passes over a running auction's two orders.
    """
    orders: list[Interest] = []
    sides: list[Interest] = []
    for each in (BUY, SELL):
        if sign != -each:
            sides += _quoted(owner, only, each)
            for stake in _stakes(owner, only, BUYS if each == BUY else SELLS):
                orders += stake.orders(each)
    packages = market.complex_book
    if packages is not None and not quotes_only and sign == BOTH_SIDES and (only is None or not only.option):
        orders += packages.stakes[owner.name].live() if owner.name in packages.stakes else []
    equotes = sorted([order for order in orders if order.quote], key=owner.equotes.__getitem__)
    _pull(market, owner, reason, equotes, sides)
    for order in by_arrival(orders):
        if order.state is State.AUCTION or (quotes_only and not order.quote):
            order.stake.has(BUYS if order.sign == BUY else SELLS)
        elif order.left:
            market.book_of(order).cancel(order, reason)


def _pull(market: Market, owner: Owner, reason: str, equotes: list[Interest], sides: list[Interest]) -> None:
    if equotes or sides:
        named = tuple([(equote.id.decode(), equote.stake.symbol) for equote in equotes])
        market.tape.add(QuotesPulled(owner.name, market.underlying, reason, named))
        for side in equotes + sorted(sides, key=_as_first_quoted):
            market.tape.note_quote(side, 0)
            market.book_of(side).withdraw(side)


def _quoted(owner: Owner, only: Book | None, sign: i64) -> list[Interest]:
    stakes = _stakes(owner, only, BID if sign == BUY else OFFER)
    return [side for stake in stakes for side in stake.quoted(sign)]


def _stakes(owner: Owner, only: Book | None, what: i64) -> list[Stake]:
    if only is None:
        return owner.take_having(what)
    return [only.stakes[owner.name]] if owner.name in only.stakes else []


def _as_first_quoted(side: Interest) -> int:
    """The sort is stable, so a bid stays ahead of its offer."""
    quote = side.stake.quote
    assert quote is not None
    return quote.index
