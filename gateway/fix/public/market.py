"""A MarketDataRequest, and the snapshots and incremental refreshes that its samples become."""

from decimal import Decimal
from typing import Final, NamedTuple

from opencross.feed_messages import FeedTrade
from opencross.gateway.fix import groups
from opencross.gateway.fix.instruments import INSTRUMENT, read_symbol
from opencross.gateway.fix.public.watches import Watch
from opencross.gateway.fix.resend import Sent
from opencross.gateway.fix.screening import explained, refuse_others
from opencross.gateway.fix.wire import Field, Message, timestamp
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import Sample, Wanted

MOST_SYMBOLS: Final = 200  # In one request.
_BID: Final = "0"
_OFFER: Final = "1"
_TRADE: Final = "2"
_NEW: Final = (279, "0")
_CHANGE: Final = (279, "1")
_DELETE: Final = (279, "2")
_ENTRIES_IN_ONE: Final = 100
_MD_REJECT_REASONS: Final = {
    "unknown_symbol": "0",
    "duplicate_id": "1",
    "too_many": "2",
    "bad_depth": "5",
    "bad_update_type": "6",
    "bad_aggregation": "7",
    "bad_entry_type": "8",
}


class Level(NamedTuple):
    price: Decimal
    qty: int
    is_firm: bool


class MarketWatch(Watch):
    id_tag = 262

    def __init__(self, request: Message) -> None:
        super().__init__(request)
        self._types = {value for tag, value in request.fields if tag == 269}
        self._names: dict[str, list[Field]] = {}
        self._shown: dict[str, dict[str, Level]] = {}  # By symbol and side, what the client has been told.
        self._sales: dict[str, FeedTrade | None] = {}
        self._is_incremental = request.get(265) != "0"

    def read(self) -> None:
        request, entries = groups.split(self.request, groups.RELATED)
        refuse_others(request, {262, 263, 264, 265, 266, 267, 269, groups.RELATED})
        if request.number(264) != 1:
            raise Refusal("bad_depth", "MarketDepth is 1, the top of the book")
        if request.get(265) not in ("", "0", "1"):
            raise Refusal("bad_update_type", "MDUpdateType is 0 (full) or 1 (incremental)")
        if request.get(266) == "N":
            raise Refusal("bad_aggregation", "AggregatedBook is Y: single orders are not shown")
        if not self._types or not self._types <= {_BID, _OFFER, _TRADE}:
            raise Refusal("bad_entry_type", "each MDEntryType is 0 (bid), 1 (offer) or 2 (trade)")
        if not 1 <= len(entries) <= MOST_SYMBOLS:
            raise Refusal("too_many" if entries else "unknown_symbol", f"name 1 to {MOST_SYMBOLS} symbols")
        for entry in entries:
            refuse_others(entry, INSTRUMENT)
            symbol = read_symbol(entry)
            self._names[symbol] = self.name(entry, symbol)
        with_trades = _TRADE in self._types and self._is_incremental
        self.wanted = [Wanted(symbol, -1, with_trades) for symbol in self._names]

    def tell(self, samples: dict[str, Sample]) -> list[Sent]:
        if self.has_begun and self._is_incremental:
            entries = [entry for symbol, sample in samples.items() for entry in self._changes(symbol, sample)]
            starts = range(0, len(entries), _ENTRIES_IN_ONE)
            return [self._message("X", [], entries[start : start + _ENTRIES_IN_ONE]) for start in starts]
        for symbol, sample in samples.items():
            if not self.has_begun and sample.state in ("unknown", "expired"):
                raise Refusal("unknown_symbol", f"{symbol} is not listed")
        return [each for symbol, sample in samples.items() for each in self._snapshot(symbol, sample)]

    def rejection(self, refusal: Refusal) -> Sent:
        return Sent(
            "Y", [(262, self.id), (281, _MD_REJECT_REASONS.get(refusal.reason, "")), explained(refusal)]
        )

    def _snapshot(self, symbol: str, sample: Sample) -> list[Sent]:
        """None if it would say what the last one did."""
        levels, sale = self._levels(sample), sample.last_sale if _TRADE in self._types else None
        if (levels, sale) == (self._shown.get(symbol), self._sales.get(symbol)):
            return []
        self._shown[symbol], self._sales[symbol] = levels, sale
        entries = [[(269, side), *_of_level(level)] for side, level in levels.items()]
        entries += [] if sale is None else [[(269, _TRADE), *_of_trade(sale, False)]]
        return [self._message("W", self._names[symbol], entries)]

    def _changes(self, symbol: str, sample: Sample) -> list[list[Field]]:
        """A level is known by its price, so a new price is a delete and then a new entry."""
        name, before, levels = self._names[symbol], self._shown[symbol], self._levels(sample)
        self._shown[symbol] = levels
        entries = [
            [_NEW, (269, _TRADE), *name, *_of_trade(trade, sample.has_gap and index == 0)]
            for index, trade in enumerate(sample.trades)
        ]
        staying = {side for side in before if side in levels and before[side].price == levels[side].price}
        for side, level in before.items():
            if side not in staying:
                entries.append([_DELETE, (269, side), *name, (270, f"{level.price:f}")])
        for side, level in levels.items():
            if level != before.get(side):
                entries.append([_CHANGE if side in staying else _NEW, (269, side), *name, *_of_level(level)])
        return entries

    def _levels(self, sample: Sample) -> dict[str, Level]:
        if (bbo := sample.bbo) is None:
            return {}
        sides = [(_BID, bbo.bid, bbo.bid_qty, bbo.bid_firm), (_OFFER, bbo.ask, bbo.ask_qty, bbo.ask_firm)]
        return {
            side: Level(price, qty, is_firm)
            for side, price, qty, is_firm in sides
            if price is not None and side in self._types
        }

    def _message(self, kind: str, name: list[Field], entries: list[list[Field]]) -> Sent:
        fields = [field for entry in entries for field in entry]
        return Sent(kind, [(262, self.id), *name, (268, str(len(entries))), *fields])


def _of_level(level: Level) -> list[Field]:
    return [(270, f"{level.price:f}"), (271, str(level.qty)), (276, "" if level.is_firm else "I")]


def _of_trade(trade: FeedTrade, follows_gap: bool) -> list[Field]:
    day, _, time = timestamp(trade.at_ns).partition("-")
    text = " ".join(filter(None, ["trades_lost" if follows_gap else "", trade.kind]))
    return [(270, f"{trade.price:f}"), (271, str(trade.qty)), (272, day), (273, time), (58, text)]
