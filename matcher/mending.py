"""Writes a damaged file of an event log again, from a checkpoint and the journal, while trading goes on."""

from functools import partial

from opencross._records.lanes import SHARDS
from opencross.matcher.history import LogName, gather
from opencross.matcher.shard import Shard
from opencross.matcher.snapshot.records import ShardState
from opencross.matcher.snapshot.restore import restore
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.log.log import DamagedFile
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.wire import SEQUENCER, Blocks, Network


class Mending:
    """A second core replays the journal, as the shard that `name` says wrote the file."""

    def __init__(
        self, network: Network, checkpoints: Checkpoints, name: LogName, damage: DamagedFile, channel: int
    ) -> None:
        self.damage = damage
        self.channel = channel
        before = damage.first - 1
        as_named = partial(restore, index=name.shard, count=name.shards)
        self._shard = checkpoints.of_shard(name.shard, name.shards).load(
            ShardState, as_named, newest_to=before
        ) or Shard(name.shard, name.shards)
        self._shard.start_at(self._shard.position, before)
        self._shard.answers_after = damage.last
        self._blocks: list[Block] = []
        self.journal = Follower(network, SEQUENCER, self._shard.position, SHARDS, channel, name[:2], True)

    @property
    def is_done(self) -> bool:
        return self._shard.position >= self.damage.last

    def receive(self, message: Blocks) -> None:
        for block in self.journal.receive(message):
            if not self.is_done:
                self._shard.play(block)
        self._blocks += self._shard.take()

    def write(self) -> None:
        """The file must end just where it did, which need not be where one of these blocks does."""
        last = self.damage.last
        blocks = [block for block in self._blocks if block.last < last]
        after = blocks[-1].last if blocks else self.damage.first - 1
        rest = self._blocks[len(blocks) :]
        self.damage.rewrite([*blocks, gather([rest], after, last, self._shard.clock.now_ns, 0, 1)])
