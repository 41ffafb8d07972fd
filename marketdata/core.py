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
from opencross._records.rare import Listed, Reached, decode_event, decode_note
from opencross.codec import encode
from opencross.events import Closed, Halted, Imbalance, LiquidityRefresh, Opened, RouteNotice
from opencross.feed_messages import (
    FeedBbo,
    FeedClosed,
    FeedHalted,
    FeedImbalance,
    FeedLiquidityRefresh,
    FeedMessage,
    FeedOpened,
    FeedRouteNotice,
    FeedSnapshot,
    FeedTrade,
)
from opencross.marketdata.changes import AwayQuote, Sale
from opencross.marketdata.nbbo import Nbbo
from opencross.prices import to_decimal
from opencross.symbols import Contract

# A rare event is public only if it is here, and then only the fields that are named.
_PUBLIC: Final[dict[type, Callable[[Any, int, int], FeedMessage]]] = {
    Opened: lambda e, n, at: FeedOpened(e.symbol, n, at, e.price, e.qty),
    Closed: lambda e, n, at: FeedClosed(e.symbol, n, at),
    Halted: lambda e, n, at: FeedHalted(e.symbol, n, at),
    Imbalance: lambda e, n, at: FeedImbalance(e.symbol, n, at, e.price, e.paired, e.surplus, e.side),
    LiquidityRefresh: lambda e, n, at: FeedLiquidityRefresh(e.symbol, n, at, e.side, e.qty, e.price),
    RouteNotice: lambda e, n, at: FeedRouteNotice(e.symbol, n, at, e.side, e.qty, e.price),
}
_STATES: Final[dict[type, str]] = {Opened: "open", Halted: "halted", Closed: "closed"}
_AUCTIONS: Final = {LiquidityRefresh, RouteNotice}
_TRADES_KEPT: Final = 20
_PACKET_MESSAGES: Final = 100  # A subscriber's queue counts packets, so this bounds its bytes.

_BBO: Final = opening("bbo", 9)
_TRADE: Final = opening("trade", 6)
_SYMBOL: Final = key("symbol")
_NUMBER: Final = key("number")
_AT_NS: Final = key("at_ns")
_PRICE: Final = key("price")
_QTY: Final = key("qty")
_TAKER: Final = key("taker")


@final
class Ticker:
    """All that the public knows of one symbol. Its frequent messages are kept as they were published."""

    def __init__(self, symbol: str, underlying: str) -> None:
        self.symbol = symbol
        self.underlying = underlying
        self.number: i64 = 0
        self.at_ns: i64 = 0
        self.state = "closed"
        self.ticks = ""
        self.packed_bbo = b""
        self.packed_trades: list[bytes] = []  # The latest few, for the console.
        self.imbalance: FeedImbalance | None = None
        self.nbbo = Nbbo()
        self.away_ns: i64 = 0
        self.is_requoted = False
        self.unsent: list[bytes] = []
        self._contract: Contract | None = None

    @property
    def contract(self) -> Contract:
        if self._contract is None:
            self._contract = Contract.parse(self.symbol)
        return self._contract

    def bbo(self) -> FeedBbo | None:
        return msgpack.decode(self.packed_bbo, type=FeedBbo) if self.packed_bbo else None

    def trades(self) -> list[FeedTrade]:
        return [msgpack.decode(each, type=FeedTrade) for each in self.packed_trades]

    def snapshot(self) -> FeedSnapshot:
        trade = msgpack.decode(self.packed_trades[-1], type=FeedTrade) if self.packed_trades else None
        return FeedSnapshot(
            self.symbol,
            self.number,
            self.at_ns,
            self.underlying,
            self.state,
            self.bbo(),
            trade,
            self.imbalance,
        )


@final
class Board:
    """The tickers of any set of underlyings. A symbol's numbers depend on its own events alone."""

    def __init__(self) -> None:
        self.tickers: dict[str, Ticker] = {}
        self.classes: dict[str, list[Ticker]] = {}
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
        if self.listener is not None:
            self.listener(
                ticker, Sale(to_decimal(trade.price), trade.qty, trade.taker, trade.iso), self._at_ns
            )
        out = self._begin(ticker, _TRADE)
        put_price(out, _PRICE, trade.price)
        put_int(out, _QTY, trade.qty)
        put_name(out, _TAKER, trade.taker)
        message = self._written()
        ticker.packed_trades.append(message)
        if len(ticker.packed_trades) > _TRADES_KEPT:
            ticker.packed_trades.pop(0)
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
            ticker.state, ticker.imbalance = _STATES[kind], None
            if ticker.state != "open":
                ticker.nbbo.stop_trading()
                self._requote(ticker)
        if kind in _AUCTIONS or (kind in _STATES and ticker.symbol == ticker.underlying):
            self.notices.append(message)

    def _note(self, note: object) -> None:
        if isinstance(note, Listed):
            ticker = self._ticker(note.symbol)
            ticker.ticks = note.ticks
            if self.listener is not None:
                self.listener(ticker, note, self._at_ns)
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
