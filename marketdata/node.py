"""The market data role without its sockets: follows the shards, publishes, and answers requests."""

from collections.abc import Callable, Hashable
from typing import Final

from opencross.codec import encode
from opencross.feed_messages import (
    FEED_VERSION,
    HEARTBEAT_TOPIC,
    NOTICE_TOPIC,
    Heartbeat,
    QuotesRequest,
    RequestError,
    topic,
)
from opencross.marketdata.depth import DepthDesk
from opencross.marketdata.history import HISTORY_BYTES, History
from opencross.marketdata.quotes import QuoteDesk
from opencross.marketdata.requests import Desk, read_request
from opencross.marketdata.samples import Sampler
from opencross.marketdata.source import Source
from opencross.marketdata.ticker import Ticker
from opencross.marketdata.udp import Broadcaster
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.stream.wire import (
    MS,
    SECOND,
    AskSamples,
    AskSymbols,
    Blocks,
    Depth,
    Health,
    Look,
    Message,
    Network,
    Peer,
    Seen,
    matcher_name,
)

BEAT_NS: Final = SECOND
_EARLY_BEAT_NS: Final = 50 * MS


class MarketDataNode:
    """`publish` takes a whole frame and must not block. `run` tells this process from its predecessors.

    `checkpoints` are by shard.
    """

    def __init__(
        self,
        network: Network,
        checkpoints: list[Checkpoints],
        publish: Callable[[bytes], None],
        run: str,
        replay_port: int,
        history_bytes: int = HISTORY_BYTES,
    ) -> None:
        self.depth = DepthDesk(network, publish, self._locate)
        self.broadcaster: Broadcaster | None = None
        self._network = network
        self._heard = True
        self._sends_packets = True
        self._sources: dict[Peer, Source] = {
            matcher_name(index): Source(network, index, len(checkpoints), own)
            for index, own in enumerate(checkpoints)
        }
        self._history = History(history_bytes)
        self._desk = Desk(self._history, len(checkpoints), run)
        self._sampler = Sampler(self._desk, self._history)
        self._quotes = QuoteDesk(len(checkpoints), run)
        self._publish = publish
        self._run = run
        self._replay_port = replay_port
        self._moved: set[Ticker] = set()
        self._beats = 0
        self._beat_ns = -BEAT_NS
        self._pause_ns = BEAT_NS

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Look):
            tickers = [each.board.tickers.get(message.chosen) for each in self._sources.values()]
            self._network.send(peer, Seen([trade for each in tickers if each for trade in each.trades()]))
        elif isinstance(message, AskSamples):
            for each in self._sources.values():
                self._flush(each)
            self._network.send(peer, self._sampler.samples(message))
        elif isinstance(message, AskSymbols):
            self._network.send(peer, self._sampler.symbols(message))
        source = self._sources.get(peer)
        if source is None:
            return
        if isinstance(message, Health):
            source.hear(message)
        elif isinstance(message, Depth):
            self.depth.receive(message)
        elif isinstance(message, Blocks):
            source.read(message)
            if not source.live:
                self._flush(source)
                if source.past_history:
                    source.live = True
                    self._desk.boards.append(source.board)
                    self._quotes.join(source.board)
                    self._skip_beat()
                    if self.broadcaster is not None:
                        self.broadcaster.join(source.board)

    def step(self, now_ns: int) -> int:
        wake_ns = min(now_ns + BEAT_NS, self.depth.step(now_ns))
        if self.broadcaster is not None:
            wake_ns = min(wake_ns, self.broadcaster.step(now_ns))
        for source in self._sources.values():
            self._flush(source)
            wake_ns = min(wake_ns, source.step(now_ns))
        wake_ns = min(wake_ns, self._quotes.step(now_ns))
        if now_ns >= self._beat_ns + self._pause_ns:
            self._beat_ns, self._pause_ns = now_ns, BEAT_NS
            self._beat()
        return min(wake_ns, self._beat_ns + self._pause_ns)

    def health(self) -> Health:
        position = max(source.follower.position for source in self._sources.values())
        behind = max([source.follower.behind for source in self._sources.values()])
        uncarried = 0 if self.broadcaster is None else self.broadcaster.uncarried
        return Health(position, self._desk.complete, behind=behind, uncarried=uncarried)

    def set_heard(self, heard: bool, takes_packets: bool) -> None:
        """Says whether anyone subscribes, and whether to any symbol. If nobody does, packets are only kept.

        Heartbeats list them as long as anyone subscribes, since that is how a class's series are found.
        """
        if heard and not self._heard:
            self._skip_beat()
        self._heard, self._sends_packets = heard, takes_packets

    def beat_soon(self) -> None:
        """For a new subscriber, which can do nothing until it has had a heartbeat."""
        self._pause_ns = _EARLY_BEAT_NS

    def is_listed(self, symbol: str) -> bool:
        return any(symbol in source.board.tickers for source in self._sources.values())

    def answer(
        self, data: bytes, asker: Hashable = None, later: Callable[[bytes], None] | None = None
    ) -> bytes | None:
        """None if the answer is to be given to `later`, in a step."""
        request = read_request(data)
        if isinstance(request, RequestError):
            return encode(request)
        if isinstance(request, QuotesRequest):
            assert later is not None
            self._quotes.ask(asker, request, later)
            return None
        for source in self._sources.values():
            self._flush(source)
        return encode(self._desk.answer(request))

    def _locate(self, symbol: str) -> tuple[Peer, str] | None:
        for name, source in self._sources.items():
            ticker = source.board.tickers.get(symbol)
            if source.live and ticker is not None and ticker.state != "expired":
                return name, ticker.underlying
        return None

    def _flush(self, source: Source) -> None:
        for ticker in source.board.take():
            while ticker.unsent:
                first = ticker.number - len(ticker.unsent) + 1
                packet = source.board.packet(ticker)
                self._history.add(ticker.symbol, first, packet)
                if source.live and self._heard:
                    self._moved.add(ticker)
                    if self._sends_packets:
                        self._publish(topic(ticker.symbol) + packet)
        if source.live and self._heard:
            for notice in source.board.notices:
                self._publish(NOTICE_TOPIC + encode([notice]))
        source.board.notices.clear()
        if source.board.has_shrunk:
            # Whoever was between two pages may have missed a symbol.
            source.board.has_shrunk = False
            self._quotes.begin_run()
            self._skip_beat()

    def _skip_beat(self) -> None:
        """After messages that no heartbeat will list: makes subscribers check against a snapshot."""
        self._beats += 1
        self.beat_soon()

    def _beat(self) -> None:
        latest: dict[str, dict[str, int]] = {}
        for ticker in self._moved:
            latest.setdefault(ticker.underlying, {})[ticker.symbol] = ticker.number
        self._moved.clear()
        self._beats += 1
        heartbeat = Heartbeat(FEED_VERSION, self._run, self._beats, self._replay_port, latest)
        self._publish(HEARTBEAT_TOPIC + encode(heartbeat))
