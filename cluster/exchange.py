"""The cores wired together in one process, on a clock that moves only when told."""

from matcher.shard import Shard
from opencross.commands import Command
from opencross.records import NO_SHARD, Entry, Outcome
from risk.core import Risk
from sequencer.wire import SECOND


class Engine:
    def __init__(self) -> None:
        self.risk = Risk()
        self.shard = Shard()
        self._number = 0
        self._now_ns = 0

    def run(self, command: Command) -> list[Outcome]:
        """Commands are numbered from 1, as a client's are."""
        shard = self.shard
        self._number += 1
        if command.at is not None:
            self._now_ns = max(self._now_ns, int(command.at * SECOND))
        outcomes: list[Outcome] = []
        for entry in self.risk.admit(Entry(NO_SHARD, "scenario", self._number, command)):
            shard.advance(self._now_ns, entry.number)
            outcomes += shard.take()
            if entry.underlying == NO_SHARD:
                events = list(entry.events)
                outcomes.append(
                    Outcome(
                        shard.position, self._now_ns, NO_SHARD, 0, entry.session, entry.number, True, events
                    )
                )
            else:
                shard.apply(entry.underlying, entry.session, entry.number, entry.command)
                outcomes += shard.take()
        return outcomes
