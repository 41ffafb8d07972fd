"""Writes one underlying's events, each in the lanes of those that must hear of it."""

from typing import Final, final

from mypy_extensions import i64

from opencross import events
from opencross._records.events import write_rare_event
from opencross._records.flat import Writer
from opencross._records.lanes import FEED, REPORTS, RISK
from opencross._records.rare import BestNet, ClassState, Guarded, Listed, OpenOrder, OpenQuote, Prices
from opencross.codec import encode
from opencross.commands import Side, TradeKind
from opencross.matcher.book.away import VenueQuote
from opencross.matcher.book.fees import FeeTable
from opencross.matcher.book.interest import BUY, UNLIMITED, Interest, public_units, unsigned

_PUBLIC: Final[set[type]] = {
    *(events.Opened, events.Halted, events.Closed, events.Expired),
    *(events.Imbalance, events.LiquidityRefresh, events.RouteNotice, events.AuctionNotice),
}
_FOR_RISK: Final[set[type]] = {events.Routed, events.ArmEngaged, events.ComplexFill}


@final
class Tape:
    def __init__(self, out: Writer) -> None:
        self.events: i64 = 0  # So far, as are the matches.
        self.matches: i64 = 0
        self.fees: FeeTable | None = None
        self._out: Final = out

    def accepted(self, order: Interest) -> None:
        self.events += 1
        self._out.accepted(_lanes(order), order.stake.symbol, order.owner.name, order.id)

    def replaced(self, order: Interest, total: i64, limit: i64, market: bool) -> None:
        self.events += 1
        price = public_units(UNLIMITED if market else limit)
        self._out.replaced(_lanes(order), order.stake.symbol, order.owner.name, price, total, order.id)

    def replaced_net(self, order: Interest, total: i64, net: i64) -> None:
        """A complex order's net keeps its sign."""
        self.events += 1
        self._out.replaced(_lanes(order), order.stake.symbol, order.owner.name, net, total, order.id)

    def cancelled(self, order: Interest, reason: str) -> None:
        self.events += 1
        self._out.cancelled(_lanes(order), order.stake.symbol, order.owner.name, reason, order.left, order.id)

    def rejected(self, event: events.Rejected) -> None:
        self.events += 1
        self._out.rejected(REPORTS | RISK, event.reason, event.text, event.by, event.id, event.symbol)

    def trade(
        self, buy: Interest, sell: Interest, price: i64, qty: i64, taker: Side | None, kind: TradeKind | None
    ) -> None:
        """Call it before their sizes are reduced."""
        self.events += 1
        self.matches += 1
        has_terms = kind is not None or self.fees is not None
        self._out.trade(
            REPORTS | RISK | FEED,
            symbol=buy.stake.symbol,
            buyer=buy.owner.name,
            seller=sell.owner.name,
            price=price,
            qty=qty,
            match=self.matches,
            buy_left=buy.left - qty,
            sell_left=sell.left - qty,
            taker=taker,
            buy_origin=buy.origin,
            sell_origin=sell.origin,
            iso=buy.iso if taker == "buy" else sell.iso,
            has_terms=has_terms,
            buy_id=buy.id,
            sell_id=sell.id,
        )
        if has_terms:
            self._trade_terms(buy, sell, qty, taker, kind)

    def _trade_terms(
        self, buy: Interest, sell: Interest, qty: i64, taker: Side | None, kind: TradeKind | None
    ) -> None:
        """In a cross, or in a trade with oneself, a rebate counts as zero."""
        fees, rebates = self.fees, taker is not None and buy.owner is not sell.owner
        buy_fee = None if fees is None else fees.fee(buy, qty, taker == "buy", rebates)
        sell_fee = None if fees is None else fees.fee(sell, qty, taker == "sell", rebates)
        self._out.trade_terms(REPORTS | RISK | FEED, buy_fee, sell_fee, kind)

    def bbo(
        self, symbol: str, bid: i64, bid_qty: i64, ask: i64, ask_qty: i64, bid_firm: bool, ask_firm: bool
    ) -> None:
        self.events += 1
        bid, ask = public_units(bid), public_units(ask)
        self._out.bbo(REPORTS | RISK | FEED, symbol, bid, bid_qty, ask, ask_qty, bid_firm, ask_firm)

    def add(self, event: events.Event) -> None:
        """A rare event."""
        self.events += 1
        kind = type(event)
        write_rare_event(
            self._out,
            event,
            REPORTS | FEED if kind in _PUBLIC else REPORTS | RISK if kind in _FOR_RISK else REPORTS,
        )

    def note_away(self, symbol: str, quote: VenueQuote) -> None:
        bid, ask = max(quote.bid, i64(0)), max(public_units(quote.ask), i64(0))
        self._out.away_note(FEED, symbol, quote.venue, bid, quote.bid_qty, ask, quote.ask_qty)

    def note_listed(self, symbol: str, ticks: str) -> None:
        self._out.note(FEED, encode(Listed(symbol, ticks)))

    def note_best_net(self, note: BestNet) -> None:
        self._out.note(FEED, encode(note))

    def note_quote(self, side: Interest, left: i64, untested: bool = False) -> None:
        """If its maker has limits."""
        if side.owner.profile.has_limits:
            by, id, price = side.owner.name, side.id.decode(), unsigned(side.limit)
            note = OpenQuote(by, id, side.stake.symbol, side.sign == BUY, price, side.total, left, untested)
            self._out.note(RISK, encode(note))

    def note_guarded(self, by: str, symbol: str) -> None:
        self._out.note(RISK, encode(Guarded(by, symbol)))

    def note_class_state(self, underlying: str, is_open: bool) -> None:
        self._out.note(RISK, encode(ClassState(underlying, is_open)))

    def note_prices(self, books: list[tuple[str, int, int]], all_of: str) -> None:
        self._out.note(RISK, encode(Prices(books, all_of)))

    def note_open_package(self, order: Interest, legs: list[tuple[str, int]]) -> None:
        by, id = order.owner.name, order.id.decode()
        note = OpenOrder(by, id, order.stake.symbol, True, order.limit, order.total, order.left)
        note.origin, note.legs = order.origin, legs
        self._out.note(RISK, encode(note))

    def note_open_order(self, order: Interest) -> None:
        by, id, price = order.owner.name, order.id.decode(), max(public_units(order.limit), 0)
        note = OpenOrder(by, id, order.stake.symbol, order.sign == BUY, price, order.total, order.left)
        note.origin, note.stop = order.origin, unsigned(order.stop)
        self._out.note(RISK, encode(note))


def _lanes(order: Interest) -> i64:
    return REPORTS | RISK if order.owner.profile.has_limits else REPORTS
