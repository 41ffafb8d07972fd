"""Reading a log across a lossy network: the follower asks from a position, with credit."""

from collections import deque
from typing import Final

from opencross.sequencer.log.block import Block, unpack_all
from opencross.sequencer.log.log import Log
from opencross.sequencer.stream.wire import (
    EVERYONE,
    HEARTBEAT_NS,
    NEVER,
    THE_GATEWAY,
    Blocks,
    Follow,
    Network,
    Peer,
    Unfollow,
)

CREDIT_FRAMES: Final = 32
CREDIT_BYTES: Final = 1024 * 1024
FRAME_BYTES: Final = 128 * 1024
_RETRY_NS: Final = HEARTBEAT_NS // 10
_MOST_UNSENT: Final = 200
_GONE_NS: Final = 4 * HEARTBEAT_NS


class Follower:
    """Yields each position of a peer's log once and in order."""

    def __init__(
        self,
        network: Network,
        peer: Peer,
        position: int,
        channel: int = 0,
        paces: bool = False,
        concern: int = EVERYONE,
    ) -> None:
        self.position = position
        self.head = -1  # Until the peer has answered.
        self._network = network
        self._peer = peer
        self._channel = channel
        self._paces = paces
        self._concern = concern
        self._frames_owed = 0
        self._bytes_owed = 0
        self._rewound_at = -1
        self._rewind = True
        self._answered = False
        self._due_ns = 0

    @property
    def behind(self) -> int:
        return max(self.head - self.position, 0)

    @property
    def caught_up(self) -> bool:
        return 0 <= self.head <= self.position

    def receive(self, message: Blocks) -> list[Block]:
        """The blocks that hold new positions.

        A shard that lost its tail may cut its blocks differently the second time, so the first of them
        can also hold old positions.
        """
        self.head = message.head
        self._answered = True
        fresh: list[Block] = []
        for block in unpack_all(message.data):
            if block.first > self.position + 1:
                if self._rewound_at != self.position:
                    self._rewound_at = self.position
                    self._rewind = True
                break
            if block.last > self.position:
                self.position = block.last
                fresh.append(block)
        if fresh:
            self._frames_owed += 1
            self._bytes_owed += len(message.data)
        return fresh

    def step(self, now_ns: int) -> int:
        if now_ns >= self._due_ns:
            self._due_ns = now_ns + (HEARTBEAT_NS if self._answered else _RETRY_NS)
            self._answered = False
        elif not (self._rewind or self._frames_owed >= CREDIT_FRAMES // 2 or self._bytes_owed >= FRAME_BYTES):
            return self._due_ns
        self._network.send(
            self._peer, Follow(self._channel, self.position, self._rewind, self._paces, self._concern)
        )
        self._frames_owed = self._bytes_owed = 0
        self._rewind = False
        return self._due_ns

    def stop(self) -> None:
        self._network.send(self._peer, Unfollow(self._channel))


class _Reader:
    def __init__(self, position: int) -> None:
        self.confirmed = position
        self.sent = position
        self.in_flight: deque[tuple[int, int]] = deque()  # Each frame's last position and size.
        self.in_flight_bytes = 0
        self.paces = False
        self.asked = False
        self.concern = EVERYONE
        self.wanted = 0  # The position up to which it is to be served now.
        self.heard_ns = 0
        self.moved_ns = 0


class LogServer:
    """Serves a log to its followers. It holds only their positions, so a slow one costs no memory."""

    def __init__(self, network: Network, log: Log) -> None:
        self._network = network
        self._log = log
        self.trouble = ""
        self._readers: dict[tuple[Peer, int], _Reader] = {}

    def receive(self, peer: Peer, message: Follow | Unfollow) -> None:
        key = (peer, message.channel)
        if isinstance(message, Unfollow):
            self._readers.pop(key, None)
            return
        reader = self._readers.get(key)
        if reader is None or message.rewind:
            reader = self._readers[key] = _Reader(message.position)
            if message.concern == THE_GATEWAY:
                # Served first, since clients are waiting on it.
                self._readers = {key: reader} | self._readers
        if message.position > reader.confirmed:
            reader.confirmed = message.position
            reader.sent = max(reader.sent, message.position)
            reader.moved_ns = 0
            while reader.in_flight and reader.in_flight[0][0] <= message.position:
                reader.in_flight_bytes -= reader.in_flight.popleft()[1]
        # One that is still catching up after a restart must not hold the others back.
        reader.paces = message.paces and (reader.paces or reader.sent >= self._log.head)
        reader.asked, reader.concern, reader.wanted = True, message.concern, self._log.head

    def announce(self, audience: int) -> None:
        """Says whom the log's latest blocks concern.

        Waking a process costs far more than a few more blocks.
        """
        head = self._log.head
        for reader in self._readers.values():
            if reader.concern & audience or head - reader.sent >= _MOST_UNSENT:
                reader.wanted = head

    def lag(self) -> int:
        """How many positions the slowest follower that paces the intake is behind."""
        behind = 0
        for reader in self._readers.values():
            if reader.paces:
                behind = max(behind, self._log.head - reader.confirmed)
        return behind

    def step(self, now_ns: int) -> int:
        wake_ns = NEVER
        for key, reader in list(self._readers.items()):
            if reader.asked:
                reader.heard_ns = now_ns
            if now_ns - reader.heard_ns >= _GONE_NS:
                del self._readers[key]
            else:
                self._serve(key[0], key[1], reader, now_ns)
                wake_ns = min(wake_ns, reader.heard_ns + _GONE_NS)
        return wake_ns

    def _serve(self, peer: Peer, channel: int, reader: _Reader, now_ns: int) -> None:
        head = self._log.head
        if reader.moved_ns == 0 or not reader.in_flight:
            reader.moved_ns = now_ns
        elif reader.asked and now_ns - reader.moved_ns >= HEARTBEAT_NS:
            # It is there, yet confirms nothing: the last frames were lost, with none after to show the gap.
            reader.sent = reader.confirmed
            reader.in_flight.clear()
            reader.in_flight_bytes = 0
            reader.moved_ns = now_ns
        while (
            reader.sent < reader.wanted
            and len(reader.in_flight) < CREDIT_FRAMES
            and reader.in_flight_bytes < CREDIT_BYTES
        ):
            data, reader.sent = self._log.read(reader.sent, FRAME_BYTES)
            reader.in_flight.append((reader.sent, len(data)))
            reader.in_flight_bytes += len(data)
            reader.asked = False
            self._network.send(peer, Blocks(channel, head, data))
        if reader.asked:
            reader.asked = False
            self._network.send(peer, Blocks(channel, head, b"", self.trouble))
