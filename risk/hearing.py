"""Follows the shards' events for risk, and keeps what must go into the journal with the next batch."""

from typing import Final

from opencross.records import NextTimer, Outcome, decode_outcomes
from opencross.risk.pretrade.checks import Checks
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.wire import MS, NEVER, Blocks, Network, Peer, matcher_name

_PATIENCE_NS: Final = 200 * MS


class Hearing:
    def __init__(self, network: Network, checks: Checks, cursor: Cursor) -> None:
        self.cursor = cursor
        self.heard: list[Outcome] = []
        self._checks = checks
        self._shards: dict[Peer, int] = {matcher_name(index): index for index in range(len(cursor.positions))}
        self._followers = [
            Follower(network, name, cursor.positions[index]) for name, index in self._shards.items()
        ]
        self._timers: list[NextTimer | None] = [None] * len(self._followers)
        self._excused = [0] * len(self._followers)
        self._waiting_at = 0
        self.give_up_ns = NEVER

    def receive(self, peer: Peer, message: Blocks) -> None:
        shard = self._shards[peer]
        for block in self._followers[shard].receive(message):
            published = decode_outcomes(block.payload)
            fresh = self.cursor.is_new(shard, block.first)
            for outcome in published.outcomes:
                seen = not fresh and self.cursor.has_seen(shard, outcome.underlying, outcome.position)
                if not seen and self._checks.hear(outcome):
                    self.heard.append(outcome)
            self._timers[shard] = published.timer
            self.cursor.advance(shard, block.last)

    def step(self, now_ns: int) -> int:
        wake_ns = self.give_up_ns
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
                if self.give_up_ns == NEVER or reached != self._waiting_at:
                    self.give_up_ns, self._waiting_at = now_ns + _PATIENCE_NS, reached
                if now_ns < self.give_up_ns:
                    return False
                self._excused[shard] = position
        self.give_up_ns = NEVER
        return True

    def next_timer(self) -> NextTimer | None:
        return min([timer for timer in self._timers if timer is not None], default=None)
