"""A subscriber's side of the published stream, without I/O: it finds the gaps, and says what to ask."""

from collections import deque
from collections.abc import Callable, Generator
from typing import Final, TypeAlias, TypeVar

from msgspec import Raw, ValidationError, msgpack

from opencross.clients.feed_choice import Choice
from opencross.clients.feed_link import NoAnswer, Reply
from opencross.errors import Refused
from opencross.feed_messages import (
    DEPTH_PREFIX,
    FEED_VERSION,
    HEARTBEAT_TOPIC,
    FeedMessage,
    FeedSnapshot,
    Heartbeat,
    Published,
    Replay,
    ReplayRequest,
    Request,
    RequestError,
    SnapshotRequest,
    Snapshots,
    topic,
)

_MOST_TOPICS: Final = 50_000  # Well under what a publisher allows. Past it we take everything, and sift it.
_decode_known: Final = msgpack.Decoder(list[Published]).decode
_decode_heartbeat: Final = msgpack.Decoder(Heartbeat).decode

T = TypeVar("T")
Work: TypeAlias = Generator[Request | None, Reply | None, T]
"""Yields a request and is sent its reply, or None if none came. It yields None where it can be paused."""


class Stream:
    """Adds to `messages` each symbol's messages, once and in order."""

    def __init__(
        self, address: str, choice: Choice, messages: deque[FeedMessage], subscribe: Callable[[bytes], None]
    ) -> None:
        self.run = ""
        self.replay_port = 0
        self._address = address
        self._choice = choice
        self._messages = messages
        self._subscribe = subscribe
        self._numbers: dict[str, int] = {}
        self._underlying_of: dict[str, str] = {}  # For notices, which do not say.
        self._last_beat: tuple[str, int] | None = None  # None: our numbers need checking against a snapshot.
        self._joined = False  # Once true, a symbol that we do not know is new, and owes us all from 1.
        for symbol, number in choice.after.items():
            self._advance(symbol, number)

    @property
    def is_in_step(self) -> bool:
        return self._last_beat is not None

    def handle(self, frames: list[bytes]) -> Work[None]:
        is_helped = True  # Once the publisher has failed us, the heartbeats that were waiting are too old.
        for frame in frames:
            body = frame.partition(b" ")[2]
            try:
                if frame.startswith(HEARTBEAT_TOPIC):
                    if is_helped:
                        yield from self._on_heartbeat(_decode_heartbeat(body))
                elif frame.startswith(DEPTH_PREFIX):
                    self._messages += [m for m in decode_packet(body) if m.symbol in self._choice.depth]
                elif self._last_beat is not None:
                    on = self._on_notices if self._choice.notices else self._on_packet
                    yield from on(decode_packet(body))
            except NoAnswer:
                self._last_beat, is_helped = None, False
            yield None

    def _on_packet(self, messages: list[FeedMessage]) -> Work[None]:
        if not messages:
            return
        symbol, before = messages[0].symbol, messages[0].number - 1
        if symbol in self._numbers or self._choice.everything or symbol in self._choice.symbols:
            if self._numbers.get(symbol, 0) < before:
                yield from self._reach(symbol, before)
            self._deliver(messages)

    def _on_notices(self, notices: list[FeedMessage]) -> Work[None]:
        choice = self._choice
        for notice in notices:
            is_named = choice.everything or notice.symbol in choice.symbols
            if not is_named and choice.underlyings and notice.symbol not in self._underlying_of:
                self._underlying_of[notice.symbol] = (yield from self._snapshot(notice.symbol)).underlying
            if is_named or self._underlying_of.get(notice.symbol) in choice.underlyings:
                self._messages.append(notice)

    def _on_heartbeat(self, beat: Heartbeat) -> Work[None]:
        if beat.version != FEED_VERSION:
            text = f"the feed at {self._address} is version {beat.version}; this client reads {FEED_VERSION}"
            raise Refused("bad_version", text)
        self.run, self.replay_port = beat.run, beat.replay_port
        follows_on = self._last_beat == (beat.run, beat.beat - 1)
        if not self._choice.notices:
            yield from self._check_latest(beat) if follows_on else self._check_all(beat.run)
        if not follows_on:
            # Depth is sent when it changes, and to whoever subscribes. Its last change may have been lost.
            for symbol in self._choice.depth:
                self._subscribe(DEPTH_PREFIX + topic(symbol))
        self._last_beat = (beat.run, beat.beat)

    def _check_latest(self, beat: Heartbeat) -> Work[None]:
        for underlying, latest in beat.latest.items():
            wanted = self._choice.everything or underlying in self._choice.underlyings
            for symbol in latest if wanted else latest.keys() & self._choice.symbols:
                if self._numbers.get(symbol, 0) < latest[symbol]:
                    yield from self._reach(symbol, latest[symbol])

    def _check_all(self, run: str) -> Work[None]:
        """For a start, a restart or a lost heartbeat, after which any symbol may be behind."""
        request = SnapshotRequest(sorted(self._choice.symbols), sorted(self._choice.underlyings))
        complete = True
        while True:
            page = expect(Snapshots, (yield request))
            if page.run != run:
                raise NoAnswer  # A heartbeat from the past. The present run's will follow.
            complete = complete and page.complete
            for snapshot in page.snapshots:
                delivered = self._numbers.get(snapshot.symbol, 0)
                if snapshot.number < delivered:
                    self._restate(snapshot)  # Another market has taken the address.
                elif snapshot.number > delivered:
                    yield from self._reach(snapshot.symbol, snapshot.number, snapshot)
            if page.next is None:
                break
            if page.next <= request.start:
                raise NoAnswer
            request.start = page.next
        self._joined = self._joined or complete

    def _reach(self, symbol: str, number: int, snapshot: FeedSnapshot | None = None) -> Work[None]:
        """Delivers what is missing up to `number`: by replay if it can, or else as a snapshot."""
        if (self._joined or symbol in self._numbers) and (yield from self._replay(symbol, number)):
            return
        self._restate(snapshot or (yield from self._snapshot(symbol)))

    def _replay(self, symbol: str, number: int) -> Work[bool]:
        while (after := self._numbers.get(symbol, 0)) < number:
            reply = yield ReplayRequest(symbol, after)
            if reply is None or (isinstance(reply, RequestError) and reply.reason == "catching_up"):
                raise NoAnswer
            if not isinstance(reply, Replay):
                return False
            for packet in reply.packets:
                self._deliver(decode_packet(packet))
            if self._numbers.get(symbol, 0) == after:
                return False
        return True

    def _snapshot(self, symbol: str) -> Work[FeedSnapshot]:
        found = expect(Snapshots, (yield SnapshotRequest([symbol]))).snapshots
        if not found:
            raise NoAnswer
        return found[0]

    def _deliver(self, messages: list[FeedMessage]) -> None:
        """Those that follow on from what has been delivered."""
        seen = self._numbers.get(messages[0].symbol, 0) + 1 - messages[0].number if messages else -1
        if 0 <= seen < len(messages):
            self._messages += messages[seen:]
            self._advance(messages[0].symbol, messages[-1].number)

    def _restate(self, snapshot: FeedSnapshot) -> None:
        self._messages.append(snapshot)
        self._advance(snapshot.symbol, snapshot.number)

    def _advance(self, symbol: str, number: int) -> None:
        if self._choice.underlyings and symbol not in self._numbers and len(self._numbers) <= _MOST_TOPICS:
            self._subscribe(topic(symbol) if len(self._numbers) < _MOST_TOPICS else b"")
        self._numbers[symbol] = number


def expect(kind: type[T], reply: Reply | None) -> T:
    if isinstance(reply, RequestError):
        raise Refused(reply.reason, reply.text)
    if not isinstance(reply, kind):
        raise NoAnswer
    return reply


def decode_packet(packet: bytes | Raw) -> list[FeedMessage]:
    try:
        messages: list[FeedMessage] = list(_decode_known(packet))
    except ValidationError:
        messages = [_decode_any(raw) for raw in msgpack.decode(packet, type=list[Raw])]
    return messages


def _decode_any(raw: Raw) -> FeedMessage:
    try:
        message: FeedMessage = msgpack.decode(raw, type=Published)
    except ValidationError:
        message = msgpack.decode(raw, type=FeedMessage)
    return message
