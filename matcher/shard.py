"""The shard core: journal entries in, outcomes out."""

from typing import Final

from matcher.clock import Clock, Timer
from matcher.interest import Profile
from matcher.underlying import Underlying
from opencross.commands import Participant, Tick
from opencross.events import Event
from opencross.records import (
    ALL_SHARDS,
    NO_SHARD,
    Instruction,
    Outcome,
    decode_instruction,
    decode_sealed_batch,
    shard_of,
)
from sequencer.block import Block

_Outcome: Final = Outcome


class Shard:
    def __init__(self, index: int = 0, count: int = 1) -> None:
        self.index = index
        self.count = count
        self.position = 0
        self.clock = Clock()
        self.underlyings: dict[str, Underlying] = {}
        self.profiles: dict[str, Profile] = {}
        self._outcomes: list[Outcome] = []
        self._mine = {ALL_SHARDS: True, NO_SHARD: False}

    def play(self, block: Block) -> None:
        """Applies this shard's part of a journal block."""
        at_ns: int = block.at_ns
        if not block.payload:
            self.advance(at_ns, 0)
            return
        for entry in decode_sealed_batch(block.payload).entries:
            self.advance(at_ns, entry.number)
            underlying: str = entry.underlying
            if self._owns(underlying):
                self.apply(underlying, entry.session, entry.number, decode_instruction(entry.command))

    def advance(self, at_ns: int, number: int) -> None:
        """Moves to the next position, and fires each timer that is due by its time, at its own deadline."""
        clock = self.clock
        self.position += 1
        clock.target_ns = at_ns
        while clock.next_ns <= at_ns and (timer := clock.first()) is not None and timer.deadline_ns <= at_ns:
            self._fire(timer, number)
        clock.now_ns, clock.cause = at_ns, self.position

    def apply(self, symbol: str, session: str, number: int, command: Instruction) -> None:
        if symbol != ALL_SHARDS:
            underlying = self.underlyings.get(symbol)
            if underlying is None:
                underlying = self.underlyings[symbol] = Underlying(symbol, self.clock, self.profiles)
            self._report(underlying, underlying.apply(command), session, number, True, 0)
            return
        if isinstance(command, Participant):
            self._set_profile(command)
        elif not isinstance(command, Tick):
            for underlying in self.underlyings.values():
                self._report(underlying, underlying.apply(command), session, number, False, 0)
        self._outcomes.append(
            Outcome(self.position, self.clock.now_ns, ALL_SHARDS, 0, session, number, True, [])
        )

    def take(self) -> list[Outcome]:
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def _fire(self, timer: Timer, number: int) -> None:
        rank, underlying = timer.rank, self.underlyings[timer.underlying]
        self.clock.now_ns, self.clock.cause = timer.deadline_ns, rank
        timer.stop()
        timer.fire()
        self._report(underlying, underlying.finish(), "", number, False, rank)

    def _report(
        self, underlying: Underlying, events: list[Event], session: str, number: int, final: bool, rank: int
    ) -> None:
        if events or final:
            first, now_ns = underlying.tape.published - len(events) + 1, self.clock.now_ns
            self._outcomes.append(
                _Outcome(
                    self.position, now_ns, underlying.symbol, first, session, number, final, events, rank
                )
            )

    def _owns(self, underlying: str) -> bool:
        mine = self._mine.get(underlying)
        if mine is None:
            mine = self._mine[underlying] = shard_of(underlying, self.count) == self.index
        return mine

    def _set_profile(self, command: Participant) -> None:
        profile = self.profiles.setdefault(command.id, Profile())
        if command.self_trade is not None:
            profile.self_trade = command.self_trade
        if command.return_unopened is not None:
            profile.return_unopened = command.return_unopened
        if command.max_order_qty is not None:
            profile.max_order_qty = command.max_order_qty
