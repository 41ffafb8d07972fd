"""The processes, and the network, disk and clocks that they run on."""

import heapq
import os
import shutil
import sqlite3
import tempfile
from collections import Counter
from itertools import count

from fakes import FakeFolder
from msgspec import msgpack

from opencross.codec import encode
from opencross.gateway.fix.acceptor import Acceptor
from opencross.gateway.fix.store import Store
from opencross.gateway.limits import Limits
from opencross.gateway.node import GatewayNode
from opencross.marketdata.node import MarketDataNode
from opencross.matcher.history import EventLogs
from opencross.matcher.node import MatcherNode
from opencross.risk.node import RiskNode
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.log.log import Log
from opencross.sequencer.log.segment import DamagedLog, segment_name
from opencross.sequencer.node import SequencerNode
from opencross.sequencer.stream.wire import MS, SECOND, Fenced, Message, Probe
from simulated import format1

SEGMENT_BYTES = 4000
ROLES = {"operator": "operator", "SM": "maker"}
_decode = msgpack.Decoder(Message).decode


class StoreOnDisk(Store):
    """SQLite writes to a real file, which the fake disk cannot fill."""

    def __init__(self, path, disk):
        self._disk = disk
        super().__init__(path)

    def commit(self):
        if self._disk.is_full and not self.failure and self._db.in_transaction:
            self._fail(sqlite3.OperationalError("database or disk is full"))
        super().commit()


class Process:
    """One life of a role. As with ZeroMQ, its callers know it by name, and those it calls by an id."""

    def __init__(self, world, name):
        self.world, self.name, self.id = world, name, b"%d" % next(world.serials)
        self.wake_ns = self.spins = self.frozen_until_ns = 0
        self.node = self.acceptor = self.store = None

    def send(self, peer, message):
        world, data = self.world, encode(message)
        for _ in range(world.draw.choice([0, 2] + [1] * 18) if world.is_lossy else 1):
            delay_ns = world.draw.choice([1, 1, 1, 2, 30]) * MS if world.is_lossy else MS
            world.after(delay_ns, world.deliver, self, peer, data)


