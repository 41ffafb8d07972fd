"""The engine behind a gateway's own checks and reports, and with a public feed, all without sockets."""

from collections.abc import Callable
from typing import Any, Final, final

from opencross._records.commands import QUERIES, write_command
from opencross._records.decoded import Outcome
from opencross._records.lanes import REPORTS, Lane
from opencross._records.rare import Answer
from opencross.cluster.inprocess.engine import Engine
from opencross.cluster.inprocess.publisher import Publisher
from opencross.codec import BadCommand, checked
from opencross.commands import Command, Order, Tick
from opencross.events import Event, Rejected
from opencross.gateway.audience import Audience
from opencross.gateway.inbox import JOURNAL, Inbox, Inquiry
from opencross.gateway.permissions import check_permitted
from opencross.protocol import Role
from opencross.refusal import Refusal
from opencross.sequencer.log.block import Block
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.wire import NEVER

Record = Callable[[int, Command | None, list[Event]], object]
"""Given the time, a command (none for a timer) and its events, with nothing hidden."""

_SHARD: Final = 0
_CLOCK: Final = "clock"  # A session that nobody reads.
_TICK: Final = Tick()


def screened(command: Any, name: str, role: Role, trusted: bool) -> Command | Rejected:
    """A copy of the command as a gateway would pass it on, or else the gateway's refusal.

    A `trusted` sender's commands are well formed and are never changed later, so they need no copy.
    """
    try:
        passed: Command = command if trusted else checked(command)
    except BadCommand as error:
        return Rejected("bad_command", str(error))
    try:
        check_permitted(passed, name, role)
    except Refusal as refusal:
        return refusal.rejects(passed)
    if type(passed) is Order and role != "operator":
        passed.via = "native"
    return passed


def take_events(inbox: Inbox) -> list[Event]:
    inbox.is_told = False
    events: list[Event] = []
    for report in inbox.take_reports():
        events += report.events
    return events


@final
class Venue:
    def __init__(self, record: Record | None = None) -> None:
        self._engine = Engine()
        self.feed = Publisher(self._engine.shard)
        self.told: list[Inbox] = []  # Those that have news.
        self._record = record
        self._from_risk = Audience(JOURNAL, _is_level, self.told)
        self._from_shard = Audience(_SHARD, _is_level, self.told)
        self._reports_lane = Lane(REPORTS)
        self._unrecorded: dict[int, Command] = {}  # By number.

    def log_in(self, name: str, role: Role) -> Inbox:
        session = str(len(self._from_shard.sessions))
        inbox = Inbox(name, session, role == "operator", False, 0, Cursor(1, []))
        self._from_risk.add(inbox)
        self._from_shard.add(inbox)
        return inbox

    def timer_due_by(self, at_ns: int) -> int:
        """The deadline of the exchange's next timer, if that is no later; or else `NEVER`."""
        clock = self._engine.shard.clock
        if clock.next_ns <= at_ns and clock.first() is not None and clock.next_ns <= at_ns:
            return clock.next_ns
        return NEVER

    def tick(self, at_ns: int) -> None:
        self._request(_CLOCK, _TICK, None, at_ns)
        self._run()

    def take(self, inbox: Inbox, commands: list[Any], at_ns: int) -> None:
        """What has been `screened`, as one batch."""
        engine, viewer = self._engine, None if inbox.operator else inbox.name
        for command in commands:
            if type(command) is Rejected:
                self._refuse(inbox, command)
                continue
            self._request(inbox.session, command, viewer, at_ns)
            if type(command) in QUERIES:
                inbox.inquiries[engine.number] = Inquiry(command)
            if self._record is not None:
                self._unrecorded[engine.number] = command
        self._run()

    def _refuse(self, inbox: Inbox, rejection: Rejected) -> None:
        self._engine.number += 1
        inbox.refuse(self._engine.number, rejection)
        if not inbox.is_told:
            inbox.is_told = True
            self.told.append(inbox)

    def _request(self, session: str, command: Any, viewer: str | None, at_ns: int) -> None:
        engine = self._engine
        engine.number += 1
        engine.requests.request(0, session, engine.number, at_ns)
        write_command(engine.requests, 0, command, viewer)

    def _run(self) -> None:
        """In as few blocks as the lockstep allows, which gives what one command at a time would."""
        engine = self._engine
        lockstep = engine.lockstep
        lockstep.open(engine.requests.take())
        while lockstep.advance(True, engine.shard.next_timer()):
            while lockstep.advance(False, None):
                pass
            self._play()

    def _play(self) -> None:
        engine = self._engine
        block, published, answers = engine.play()
        for answer in answers:
            self._keep(answer, block.first + answer.position, JOURNAL)
        for answer in engine.shard.answers:
            self._keep(answer, answer.position, _SHARD)
        engine.shard.answers.clear()
        if verdicts := self._reports_lane.select(block.payload):
            self._from_risk.hand_out(Block(block.first, block.last, block.at_ns, verdicts), 0)
        for each in published:
            self._from_shard.hand_out(each, 0)
            self.feed.publish(each)
        if self._record is not None:
            self._note(self._record, engine.outcomes(block, published))

    def _keep(self, answer: Answer, position: int, source: int) -> None:
        inquiry = self._from_shard.sessions[answer.session].inquiries[answer.number]
        inquiry.parts[position] = {source: answer.events}

    def _note(self, record: Record, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            command = self._unrecorded.pop(outcome.number, None) if outcome.session else None
            if command is not None or outcome.events:
                record(outcome.at_ns, command, outcome.events)


def _is_level(_: Inbox) -> None:
    """Nobody here falls behind a log, so nobody has to catch up."""
