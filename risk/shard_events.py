"""Follows every shard's events for risk, and knows how far it has come in each."""

from typing import Final

from opencross._records import flat
from opencross._records.flat import Reader
from opencross._records.lanes import RISK
from opencross._records.rare import NextTimer
from opencross.risk.feedback import Feedback
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.wire import MS, NEVER, Blocks, Network, Peer, matcher_name

_PATIENCE_NS: Final = 200 * MS


class ShardEvents:
    def __init__(self, network: Network, feedback: Feedback, cursor: Cursor) -> None:
        self.cursor = cursor
        self._feedback = feedback
        self._reader = Reader()
        self._shards: dict[Peer, int] = {matcher_name(index): index for index in range(len(cursor.positions))}
        self._followers = [
            Follower(network, name, cursor.positions[index], RISK) for name, index in self._shards.items()
        ]
        self._timers: list[NextTimer | None] = [None] * len(self._followers)
        self._excused = [0] * len(self._followers)
        self._waiting_at = 0
        self._give_up_ns = NEVER

    def receive(self, peer: Peer, message: Blocks) -> None:
        shard = self._shards[peer]
        for block in self._followers[shard].receive(message):
            if self.cursor.is_new(shard, block.first):
                self._feedback.hear_all(self._reader, block.payload)
            else:
                self._hear_unseen(shard, block.payload)
            self._timers[shard] = self._feedback.next_timer
            self.cursor.advance(shard, block.last)
        self._followers[shard].check_not_pruned()

    def step(self, now_ns: int) -> int:
        # One that has passed is of a wait that nobody is asking about, as during a checkpoint.
        wake_ns = self._give_up_ns if now_ns < self._give_up_ns else NEVER
        for follower in self._followers:
            wake_ns = min(wake_ns, follower.step(now_ns))
        return wake_ns

    def behind(self) -> int:
        return max([follower.behind for follower in self._followers])

    def heads(self) -> list[int]:
        return [NEVER if follower.head < 0 else follower.head for follower in self._followers]

    def has_heard(self, positions: list[int], now_ns: int) -> bool:
        """Whether it has come this far in each shard's log. A shard that falls silent is not waited for."""
        for shard, position in enumerate(positions):
            reached = self.cursor.positions[shard]
            if reached < position != self._excused[shard]:
                if self._give_up_ns == NEVER or reached != self._waiting_at:
                    self._give_up_ns, self._waiting_at = now_ns + _PATIENCE_NS, reached
                if now_ns < self._give_up_ns:
                    return False
                self._excused[shard] = position
        self._give_up_ns = NEVER
        return True

    def next_timer(self) -> NextTimer | None:
        return min([timer for timer in self._timers if timer is not None], default=None)

    def _hear_unseen(self, shard: int, batch: bytes) -> None:
        reader, seen = self._reader, False
        reader.open(batch)
        while reader.next():
            if reader.kind == flat.OUTCOME:
                seen = self.cursor.has_seen(shard, reader.outcome.underlying, reader.outcome.position)
            if not seen:
                self._feedback.hear(reader)
