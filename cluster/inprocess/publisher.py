"""The public feed in one process. The market data core numbers the messages; only those wanted are read."""

from __future__ import annotations

from typing import Final, final

from msgspec import msgpack

from opencross._records import flat
from opencross._records.batch import lanes_of
from opencross._records.flat import Reader
from opencross._records.lanes import FEED
from opencross.clients.joining import PLAIN_KINDS, SPELLED_KINDS, spelled_out
from opencross.feed_messages import FeedAway, FeedBbo, FeedDepth, FeedMessage, FeedNbbo, Published
from opencross.marketdata.core import Board
from opencross.marketdata.nbbo import Best, away_message, nbbo_message
from opencross.marketdata.ticker import Ticker
from opencross.matcher.book.interest import BUY, SELL
from opencross.matcher.queries import depth
from opencross.matcher.shard import Shard
from opencross.prices import to_decimal
from opencross.sequencer.log.block import Block
from opencross.sequencer.stream.wire import MS
from opencross.symbols import Contract, is_stock

DEPTH_PERIOD_NS: Final = 100 * MS
_decode: Final = msgpack.Decoder(Published).decode


@final
class Subscriber:
    def __init__(self, name: str) -> None:
        self.name = name
        self.messages: list[FeedMessage] = []
        self._wishes: list[tuple[set[str], frozenset[str], frozenset[type]]] = []

    def add(self, symbols: frozenset[str], underlyings: frozenset[str], kinds: frozenset[type]) -> None:
        """With no symbols and no underlyings it follows all, and with no kinds, those of a plain `Feed`."""
        if FeedDepth in kinds and (underlyings or not symbols):
            raise ValueError("FeedDepth is given only for symbols that are named one by one")
        unpadded = {symbol if is_stock(symbol) else Contract.parse(symbol).symbol for symbol in symbols}
        self._wishes.append((unpadded, underlyings, kinds or PLAIN_KINDS))

    def follows_any(self) -> bool:
        return bool(self._wishes)

    def kinds_in(self, ticker: Ticker) -> set[type]:
        found: set[type] = set()
        for symbols, underlyings, kinds in self._wishes:
            if ticker.symbol in symbols or ticker.underlying in underlyings or not (symbols or underlyings):
                found.update(kinds)
        return found

    def take(self) -> list[FeedMessage]:
        taken, self.messages = self.messages, []
        return taken


@final
class _Topic:
    """Who follows one symbol, and what they were last told."""

    def __init__(self, ticker: Ticker) -> None:
        self.ticker = ticker
        self.followers: dict[type, list[Subscriber]] = {}
        self.best: Best = (0, 0, 0, 0)
        self.levels: object = None


