"""The national best bid and offer of one symbol. Prices are in units, and a side with no size is absent."""

from typing import final

from mypy_extensions import i64

from opencross.feed_messages import FeedAway, FeedNbbo
from opencross.marketdata.changes import AwayQuote
from opencross.prices import to_decimal

Best = tuple[int, int, int, int]  # The bid and its size, then the offer and its size.


@final
class Nbbo:
    """The better of the away venues' quotes and our own shown prices, firm or not.

    Give it the shards' notes of away quotes, and not the `away` commands: a routed fill uses up away size.
    """

    def __init__(self) -> None:
        self.away: dict[str, AwayQuote] = {}
        self._trading = False
        self._bid: i64 = 0
        self._bid_qty: i64 = 0
        self._ask: i64 = 0
        self._ask_qty: i64 = 0

    def set_away(self, quote: AwayQuote) -> None:
        self.away[quote.venue] = quote

    def set_ours(self, bid: i64, bid_qty: i64, ask: i64, ask_qty: i64) -> None:
        """We quote only while we trade, and always at the open."""
        self._trading = True
        self._bid, self._bid_qty, self._ask, self._ask_qty = bid, bid_qty, ask, ask_qty

    def stop_trading(self) -> None:
        """A halt or the close withdraws our quote, though no `bbo` says so."""
        self._trading = False
        self._bid_qty = self._ask_qty = 0

    def best(self) -> Best:
        """Each size is the sum over all who are at that price. An absent side is 0 for 0."""
        best = (0, 0, 0, 0)
        for quote in self.away.values():
            best = _joined(best, quote.bid, quote.bid_qty, quote.ask, quote.ask_qty)
        if self._trading and best[0] > best[2] > 0:
            best = (0, 0, 0, 0)  # In continuous trading a crossed away market counts as no away quote.
        return _joined(best, self._bid, self._bid_qty, self._ask, self._ask_qty)


def nbbo_message(symbol: str, at_ns: int, best: Best) -> FeedNbbo:
    bid, bid_qty, ask, ask_qty = best
    bid_price, ask_price = to_decimal(bid) if bid_qty else None, to_decimal(ask) if ask_qty else None
    return FeedNbbo(symbol, 0, at_ns, bid_price, bid_qty, ask_price, ask_qty)


def away_message(symbol: str, at_ns: int, quote: AwayQuote) -> FeedAway:
    bid = to_decimal(quote.bid) if quote.bid_qty else None
    ask = to_decimal(quote.ask) if quote.ask_qty else None
    return FeedAway(symbol, 0, at_ns, quote.venue, bid, quote.bid_qty, ask, quote.ask_qty)


def _joined(best: Best, bid: int, bid_qty: int, ask: int, ask_qty: int) -> Best:
    best_bid, best_bid_qty, best_ask, best_ask_qty = best
    if bid_qty and bid >= best_bid:
        best_bid, best_bid_qty = bid, bid_qty + (best_bid_qty if bid == best_bid else 0)
    if ask_qty and (ask <= best_ask or not best_ask_qty):
        best_ask, best_ask_qty = ask, ask_qty + (best_ask_qty if ask == best_ask else 0)
    return best_bid, best_bid_qty, best_ask, best_ask_qty
