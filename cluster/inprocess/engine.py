"""The cores wired together in one process, on a clock that moves only when told."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Final, final

from opencross._records.batch import lanes_of
from opencross._records.commands import write_request
from opencross._records.decoded import Outcome
from opencross._records.decoder import Decoder
from opencross._records.flat import Reader, Writer
from opencross._records.lanes import REPORTS, RISK
from opencross._records.rare import Answer, decode_event
from opencross.cluster.files.scenario import check_time
from opencross.codec import checked
from opencross.commands import Command
from opencross.events import Event
from opencross.matcher.shard import Shard
from opencross.risk.core import Risk
from opencross.risk.lockstep import Lockstep
from opencross.risk.state import RiskState
from opencross.sequencer.log.block import Block

_SESSION: Final = "scenario"


@final
class Engine:
    def __init__(self, state: RiskState | None = None, shard: Shard | None = None) -> None:
        self.risk = Risk(state or RiskState())
        self.shard = shard or Shard()
        self.shard.read_from(self.risk.out)
        self.requests = Writer()
        self.lockstep = Lockstep(self.risk, self.requests)
        self.lockstep.now_ns = self.shard.clock.now_ns
        self.number = 0  # Commands are numbered from 1, as a client's are.
        self._reader = Reader()
        self._reader.source = self.shard.common.out
        self._decoder = Decoder(self.shard.common.out)
        self.risk.adopt_rules()
        self._play()

    def now(self) -> Decimal:
        return Decimal(self.lockstep.now_ns).scaleb(-9)

    def send(self, commands: tuple[Command, ...]) -> list[Event]:
        """Checks them all before it runs any."""
        # Through the codec, as at a gateway: it checks each field, and leaves the caller's object alone.
        copies = [checked(command) for command in commands]
        clock: Decimal | None = None
        for command in copies:
            if command.at is not None:
                clock = check_time(command.at, self.now() if clock is None else clock)
        events: list[Event] = []
        for command in copies:
            for outcome in self.run(command):
                for event in outcome.events:
                    event._at_ns = outcome.at_ns
                    events.append(event)
        return events

    def run(self, command: Command) -> list[Outcome]:
        self._open(command)
        outcomes: list[Outcome] = []
        while self.lockstep.advance(True, self.shard.next_timer()):
            outcomes += self._play()[1]
        return outcomes

    def steps(self, command: Command) -> Iterator[tuple[Block, list[Outcome]]]:
        """The blocks that a cluster would journal for the command, each with what came of it."""
        self._open(command)
        while self.lockstep.advance(True, self.shard.next_timer()):
            yield self._play()

    def _open(self, command: Command) -> None:
        self.number += 1
        write_request(self.requests, _SESSION, self.number, command, None)
        self.lockstep.open(self.requests.take())

    def play(self) -> tuple[Block, list[Block], list[Answer]]:
        """Has the shard apply what risk has written. Gives that block, the shard's, and risk's answers."""
        shard = self.shard
        count, batch, answers = self.risk.take()
        block = Block(shard.position + 1, shard.position + count, self.lockstep.now_ns, batch)
        shard.play(block)
        published = shard.take()
        for each in published:
            if lanes_of(each.payload) & RISK:
                self.risk.feedback.hear_all(self._reader, each.payload)
        return block, published, answers

    def outcomes(self, block: Block, published: list[Block]) -> list[Outcome]:
        """What `play` gave, in journal order. Those of queries are empty."""
        outcomes: list[Outcome] = []
        for each in published:
            outcomes += self._decoder.outcomes(each.payload)
        if lanes_of(block.payload) & REPORTS:
            # The sort is stable, so the timers that fire at a position stay ahead of its entry.
            outcomes += self._decoder.risk_outcomes(block.first, block.at_ns, block.payload)
            outcomes.sort(key=_position)
        return outcomes

    def _play(self) -> tuple[Block, list[Outcome]]:
        shard = self.shard
        block, published, answers = self.play()
        outcomes = self.outcomes(block, published)
        if answers or shard.answers:
            _put_in(answers + shard.answers, outcomes)
            shard.answers.clear()
        return block, outcomes


def _position(outcome: Outcome) -> int:
    position: int = outcome.position
    return position


def _put_in(answers: list[Answer], outcomes: list[Outcome]) -> None:
    for answer, outcome in zip(answers, [each for each in outcomes if each.query], strict=True):
        outcome.events = [decode_event(event) for event in answer.events]