@final
class Publisher:
    def __init__(self, shard: Shard) -> None:
        self.told: list[Subscriber] = []  # Those that have messages.
        self._shard = shard
        self._board = Board()
        self._subscribers: list[Subscriber] = []
        self._topics: dict[str, _Topic] = {}
        self._with_depth: dict[str, _Topic] = {}
        self._gives_away = False  # Somebody follows away quotes.
        self._reader = Reader()
        self._reader.source = shard.common.out

    def join(self, subscriber: Subscriber, at_ns: int) -> None:
        """It is first told how things stand, as a live subscriber is."""
        if not subscriber.follows_any():
            return
        for ticker in self._board.tickers.values():
            topic, kinds = self._topic(ticker), subscriber.kinds_in(ticker)
            self._follow(topic, subscriber, kinds)
            if ticker.number and kinds & SPELLED_KINDS:
                for message in spelled_out(ticker.snapshot()):
                    if type(message) in kinds:
                        self._give(subscriber, message)
            if FeedAway in kinds:
                for quote in ticker.nbbo.away.values():
                    self._give(subscriber, away_message(ticker.symbol, at_ns, quote))
            if FeedNbbo in kinds:
                topic.best = ticker.nbbo.best()
                if any(topic.best):
                    self._give(subscriber, nbbo_message(ticker.symbol, at_ns, topic.best))
        self._subscribers.append(subscriber)

    def publish(self, block: Block) -> None:
        """One of the shard's."""
        if not lanes_of(block.payload) & FEED:
            return
        board = self._board
        board.apply(block.payload, 0)
        board.notices.clear()
        for ticker in board.take():
            self._numbered(self._topic(ticker))
        if self._gives_away:
            self._away_quotes(block)
        for ticker in board.take_requoted():
            self._nbbo(self._topic(ticker), block.at_ns)
        if board.has_shrunk or len(self._topics) < len(board.tickers):
            board.has_shrunk = False
            self._topics = {symbol: self._topic(ticker) for symbol, ticker in board.tickers.items()}
            self._with_depth = {name: each for name, each in self._with_depth.items() if name in self._topics}

    def sample_depth(self, at_ns: int) -> None:
        for symbol, topic in self._with_depth.items():
            if topic.ticker.state == "expired":
                continue
            book = self._shard.underlyings[topic.ticker.underlying].book(symbol)
            levels = [depth(book, BUY), depth(book, SELL)]
            if levels != topic.levels:
                topic.levels = levels
                bids, asks = ([(to_decimal(price), qty) for price, qty in side] for side in levels)
                self._tell(topic, FeedDepth(symbol, 0, at_ns, bids, asks))

    def _topic(self, ticker: Ticker) -> _Topic:
        topic = self._topics.get(ticker.symbol)
        if topic is None or topic.ticker is not ticker:
            topic = self._topics[ticker.symbol] = _Topic(ticker)
            for subscriber in self._subscribers:
                self._follow(topic, subscriber, subscriber.kinds_in(ticker))
        return topic

    def _follow(self, topic: _Topic, subscriber: Subscriber, kinds: set[type]) -> None:
        for kind in kinds:
            topic.followers.setdefault(kind, []).append(subscriber)
        if FeedDepth in kinds:
            topic.levels, self._with_depth[topic.ticker.symbol] = None, topic
        if FeedAway in kinds:
            self._gives_away = True

    def _numbered(self, topic: _Topic) -> None:
        ticker = topic.ticker
        if topic.followers:
            for packed in ticker.unsent:
                # Most messages are a symbol's latest best quote, and most agents do not follow those.
                if packed is not ticker.packed_bbo or FeedBbo in topic.followers:
                    self._tell(topic, _decode(packed))
        ticker.unsent.clear()

    def _away_quotes(self, block: Block) -> None:
        """Tells of those in the block, as they stand at its end."""
        reader, changed = self._reader, dict[tuple[str, str], Ticker]()
        reader.open(block.payload)
        while reader.next():
            if reader.kind == flat.AWAY_NOTE:
                note = reader.away_note
                if note.symbol in self._board.tickers:  # Or else it has expired since.
                    changed[note.symbol, note.venue] = self._board.tickers[note.symbol]
        for (symbol, venue), ticker in changed.items():
            topic = self._topic(ticker)
            if FeedAway in topic.followers and venue in ticker.nbbo.away:
                self._tell(topic, away_message(symbol, block.at_ns, ticker.nbbo.away[venue]))

    def _nbbo(self, topic: _Topic, at_ns: int) -> None:
        if FeedNbbo in topic.followers:
            best = topic.ticker.nbbo.best()
            if best != topic.best:
                topic.best = best
                self._tell(topic, nbbo_message(topic.ticker.symbol, at_ns, best))

    def _tell(self, topic: _Topic, message: FeedMessage) -> None:
        followers = topic.followers.get(type(message))
        if followers is not None:
            for subscriber in followers:
                self._give(subscriber, message)

    def _give(self, subscriber: Subscriber, message: FeedMessage) -> None:
        if not subscriber.messages:
            self.told.append(subscriber)
        subscriber.messages.append(message)
