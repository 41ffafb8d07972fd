"""Reading a log across a lossy network: the follower asks from a position, with credit."""

from typing import Final

from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import Pruned
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.stream.wire import HEARTBEAT_NS, Blocks, Follow, Network, Peer, Unfollow, size_of

CREDIT_FRAMES: Final = 32
CREDIT_BYTES: Final = 1024 * 1024
_CONFIRMED_BYTES: Final = CREDIT_BYTES // 4
CONFIRMED_POSITIONS: Final = 4000
_RETRY_NS: Final = HEARTBEAT_NS // 10


class Follower:
    """Yields each position of a peer's log once and in order, with only the records in its own lanes."""

    def __init__(
        self,
        network: Network,
        peer: Peer,
        position: int,
        lanes: int,
        channel: int = 0,
        shard: tuple[int, int] | None = None,
        background: bool = False,
    ) -> None:
        """A `shard`, which is an index and a count, also slows the intake down when it falls behind.

        One in the `background` never does, and is served only as there is time.
        """
        self.position = position
        self.head = -1  # Until the peer has answered.
        self.floor = 0
        self.damage = ""
        self._network = network
        self._peer = peer
        self._channel = channel
        self._lanes = lanes
        self._paces = shard is not None and not background
        self._background = background
        self._shard, self._shards = shard or (0, 1)
        self._confirmed = position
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

    @property
    def is_pruned(self) -> bool:
        """Whether what it needs next is gone."""
        return self.position < self.floor

    def check_not_pruned(self) -> None:
        if self.damage:
            raise DamagedLog(self.damage)
        if self.is_pruned:
            raise Pruned(
                f"the log of {self._peer!s} has been pruned up to position {self.floor:,}, and no checkpoint "
                f"here is later than {self.position:,}; put the checkpoints folder back"
            )

    def receive(self, message: Blocks) -> list[Block]:
        """The blocks that hold new positions.

        A shard that lost its tail may cut its blocks differently the second time, so the first of them
        can also hold old positions.
        """
        self.head, self.floor, self.damage = message.head, message.floor, message.damage
        self._answered = True
        fresh: list[Block] = []
        blocks: list[tuple[int, int, int, bytes]] = message.blocks
        for first, last, at_ns, payload in blocks:
            if first > self.position + 1:
                if self._rewound_at != self.position:
                    self._rewound_at = self.position
                    self._rewind = True
                break
            if last > self.position:
                self.position = last
                self._bytes_owed += len(payload)
                fresh.append(Block(first, last, at_ns, payload))
        if fresh:
            self._frames_owed += 1
            for answer in message.answers:
                self._bytes_owed += size_of(answer)
        return fresh

    def step(self, now_ns: int) -> int:
        if now_ns >= self._due_ns:
            self._due_ns = now_ns + (HEARTBEAT_NS if self._answered else _RETRY_NS)
            self._answered = False
            self.ask()
        elif self._rewind or self._owes_credit():
            self.ask()
        return self._due_ns

    def ask(self) -> None:
        """Gives back its credit, and draws the head."""
        follow = Follow(
            self._channel,
            self.position,
            self._rewind,
            self._paces,
            self._lanes,
            self._shard,
            self._shards,
            self._background,
        )
        self._network.send(self._peer, follow)
        self._confirmed, self._frames_owed, self._bytes_owed = self.position, 0, 0
        self._rewind = False

    def stop(self) -> None:
        self._network.send(self._peer, Unfollow(self._channel))

    def _owes_credit(self) -> bool:
        return (
            self._frames_owed >= CREDIT_FRAMES // 2
            or self._bytes_owed >= _CONFIRMED_BYTES
            or (self._paces and self.position - self._confirmed >= CONFIRMED_POSITIONS)
        )
