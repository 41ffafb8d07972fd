"""The market data core: the shards' outcomes in, numbered public messages out."""

from collections.abc import Callable
from typing import Any, Final

from opencross.events import Bbo, Closed, Halted, Imbalance, LiquidityRefresh, Opened, RouteNotice, Trade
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
from opencross.records import AwayQuote, OpenOrder, Outcome

# An event is public only if it is here, and then only the fields that are named.
_PUBLIC: Final[dict[type, Callable[[Any, int, int], FeedMessage]]] = {
    Bbo: lambda e, n, at: FeedBbo(
        e.symbol, n, at, e.bid, e.bid_qty, e.ask, e.ask_qty, e.bid_firm, e.ask_firm
    ),
    Trade: lambda e, n, at: FeedTrade(e.symbol, n, at, e.price, e.qty, e.taker),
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


class Ticker:
    """All that the public knows of one symbol."""

    def __init__(self, symbol: str, underlying: str) -> None:
        self.symbol = symbol
        self.underlying = underlying
        self.number = 0
        self.at_ns = 0
        self.state = "closed"
        self.latest: dict[type, Any] = {}  # The last message for each kind of event.
        self.unsent: list[FeedMessage] = []
        self.trades: list[FeedMessage] = []  # The latest few, for the console.
        self.ticks = ""
        self.away: dict[str, AwayQuote] = {}

    def snapshot(self) -> FeedSnapshot:
        bbo, trade, imbalance = self.latest.get(Bbo), self.latest.get(Trade), self.latest.get(Imbalance)
        return FeedSnapshot(
            self.symbol, self.number, self.at_ns, self.underlying, self.state, bbo, trade, imbalance
        )

    def take(self) -> list[FeedMessage]:
        messages, self.unsent = self.unsent, []
        return messages


class Board:
    """The tickers of any set of underlyings. A symbol's numbers depend on its own events alone."""

    def __init__(self) -> None:
        self.tickers: dict[str, Ticker] = {}
        self.classes: dict[str, list[Ticker]] = {}
        self.notices: list[FeedMessage] = []  # Those that are repeated on a topic of their own.
        self.listener: Callable[[Ticker, object, int], None] | None = None  # Told of each change, before it.
        self._moved: list[Ticker] = []

    def apply(self, outcome: Outcome) -> None:
        at_ns: int = outcome.at_ns
        events: list[Any] = outcome.events
        for note in outcome.notes:
            self._note(note, outcome.underlying, at_ns)
        for event in events:
            kind = type(event)
            publish = _PUBLIC.get(kind)
            if publish is None:
                continue
            ticker = self.tickers.get(event.symbol)
            if ticker is None:
                ticker = self.add(event.symbol, outcome.underlying)
            if self.listener is not None:
                self.listener(ticker, event, at_ns)
            if not ticker.unsent:
                self._moved.append(ticker)
            ticker.number += 1
            ticker.at_ns = at_ns
            message = ticker.latest[kind] = publish(event, ticker.number, at_ns)
            ticker.unsent.append(message)
            if kind is Trade:
                ticker.trades.append(message)
                if len(ticker.trades) > _TRADES_KEPT:
                    ticker.trades.pop(0)
            elif kind in _STATES:
                ticker.state = _STATES[kind]
                ticker.latest.pop(Imbalance, None)
            if kind in _AUCTIONS or (kind in _STATES and ticker.symbol == ticker.underlying):
                self.notices.append(message)

    def take(self) -> list[Ticker]:
        """The tickers with unsent messages. The caller takes those from each."""
        moved, self._moved = self._moved, []
        return moved

    def _note(self, note: Any, underlying: str, at_ns: int) -> None:
        if type(note) is OpenOrder:
            return
        ticker = self.tickers.get(note.symbol) or self.add(note.symbol, underlying)
        if type(note) is AwayQuote:
            ticker.away[note.venue] = note
        else:
            ticker.ticks = note.ticks
        if self.listener is not None:
            self.listener(ticker, note, at_ns)

    def add(self, symbol: str, underlying: str) -> Ticker:
        ticker = self.tickers[symbol] = Ticker(symbol, underlying)
        self.classes.setdefault(underlying, []).append(ticker)
        return ticker
