"""A subscriber to the public feed that misses nothing without saying so."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Final, Self

from msgspec import Raw, ValidationError, msgpack

from opencross.clients.feed_link import FeedLink, NoAnswer
from opencross.codec import UNREADABLE, clip
from opencross.errors import Refused, Unreachable
from opencross.feed_messages import (
    DEPTH_PREFIX,
    FEED_VERSION,
    HEARTBEAT_TOPIC,
    MAX_NAMES,
    FeedMessage,
    FeedSnapshot,
    Heartbeat,
    Published,
    Replay,
    ReplayRequest,
    RequestError,
    SnapshotRequest,
    Snapshots,
    topic,
)
from opencross.symbols import Contract, is_stock

_JOIN_S: Final = 3.0
_SILENCE_S: Final = 3.0  # Three heartbeats.
_MOST_TOPICS: Final = 50_000  # Well under what a publisher allows. Past it we take everything, and sift it.
_decode_known: Final = msgpack.Decoder(list[Published]).decode
_decode_heartbeat: Final = msgpack.Decoder(Heartbeat).decode


class Feed:
    """Follows `symbols`, and every symbol of `underlyings`; with neither, everything. For one thread.

    The symbols in `depth` are followed too, and also give a `FeedDepth` whenever their price levels change.

    A symbol that has messages already begins with a `FeedSnapshot`. After that its messages come once each
    and in order, across losses and restarts. Only a gap too old to replay gives another snapshot.
    A publisher that stays silent, or answers no request, `reconnect_s` seconds too long raises `Unreachable`.
    """

    def __init__(
        self,
        address: str,
        symbols: Iterable[str] = (),
        *,
        underlyings: Iterable[str] = (),
        depth: Iterable[str] = (),
        reconnect_s: float = 30.0,
    ) -> None:
        self._address = address
        self._symbols = _names(symbols)
        self._underlyings = _names(underlyings)
        self._depth = _names(depth)
        self._symbols |= self._depth
        self._everything = not (self._symbols or self._underlyings)
        self._patience_s = _SILENCE_S + reconnect_s
        self._numbers: dict[str, int] = {}
        self._messages: deque[FeedMessage] = deque()
        self._last_beat: tuple[str, int] | None = None  # None: our numbers need checking against a snapshot.
        self._joined = False  # Once true, a symbol that we do not know is new, and owes us all from 1.
        self._heard_at = self._dialled_at = time.monotonic()
        self._unanswered_at: float | None = None  # Since when we have been unable to catch up.
        self._link = FeedLink(address)
        try:
            for prefix in [b""] if self._everything else [*map(topic, self._symbols), HEARTBEAT_TOPIC]:
                self._link.subscribe(prefix)
            self._join()
            for symbol in self._depth:
                self._link.subscribe(DEPTH_PREFIX + topic(symbol))
        except BaseException:
            self.close()
            raise

    def receive(self, timeout: float | None = None) -> list[FeedMessage]:
        """Returns the messages that have come, waiting up to `timeout` seconds for the first."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while not self._messages:
            frames = self._link.read(min(deadline - time.monotonic(), 1.0))
            if frames:
                self._handle(frames)
                self._heard_at = time.monotonic()
                self._check_answered()
            else:
                self._check_heard()
            if time.monotonic() >= deadline:
                break
        messages = list(self._messages)
        self._messages.clear()
        return messages

    def close(self) -> None:
        self._link.close()

    def __iter__(self) -> Iterator[FeedMessage]:
        while True:
            # What a loop that ends early has not taken stays here for the next.
            self._messages.extend(self.receive())
            while self._messages:
                yield self._messages.popleft()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_heard(self) -> None:
        now = time.monotonic()
        if now - max(self._heard_at, self._dialled_at) > _SILENCE_S:
            self._dialled_at, self._unanswered_at = now, None
            self._link.redial()
        if now - self._heard_at > self._patience_s:
            self._heard_at = now
            raise Unreachable(f"the feed at {self._address} has been silent for {self._patience_s:g} s")

    def _check_answered(self) -> None:
        """Heartbeats alone are no feed: until the gaps are filled, nothing is delivered."""
        now = time.monotonic()
        if self._last_beat is not None or self._messages:
            self._unanswered_at = None
        elif self._unanswered_at is None:
            self._unanswered_at = now
        elif now - self._unanswered_at > self._patience_s:
            self._unanswered_at = None
            what = f"its replay port, {self._link.replay_port}, has not helped for {self._patience_s:g} s"
            raise Unreachable(f"the feed at {self._address} cannot be followed: {what}")

    def _join(self) -> None:
        deadline = time.monotonic() + _JOIN_S
        while self._last_beat is None:
            if time.monotonic() >= deadline:
                port = self._link.replay_port
                what = f"its replay port, {port}, does not answer" if port else "it sends no heartbeat"
                raise Unreachable(f"{self._address} is not a working opencross feed: {what}")
            # The snapshot will cover whatever comes before it.
            frames = self._link.read(deadline - time.monotonic())
            beats = [index for index, frame in enumerate(frames) if frame.startswith(HEARTBEAT_TOPIC)]
            if beats:
                self._handle(frames[beats[0] :])

    def _handle(self, frames: list[bytes]) -> None:
        try:
            for frame in frames:
                body = frame.partition(b" ")[2]
                if frame.startswith(HEARTBEAT_TOPIC):
                    self._on_heartbeat(_decode_heartbeat(body))
                elif frame.startswith(DEPTH_PREFIX):
                    self._messages += [each for each in _decode_packet(body) if each.symbol in self._depth]
                elif self._last_beat is not None:
                    self._on_packet(_decode_packet(body))
        except NoAnswer:
            self._last_beat = None
        except UNREADABLE as error:
            raise Refused("bad_feed", f"{self._address} is not an opencross feed: {error}") from None

    def _on_packet(self, messages: list[FeedMessage]) -> None:
        if messages and (self._everything or self._is_followed(messages[0].symbol)):
            self._reach(messages[0].symbol, messages[0].number - 1)
            self._deliver(messages)

    def _is_followed(self, symbol: str) -> bool:
        return symbol in self._numbers or symbol in self._symbols

    def _on_heartbeat(self, beat: Heartbeat) -> None:
        if beat.version != FEED_VERSION:
            text = f"the feed at {self._address} is version {beat.version}; this client reads {FEED_VERSION}"
            raise Refused("bad_version", text)
        self._link.replay_port = beat.replay_port
        if self._last_beat != (beat.run, beat.beat - 1):
            self._check_all(beat.run)
        else:
            for underlying, latest in beat.latest.items():
                wanted = self._everything or underlying in self._underlyings
                for symbol in latest if wanted else latest.keys() & self._symbols:
                    self._reach(symbol, latest[symbol])
        self._last_beat = (beat.run, beat.beat)

    def _check_all(self, run: str) -> None:
        """For a start, a restart or a lost heartbeat, after which any symbol may be behind."""
        request = SnapshotRequest(sorted(self._symbols), sorted(self._underlyings))
        complete = True
        while True:
            page = self._ask_snapshots(request)
            if page.run != run:
                raise NoAnswer  # A heartbeat from the past. The present run's will follow.
            complete = complete and page.complete
            for snapshot in page.snapshots:
                if snapshot.number < self._numbers.get(snapshot.symbol, 0):
                    self._restate(snapshot)  # Another market has taken the address.
                else:
                    self._reach(snapshot.symbol, snapshot.number, snapshot)
            if page.next is None:
                break
            if page.next <= request.start:
                raise NoAnswer
            request.start = page.next
        self._joined = self._joined or complete

    def _reach(self, symbol: str, number: int, snapshot: FeedSnapshot | None = None) -> None:
        """Delivers whatever is missing up to `number`: by replay if it can, or else as a snapshot."""
        if self._numbers.get(symbol, 0) >= number:
            return
        if (self._joined or symbol in self._numbers) and self._replay(symbol, number):
            return
        found = [snapshot] if snapshot else self._ask_snapshots(SnapshotRequest([symbol])).snapshots
        if not found:
            raise NoAnswer
        self._restate(found[0])

    def _replay(self, symbol: str, number: int) -> bool:
        while (after := self._numbers.get(symbol, 0)) < number:
            reply = self._link.ask(ReplayRequest(symbol, after))
            if isinstance(reply, RequestError) and reply.reason == "catching_up":
                raise NoAnswer
            if not isinstance(reply, Replay) or not reply.packets:
                return False
            for packet in reply.packets:
                self._deliver(_decode_packet(packet))
            if self._numbers.get(symbol, 0) == after:
                return False
        return True

    def _ask_snapshots(self, request: SnapshotRequest) -> Snapshots:
        reply = self._link.ask(request)
        if isinstance(reply, RequestError):
            raise Refused(reply.reason, reply.text)
        if not isinstance(reply, Snapshots):
            raise NoAnswer
        return reply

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
        if self._underlyings and symbol not in self._numbers and len(self._numbers) <= _MOST_TOPICS:
            self._link.subscribe(topic(symbol) if len(self._numbers) < _MOST_TOPICS else b"")
        self._numbers[symbol] = number


def _names(symbols: Iterable[str]) -> set[str]:
    names = {_unpadded(symbol) for symbol in ([symbols] if isinstance(symbols, str) else symbols)}
    if len(names) > MAX_NAMES:
        raise ValueError(f"{len(names):,} symbols are over the limit of {MAX_NAMES:,}; follow underlyings")
    return names


def _unpadded(symbol: str) -> str:
    try:
        return symbol if is_stock(symbol) else Contract.parse(symbol).symbol
    except ValueError:
        raise ValueError(f"{clip(symbol, 64)!r} is neither a stock symbol nor an OSI symbol") from None


def _decode_packet(packet: bytes | Raw) -> list[FeedMessage]:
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
