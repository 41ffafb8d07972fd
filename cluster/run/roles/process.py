"""What every role is started with."""

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import STANDBY, Layout, join_address, role_of
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.process.fork import Forker
from opencross.sequencer.process.shell import Shell
from opencross.sequencer.stream.wire import SEQUENCER


class Process:
    def __init__(self, name: str, data: DataDir, layout: Layout) -> None:
        self.name = name
        self.data = data
        self.layout = layout
        self.config = layout.config

    def shell(self, *peers: str) -> Shell:
        inner = self.layout.inner
        addresses = {
            peer: [inner[name] for name in inner if name == peer or (name, peer) == (STANDBY, SEQUENCER)]
            for peer in peers
        }
        own = inner[self.name]
        if own.startswith("tcp://"):
            own = "tcp://" + join_address(self.config.host, int(own.rpartition(":")[2]))
        return Shell(own, addresses, self.layout.key())

    def checkpoints(self, shell: Shell, shard: int, shards: int) -> Checkpoints:
        forker = Forker()
        shell.also_report(forker.trouble)
        return Checkpoints(self.data.checkpoints, role_of(self.name), shard, shards, forker)
