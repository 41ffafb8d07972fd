"""The market data core: the shards' events in, numbered public messages out."""

from collections.abc import Callable
from typing import Any, Final, final

from librt.strings import BytesWriter
from msgspec import msgpack
from mypy_extensions import i64

from opencross._records import flat
from opencross._records.events import put_best_prices
from opencross._records.flat import AwayNoteRecord, BboRecord, Reader, TradeRecord
from opencross._records.messagepack import close_array, key, open_array, opening, put_int, put_name, put_price
from opencross._records.rare import BestNet, Listed, Reached, decode_event, decode_note
from opencross.codec import encode
from opencross.commands import Leg
from opencross.events import (
    AuctionNotice,
    Closed,
    Expired,
    Halted,
    Imbalance,
    LiquidityRefresh,
    Opened,
    RouteNotice,
)
from opencross.feed_messages import (
    FeedAuctionNotice,
    FeedBbo,
    FeedBestNet,
    FeedClosed,
    FeedExpired,
    FeedHalted,
    FeedImbalance,
    FeedLiquidityRefresh,
    FeedMessage,
    FeedOpened,
    FeedRouteNotice,
)
from opencross.marketdata.changes import AwayQuote, Sale
from opencross.marketdata.ticker import Ticker
from opencross.prices import to_decimal

# A rare event is public only if it is here, and then only the fields that are named.
_PUBLIC: Final[dict[type, Callable[[Any, int, int], FeedMessage]]] = {
    Opened: lambda e, n, at: FeedOpened(e.symbol, n, at, e.price, e.qty),
    Closed: lambda e, n, at: FeedClosed(e.symbol, n, at),
    Halted: lambda e, n, at: FeedHalted(e.symbol, n, at),
    Imbalance: lambda e, n, at: FeedImbalance(e.symbol, n, at, e.price, e.paired, e.surplus, e.side),
    LiquidityRefresh: lambda e, n, at: FeedLiquidityRefresh(e.symbol, n, at, e.side, e.qty, e.price),
    RouteNotice: lambda e, n, at: FeedRouteNotice(e.symbol, n, at, e.side, e.qty, e.price),
    AuctionNotice: lambda e, n, at: FeedAuctionNotice(e.symbol, n, at, e.side, e.qty, e.price),
    Expired: lambda e, n, at: FeedExpired(e.symbol, n, at, e.price),
}
_STATES: Final[dict[type, str]] = {Opened: "open", Halted: "halted", Closed: "closed", Expired: "expired"}
_AUCTIONS: Final = {LiquidityRefresh, RouteNotice, AuctionNotice}
_PACKET_MESSAGES: Final = 100  # A subscriber's queue counts packets, so this bounds its bytes.

_BBO: Final = opening("bbo", 9)
_TRADE: Final = opening("trade", 6)
_TRADE_OF_A_KIND: Final = opening("trade", 7)
_SYMBOL: Final = key("symbol")
_NUMBER: Final = key("number")
_AT_NS: Final = key("at_ns")
_PRICE: Final = key("price")
_QTY: Final = key("qty")
_TAKER: Final = key("taker")
_KIND: Final = key("kind")


