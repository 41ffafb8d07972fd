"""The real cores of risk and two shards, with a journal between them. A test says when risk hears."""

from market import brief
from msgspec import msgpack

from opencross import Tick
from opencross._records.commands import write_request
from opencross._records.decoder import Decoder
from opencross._records.flat import Reader, Writer
from opencross.codec import command_from_msgpack, encode
from opencross.matcher.shard import Shard
from opencross.matcher.snapshot.capture import capture
from opencross.matcher.snapshot.restore import restore
from opencross.risk.core import Risk
from opencross.risk.replay import Replay
from opencross.risk.snapshot.capture import capture as capture_risk
from opencross.risk.snapshot.records import Stored
from opencross.risk.snapshot.restore import replay_from
from opencross.risk.state import RiskState
from opencross.sequencer.log.block import Block


def stored(state):
    return msgpack.decode(encode(state), type=type(state))


class Venue:
    """It runs version 1 of the rules until its first `restart`, as a journal from that release does.

    If it is `racing`, it is a live cluster, and while it is `deaf` the shards' events wait for `hear`.
    """

    def __init__(self, racing=True):
        self.racing, self.deaf = racing, False
        self.journal, self.events = [], []
        self.shards = [Shard(0, 2), Shard(1, 2)]
        self.now_ns = self._position = self._number = 0
        self._published = [[], []]
        self._heard = [0, 0]  # How many blocks of each shard's.
        self._journalled = [0, 0]  # The same, as far as the journal shows.
        self._checkpoint = None
        self._start(RiskState())

    def send(self, *commands):
        return [brief(event) for command in commands for event in self.run(command)]

    def run(self, command):
        self._number += 1
        if command.at is not None:
            self.now_ns = int(command.at * 10**9)
        requests, start = Writer(), len(self.events)
        write_request(requests, "test", self._number, command_from_msgpack(encode(command)), None)
        self.risk.admit_all(Reader(), requests.take())
        self._commit()
        if not self.deaf:
            self.hear_all()
        return self.events[start:]

    def hear(self, shard):
        if self._heard[shard] < len(self._published[shard]):
            self.risk.feedback.hear_all(Reader(), self._published[shard][self._heard[shard]])
            self._heard[shard] += 1
            self.risk.review()
            self._commit()

    def hear_all(self):
        while self._heard != list(map(len, self._published)):
            self.hear(0)
            self.hear(1)

    def checkpoint(self):
        """The shards begin again from theirs at once, and risk at its next restart."""
        self.run(Tick())
        states = [stored(capture(shard)) for shard in self.shards]
        self.shards = [restore(states, index, 2) for index in range(2)]
        self._checkpoint = encode(capture_risk(self._replay().state, self._position, []))

    def restart(self):
        """Risk loses all that it has not journalled, and adopts the latest rules."""
        self._start(self._replay().state)
        self._heard = self._journalled.copy()
        self.risk.adopt_rules()
        self._commit()
        self.hear_all()

    def _replay(self):
        replay = Replay(RiskState())
        if self._checkpoint is not None:
            replay = replay_from([msgpack.decode(self._checkpoint, type=Stored)])
        for block in self.journal:
            if block.first > replay.position:
                replay.play(block)
        return replay

    def _start(self, state):
        state.ledger.racing = self.racing
        self.risk = Risk(state)
        self.risk.feedback.journal = self.risk.out

    def _commit(self):
        assert not self.risk.faults
        if not self.risk.count:
            return
        count, batch, _ = self.risk.take()
        block = Block(self._position + 1, self._position + count, self.now_ns, batch)
        self._position, self._journalled = block.last, self._heard.copy()
        self.journal.append(block)
        outcomes = Decoder().risk_outcomes(block.first, block.at_ns, batch)
        for index, shard in enumerate(self.shards):
            shard.play(block)
            assert not shard.common.faults
            for published in shard.take():
                self._published[index].append(published.payload)
                outcomes += Decoder().outcomes(published.payload)
        for outcome in sorted(outcomes, key=lambda outcome: outcome.position):
            self.events += outcome.events
