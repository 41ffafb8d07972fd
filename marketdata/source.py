"""Follows one shard's event log, and knows where history ends and the present begins."""

from functools import partial
from typing import Final

from opencross.marketdata import snapshot
from opencross.marketdata.core import Board
from opencross.records import decode_outcomes
from opencross.sequencer.log.snapshots import Snapshots
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.wire import MS, NEVER, Blocks, Follow, Health, Network, Probe

_PROBE_NS: Final = 50 * MS


class Source:
    """Reaching the head of the log is not enough to be live: the shard may itself be rebuilding that log.

    So history ends at the first head that the shard gives after it has said that it is ready.
    """

    def __init__(self, network: Network, name: str, snapshots: Snapshots) -> None:
        self.board, position = snapshots.load(snapshot.BoardState, snapshot.restore) or (Board(), 0)
        self.follower = Follower(network, name, position)
        self._snapshots = snapshots
        self.live = False
        self._network = network
        self._name = name
        self._shard_ready = False
        self._history_ends = NEVER
        self._probe_ns = 0

    @property
    def past_history(self) -> bool:
        return self.follower.position >= self._history_ends

    def read(self, message: Blocks) -> None:
        if self._shard_ready:
            self._history_ends = min(self._history_ends, message.head)
        seen = self.follower.position
        for block in self.follower.receive(message):
            for outcome in decode_outcomes(block.payload).outcomes:
                if block.first > seen or outcome.position > seen:
                    self.board.apply(outcome)

    def hear(self, health: Health) -> None:
        if health.ready and not self._shard_ready:
            self._shard_ready = True
            # Draws the head now, where the follower would wait for its next heartbeat.
            self._network.send(self._name, Follow(0, self.follower.position, False, False))

    def step(self, now_ns: int) -> int:
        wake_ns, position = self.follower.step(now_ns), self.follower.position
        if self._snapshots.is_due(position):
            self._snapshots.save(position, partial(snapshot.capture, self.board, position))
        if self._shard_ready:
            return wake_ns
        if now_ns >= self._probe_ns:
            self._probe_ns = now_ns + _PROBE_NS
            self._network.send(self._name, Probe())
        return min(wake_ns, self._probe_ns)
