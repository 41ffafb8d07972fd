"""The shard core: journal entries in, outcomes out."""

from typing import Final

from matcher.interest import Profile
from matcher.underlying import Underlying
from opencross.commands import Participant, Tick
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
        self.now_ns = 0
        self.underlyings: dict[str, Underlying] = {}
        self.profiles: dict[str, Profile] = {}
        self._outcomes: list[Outcome] = []
        self._mine = {ALL_SHARDS: True, NO_SHARD: False}

    def play(self, block: Block) -> None:
        """Applies this shard's part of a journal block."""
        self.now_ns = block.at_ns
        self.position = block.first - 1
        if block.payload:
            for entry in decode_sealed_batch(block.payload).entries:
                self.position += 1
                underlying: str = entry.underlying
                if self._owns(underlying):
                    self.apply(underlying, entry.session, entry.number, decode_instruction(entry.command))
        self.position = block.last

    def apply(self, symbol: str, session: str, number: int, command: Instruction) -> None:
        if symbol != ALL_SHARDS:
            underlying = self.underlyings.get(symbol)
            if underlying is None:
                underlying = self.underlyings[symbol] = Underlying(symbol, self.profiles)
            self._run(underlying, session, number, command, True)
            return
        if isinstance(command, Participant):
            self._set_profile(command)
        elif not isinstance(command, Tick):
            for underlying in self.underlyings.values():
                self._run(underlying, session, number, command, False)
        self._outcomes.append(Outcome(self.position, self.now_ns, ALL_SHARDS, 0, session, number, True, []))

    def take(self) -> list[Outcome]:
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def _run(
        self, underlying: Underlying, session: str, number: int, command: Instruction, final: bool
    ) -> None:
        first = underlying.tape.published + 1
        events = underlying.apply(command)
        if events or final:
            self._outcomes.append(
                _Outcome(self.position, self.now_ns, underlying.symbol, first, session, number, final, events)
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