class World:
    def __init__(self, draw, from_format_1=False, shards=None, limits=None):
        self.draw, self.serials, self.seen = draw, count(1), Counter()
        self.shards, self.checkpoint_every = shards or draw.randint(1, 3), draw.choice([8, 20, 60])
        self.now_ns, self.epoch_ns = SECOND, format1.expected()["saved"]["end_ns"]
        self.root, self.agenda, self.processes, self.clients = FakeFolder(), [], {}, {}
        self.is_lossy = self.is_journal_corrupt = self.is_elaborate = False
        self.cut_links = set()  # Each is the name of a sender and of a receiver.
        self.from_format_1, self.limits = from_format_1, limits or Limits()
        self._fix_folder = tempfile.mkdtemp(dir="/dev/shm" if os.path.isdir("/dev/shm") else None)
        if from_format_1:
            self.root.child("journal").create(segment_name(1), format1.journal())
        for name in self.names():
            self.start(name)

    def close(self):
        for name in list(self.processes):
            self.stop(name)
        shutil.rmtree(self._fix_folder)

    def names(self):
        return ["sequencer", "risk", "gateway", "marketdata", *(f"matcher-{n}" for n in range(self.shards))]

    def wall_ns(self):
        return self.epoch_ns + self.now_ns

    def journal(self, **options):
        return Log(self.root.child("journal"), segment_bytes=SEGMENT_BYTES, **options)

    def event_logs(self):
        return EventLogs(self.root.child("events"), SEGMENT_BYTES)

    def after(self, delay_ns, action, *arguments):
        heapq.heappush(self.agenda, (self.now_ns + delay_ns, next(self.serials), action, arguments))

    def start(self, name):
        if name in self.names() and name not in self.processes:
            process = self.processes[name] = Process(self, name)
            self._run(process, self._build, process)
            self.step(process)

    def stop(self, name):
        process = self.processes.pop(name, None)
        if process is not None and process.store is not None:
            process.store._db.close()  # What it had not committed is lost.
        if name == "gateway":
            for client in self.clients.values():
                client.lose_gateway()

    def crash(self, name):
        self.stop(name)
        self.after(self.draw.choice([5, 50, 400]) * MS, self.start, name)

    def lose_power(self, shards):
        for name in list(self.processes):
            self.stop(name)
        for file in self.root.all_files():
            file.lose_power(self.draw)
        self.agenda = [item for item in self.agenda if item[2] != self.deliver]
        heapq.heapify(self.agenda)
        self.shards = shards
        for name in self.names():
            self.crash(name)

    def deliver(self, sender, peer, data):
        called = isinstance(peer, str)
        name = (
            peer if called else next((name for name, each in self.processes.items() if each.id == peer), "")
        )
        process = self.processes.get(name)
        if process is None or (sender.name, name) in self.cut_links:
            return
        if self.now_ns < process.frozen_until_ns:
            self.after(process.frozen_until_ns - self.now_ns, self.deliver, sender, peer, data)
        elif isinstance(message := _decode(data), Probe):
            process.send(sender.id, process.node.health())
        else:
            self._run(process, process.node.receive, sender.id if called else sender.name, message)
            self.step(process)

    def step(self, process):
        if self.processes.get(process.name) is not process:
            return
        if self.now_ns < process.frozen_until_ns:
            wake_ns = process.frozen_until_ns
        elif (wake_ns := self._run(process, process.node.step, self.now_ns)) is None:
            return
        wake_ns = max(wake_ns, self.now_ns + 1)
        process.spins = process.spins + 1 if wake_ns == self.now_ns + 1 else 0
        assert process.spins < 1000, f"{process.name} never sleeps"
        if not self.now_ns < process.wake_ns <= wake_ns:
            process.wake_ns = wake_ns
            self.after(wake_ns - self.now_ns, self._wake, process, wake_ns)

    def run_for(self, duration_ns):
        end_ns = self.now_ns + duration_ns
        while self.agenda and self.agenda[0][0] <= end_ns:
            self.now_ns, _, action, arguments = heapq.heappop(self.agenda)
            action(*arguments)
        self.now_ns = end_ns
        gateway = self.processes.get("gateway")
        if gateway is not None and self.now_ns >= gateway.frozen_until_ns:
            for client in self.clients.values():
                client.turn(gateway)
            self.step(gateway)

    def run_until(self, condition, failure):
        """Thirty simulated seconds are far more than any recovery needs."""
        deadline_ns, stride_ns = self.now_ns + 30 * SECOND, 5 * MS
        while not condition():
            assert self.now_ns < deadline_ns, failure
            self.run_for(stride_ns)
            stride_ns = min(2 * stride_ns, 100 * MS)

    def settle(self):
        self.run_until(
            lambda: all(each.is_settled for each in self.clients.values()), "commands were never answered"
        )

    def _wake(self, process, wake_ns):
        if process.wake_ns == wake_ns:
            self.step(process)

    def _run(self, process, action, *arguments):
        """A process may stop, to be restarted, only for a cause that is there."""
        try:
            return action(*arguments)
        except (DamagedLog, Fenced, OSError) as error:
            causes = {DamagedLog: self.is_journal_corrupt, OSError: self.root.disk.is_full, Fenced: True}
            if not any(isinstance(error, kind) and is_there for kind, is_there in causes.items()):
                raise
            # Only a start can need room on the disk.
            assert not isinstance(error, OSError) or action == self._build, (
                f"{process.name} died of a full disk"
            )
            self.crash(process.name)
            return None

    def _fork(self, job):
        """A part may never be written: the last is still running, the copy dies, or there is no room."""
        if self.root.disk.is_full or (self.is_lossy and self.draw.random() < 0.1):
            return False
        job()
        return True

    def _checkpoints(self, role, shard, shards):
        return Checkpoints(self.root.child("checkpoints"), role, shard, shards, self._fork)

    def _build(self, process):
        name, shards, draw = process.name, self.shards, self.draw
        if name == "sequencer":
            process.node = SequencerNode(process, self.journal(), self.wall_ns)
        elif name == "risk":
            parts = self._checkpoints(name, 0, 1)
            process.node = RiskNode(process, parts, self.checkpoint_every, shards, draw.getrandbits(32))
        elif name == "marketdata":
            parts = [self._checkpoints(name, index, shards) for index in range(shards)]
            process.node = MarketDataNode(process, parts, lambda _: None, "", 0)
        elif name == "gateway":
            self._build_gateway(process)
        else:
            index = int(name[-1])
            parts = self._checkpoints("matcher", index, shards)
            process.node = MatcherNode(process, index, shards, self.event_logs(), parts)

    def _build_gateway(self, process):
        node = process.node = GatewayNode(
            process,
            self.shards,
            lambda who, _: ROLES.get(who, "trader"),
            lambda: self.draw.randbytes(8).hex(),
            self.limits,
        )
        process.store = StoreOnDisk(f"{self._fix_folder}/fix.db", self.root.disk)
        process.acceptor = Acceptor(node, process.store, lambda *_: ("trader", None), self.wall_ns)
        node.before_sending = process.acceptor.commit
