"""The shard core: journal entries in, outcomes out."""

from typing import Final

from msgspec.structs import astuple

from opencross.commands import Arm, Participant, Tick
from opencross.events import Event
from opencross.matcher.book.clock import Clock, Timer
from opencross.matcher.book.interest import Profile
from opencross.matcher.underlying import Underlying
from opencross.records import (
    ALL_SHARDS,
    NO_SHARD,
    Fire,
    Instruction,
    NextTimer,
    Note,
    Outcome,
    decode_instruction,
    decode_sealed_batch,
    shard_of,
)
from opencross.sequencer.log.block import Block

_Outcome: Final = Outcome
_fields: Final = astuple
_NO_NOTES: Final[tuple[Note, ...]] = ()


class Shard:
    def __init__(self, index: int = 0, count: int = 1) -> None:
        self.index = index
        self.count = count
        self.position = 0
        self.clock = Clock()
        self.underlyings: dict[str, Underlying] = {}
        self.profiles: dict[str, Profile] = {}
        self.faults: list[Exception] = []  # For the process to log.
        self._outcomes: list[Outcome] = []
        self._mine = {ALL_SHARDS: True, NO_SHARD: False}

    def play(self, block: Block) -> None:
        """Applies this shard's part of a journal block."""
        at_ns: int = block.at_ns
        if not block.payload:
            self.advance(at_ns, "", 0)
            return
        for entry in decode_sealed_batch(block.payload).entries:
            underlying, session, number, command, _ = _fields(entry)
            self.advance(at_ns, session, number)
            if self._owns(underlying):
                self.apply(underlying, session, number, decode_instruction(command))

    def advance(self, at_ns: int, session: str, number: int) -> None:
        """Moves to the next position, and fires each timer that is due by its time, at its own deadline."""
        clock = self.clock
        self.position += 1
        if clock.next_ns <= at_ns:
            clock.target_ns = at_ns
            due_ns = self.due_by(at_ns, session, number)
            while (timer := clock.first()) is not None and timer.deadline_ns <= due_ns:
                self._fire(timer, number)
        clock.now_ns, clock.cause = at_ns, self.position

    def due_by(self, at_ns: int, session: str, number: int) -> int:
        """In a scenario, what risk decides after one timer goes before the next, even if that is due too."""
        return at_ns - 1 if number and not session else at_ns

    def apply(self, symbol: str, session: str, number: int, command: Instruction) -> None:
        if symbol == ALL_SHARDS:
            self._apply_to_all(session, number, command)
        elif not session and isinstance(command, Fire):
            self.clock.target_ns = command.target_ns
            if (timer := self.clock.first()) is not None:
                self._fire(timer, number)
        else:
            underlying = self.underlyings.get(symbol)
            if underlying is None:
                underlying = self.underlyings[symbol] = Underlying(
                    symbol, self.clock, self.profiles, self.faults
                )
                self.clock.listed[symbol] = self.position
            self._report(underlying, underlying.apply(command), session, number, True)

    def take(self) -> list[Outcome]:
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def next_timer(self) -> NextTimer | None:
        timer = self.clock.first()
        return None if timer is None else NextTimer(timer.deadline_ns, timer.rank, timer.underlying)

    def _apply_to_all(self, session: str, number: int, command: Instruction) -> None:
        if isinstance(command, Participant):
            self.profiles.setdefault(command.id, Profile()).change(command)
        elif isinstance(command, Arm):
            self.profiles.setdefault(command.by, Profile()).arm.change(command)
        if not isinstance(command, Tick):
            for underlying in self.underlyings.values():
                self._report(underlying, underlying.apply(command), session, number, False)
        self._outcomes.append(
            Outcome(self.position, self.clock.now_ns, ALL_SHARDS, 0, session, number, True, [])
        )

    def _fire(self, timer: Timer, number: int) -> None:
        rank, underlying = timer.rank, self.underlyings[timer.underlying]
        self.clock.now_ns, self.clock.cause = timer.deadline_ns, rank[1]
        timer.stop()
        if self._report(underlying, underlying.fire(timer), "", number, False):
            self._outcomes[-1].rank = rank

    def _report(
        self, underlying: Underlying, events: list[Event], session: str, number: int, final: bool
    ) -> bool:
        tape = underlying.tape
        if not (events or final or tape.notes):
            return False
        first, now_ns, notes = tape.published - len(events) + 1, self.clock.now_ns, _NO_NOTES
        if tape.notes:
            notes = tuple(tape.notes)
            tape.notes.clear()
        self._outcomes.append(
            _Outcome(
                self.position, now_ns, underlying.symbol, first, session, number, final, events, None, notes
            )
        )
        return True

    def _owns(self, underlying: str) -> bool:
        mine = self._mine.get(underlying)
        if mine is None:
            mine = self._mine[underlying] = shard_of(underlying, self.count) == self.index
        return mine