@final
class Board:
    """The tickers of any set of underlyings. A symbol's numbers depend on its own events alone."""

    def __init__(self) -> None:
        self.tickers: dict[str, Ticker] = {}
        self.classes: dict[str, list[Ticker]] = {}
        # The underlying and last number of each expired series that has been forgotten. If one is listed
        # again its numbers go on, since a subscriber would take lower ones for repeats.
        self.retired: dict[str, tuple[str, int]] = {}
        self.has_shrunk = False  # Some have been forgotten since the caller cleared this.
        self.notices: list[FeedMessage] = []  # Those that are repeated on a topic of their own.
        self.listener: Callable[[Ticker, object, int], None] | None = None  # Told of each change, before it.
        self.at_checkpoint: Callable[[int, bool], None] | None = None  # Given the position, and if it lasts.
        self.requoted: list[Ticker] = []  # Each is here once, so it may go untaken for ever.
        self._moved: list[Ticker] = []
        self._reader = Reader()
        self._out = BytesWriter()
        # Of the outcome that is being read.
        self._underlying = ""
        self._position: i64 = 0
        self._at_ns: i64 = 0

    def apply(self, batch: bytes, after: i64) -> None:
        """The feed's lane of a shard's events. What is not after that position has been applied before."""
        reader = self._reader
        reader.open(batch)
        while reader.next():
            kind = reader.kind
            if kind == flat.OUTCOME:
                outcome = reader.outcome
                self._underlying, self._position, self._at_ns = (
                    outcome.underlying,
                    outcome.position,
                    outcome.at_ns,
                )
            elif self._position <= after:
                continue
            elif kind == flat.BBO:
                self._bbo(reader.bbo)
            elif kind == flat.AWAY_NOTE:
                self._away(reader.away_note)
            elif kind == flat.TRADE:
                self._trade(reader.trade)
            elif kind == flat.EVENT:
                self._rare(decode_event(reader.event.body))
            elif kind == flat.NOTE:
                self._note(decode_note(reader.note.body))

    def take(self) -> list[Ticker]:
        """The tickers with unsent messages. The caller takes packets of each until it has none."""
        moved, self._moved = self._moved, []
        return moved

    def take_requoted(self) -> list[Ticker]:
        """The tickers whose NBBO or away quotes may have changed since the last call."""
        requoted, self.requoted = self.requoted, []
        for ticker in requoted:
            ticker.is_requoted = False
        return requoted

    def packet(self, ticker: Ticker) -> bytes:
        """The first of its unsent messages, as an array."""
        out, unsent = self._out, ticker.unsent
        count = len(unsent) if len(unsent) < _PACKET_MESSAGES else _PACKET_MESSAGES
        close_array(out, open_array(out), count)
        for index in range(count):
            out.write(unsent[index])
        if count == len(unsent):
            unsent.clear()
        else:
            del unsent[:count]
        return self._written()

    def add(self, symbol: str, underlying: str) -> Ticker:
        ticker = self.tickers[symbol] = Ticker(symbol, underlying)
        if symbol in self.retired:
            ticker.number = self.retired.pop(symbol)[1]
        self.classes.setdefault(underlying, []).append(ticker)
        return ticker

    def _ticker(self, symbol: str) -> Ticker:
        ticker = self.tickers.get(symbol)
        return self.add(symbol, self._underlying) if ticker is None else ticker

    def _bbo(self, bbo: BboRecord) -> None:
        ticker = self._ticker(bbo.symbol)
        put_best_prices(self._begin(ticker, _BBO), bbo)
        message = self._written()
        if self.listener is not None:
            self.listener(ticker, msgpack.decode(message, type=FeedBbo), self._at_ns)
        ticker.packed_bbo = message
        ticker.nbbo.set_ours(bbo.bid, bbo.bid_qty, bbo.ask, bbo.ask_qty)
        self._requote(ticker)
        self._publish(ticker, message)

    def _trade(self, trade: TradeRecord) -> None:
        ticker = self._ticker(trade.symbol)
        kind = trade.terms.trade_kind if trade.has_terms else None
        if self.listener is not None:
            sale = Sale(to_decimal(trade.price), trade.qty, trade.taker, trade.iso, kind)
            self.listener(ticker, sale, self._at_ns)
        out = self._begin(ticker, _TRADE if kind is None else _TRADE_OF_A_KIND)
        put_price(out, _PRICE, trade.price)
        put_int(out, _QTY, trade.qty)
        put_name(out, _TAKER, trade.taker)
        if kind is not None:
            put_name(out, _KIND, kind)
        message = self._written()
        ticker.keep_trade(message, kind is None or kind != "complex")
        self._publish(ticker, message)

    def _away(self, note: AwayNoteRecord) -> None:
        ticker = self._ticker(note.symbol)
        quote = AwayQuote(note.venue, note.bid, note.bid_qty, note.ask, note.ask_qty)
        ticker.nbbo.set_away(quote)
        ticker.away_ns = self._at_ns
        self._requote(ticker)
        if self.listener is not None:
            self.listener(ticker, quote, self._at_ns)

    def _rare(self, event: Any) -> None:
        kind = type(event)
        if kind not in _PUBLIC:
            return
        ticker = self._ticker(event.symbol)
        if self.listener is not None:
            self.listener(ticker, event, self._at_ns)
        message = _PUBLIC[kind](event, ticker.number + 1, self._at_ns)
        self._publish(ticker, encode(message))
        if isinstance(message, FeedImbalance):
            ticker.imbalance = message
        elif kind in _STATES:
            self._change_state(ticker, _STATES[kind])
        if kind in _AUCTIONS or (kind in _STATES and ticker.symbol == ticker.underlying):
            self.notices.append(message)

    def _change_state(self, ticker: Ticker, state: str) -> None:
        ticker.state, ticker.imbalance = state, None
        if state != "open":
            ticker.nbbo.stop_trading()
            self._requote(ticker)
        elif ticker.symbol == ticker.underlying:
            self._forget_expired(ticker.underlying)
        if state == "expired":
            ticker.expire()

    def _forget_expired(self, underlying: str) -> None:
        """Not until the class opens again, so that a subscriber can recover their last messages."""
        tickers = self.classes[underlying]
        self.classes[underlying] = [ticker for ticker in tickers if ticker.state != "expired"]
        for ticker in tickers:
            if ticker.state == "expired":
                del self.tickers[ticker.symbol]
                self.retired[ticker.symbol] = (underlying, ticker.number)
                self.has_shrunk = True

    def _best_net(self, note: BestNet) -> None:
        ticker = self._ticker(note.underlying)
        legs = tuple([Leg(symbol, side, ratio) for symbol, side, ratio in note.legs])
        bid = None if note.bid is None else to_decimal(note.bid)
        ask = None if note.ask is None else to_decimal(note.ask)
        net = FeedBestNet(
            ticker.symbol, ticker.number + 1, self._at_ns, legs, bid, note.bid_qty, ask, note.ask_qty
        )
        ticker.keep_net(net)
        self._publish(ticker, encode(net))
        self.notices.append(net)

    def _note(self, note: object) -> None:
        if isinstance(note, Listed):
            ticker = self._ticker(note.symbol)
            ticker.ticks = note.ticks
            if ticker.state == "expired":
                ticker.state = "closed"
            if self.listener is not None:
                self.listener(ticker, note, self._at_ns)
        elif isinstance(note, BestNet):
            self._best_net(note)
        elif isinstance(note, Reached) and self.at_checkpoint is not None:
            self.at_checkpoint(self._position, note.lasting)

    def _requote(self, ticker: Ticker) -> None:
        if not ticker.is_requoted:
            ticker.is_requoted = True
            self.requoted.append(ticker)

    def _begin(self, ticker: Ticker, start: bytes) -> BytesWriter:
        """The fields that every message has."""
        out = self._out
        out.write(start)
        put_name(out, _SYMBOL, ticker.symbol)
        put_int(out, _NUMBER, ticker.number + 1)
        put_int(out, _AT_NS, self._at_ns)
        return out

    def _written(self) -> bytes:
        written = self._out.getvalue()
        self._out.truncate(0)
        return written

    def _publish(self, ticker: Ticker, message: bytes) -> None:
        if not ticker.unsent:
            self._moved.append(ticker)
        ticker.number += 1
        ticker.at_ns = self._at_ns
        ticker.unsent.append(message)
