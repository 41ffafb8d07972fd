"""Follows one shard's event log, and knows where history ends and the present begins."""

from functools import partial
from typing import Final

from opencross._records.lanes import FEED
from opencross.marketdata import snapshot
from opencross.marketdata.core import Board
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.wire import MS, NEVER, Blocks, Health, Network, Probe, matcher_name

_PROBE_NS: Final = 50 * MS


class Source:
    """Reaching the head of the log is not enough to be live: the shard may itself be rebuilding that log.

    So history ends at the first head that the shard gives after it has said that it is ready.
    """

    def __init__(self, network: Network, shard: int, shards: int, checkpoints: Checkpoints) -> None:
        restored = checkpoints.load(
            snapshot.BoardState, partial(snapshot.restore, shard=shard, shards=shards)
        )
        self.board, position = restored or (Board(), 0)
        self.board.at_checkpoint = self._save
        name = matcher_name(shard)
        self.follower = Follower(network, name, position, FEED)
        self._checkpoints = checkpoints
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
            self.board.apply(block.payload, seen)
        self.follower.check_not_pruned()

    def hear(self, health: Health) -> None:
        if health.ready and not self._shard_ready:
            self._shard_ready = True
            # Draws the head now, where the follower would wait for its next heartbeat.
            self.follower.ask()

    def step(self, now_ns: int) -> int:
        wake_ns = self.follower.step(now_ns)
        if self._shard_ready:
            return wake_ns
        if now_ns >= self._probe_ns:
            self._probe_ns = now_ns + _PROBE_NS
            self._network.send(self._name, Probe())
        return min(wake_ns, self._probe_ns)

    def _save(self, position: int, lasting: bool) -> None:
        self._checkpoints.save(position, lasting, partial(snapshot.capture, self.board, position))
