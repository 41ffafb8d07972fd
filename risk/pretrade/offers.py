"""The national offer in a series, at which a paired sell and a complex order's sold leg are reserved for."""

from typing import final

from mypy_extensions import i64, mypyc_attr

from opencross._records.flat import QuoteRecord
from opencross.commands import MAX_QTY
from opencross.events import Routed
from opencross.prices import NO_PRICE
from opencross.risk.clearing.securities import Security


@final
@mypyc_attr(acyclic=True)
class VenueQuote:
    """A side with no size is absent."""

    def __init__(self, venue: str) -> None:
        self.venue = venue
        self.bid: i64 = 0
        self.bid_qty: i64 = 0
        self.ask: i64 = 0
        self.ask_qty: i64 = 0


@final
class Offers:
    def __init__(self) -> None:
        self.away: dict[Security, list[VenueQuote]] = {}
        # Those that the latest command was reserved at. The journal has them, since it lacks our own quotes.
        self.used: list[int] = []

    def on_arrival(self, series: Security, judge: bool) -> int:
        """In a replay it is the next of those that were `used`."""
        if not judge:
            return self.used.pop(0)
        self.used.append(self._national(series))
        return self.used[-1]

    def quote(self, series: Security, venue: str) -> VenueQuote:
        quotes = self.away.get(series)
        if quotes is None:
            quotes = self.away[series] = []
        for quote in quotes:
            if quote.venue == venue:
                return quote
        quotes.append(VenueQuote(venue))
        return quotes[-1]

    def update(self, series: Security, record: QuoteRecord) -> None:
        """Unless the shard will reject it."""
        bid, ask = record.bid, record.ask
        bid_qty = i64(0) if bid == NO_PRICE else record.bid_qty
        ask_qty = i64(0) if ask == NO_PRICE else record.ask_qty
        if _is_good(bid, bid_qty) and _is_good(ask, ask_qty):
            quote = self.quote(series, record.by)
            quote.bid, quote.bid_qty, quote.ask, quote.ask_qty = bid, bid_qty, ask, ask_qty

    def hear_routed(self, series: Security, fill: Routed) -> None:
        quote = self.quote(series, fill.venue)
        if fill.side == "buy":
            quote.ask_qty = max(quote.ask_qty - i64(fill.qty), i64(0))
        else:
            quote.bid_qty = max(quote.bid_qty - i64(fill.qty), i64(0))

    def _national(self, series: Security) -> int:
        """0 if there is none. Crossed away quotes count as none."""
        quotes = self.away.get(series, [])
        away = min([int(quote.ask) for quote in quotes if quote.ask_qty] or [0])
        if any(quote.bid_qty and quote.bid > away for quote in quotes):
            away = 0
        return min([offer for offer in (away, int(series.ask)) if offer] or [0])


def _is_good(price: i64, qty: i64) -> bool:
    return qty == 0 or (price > 0 and 0 < qty <= MAX_QTY)
