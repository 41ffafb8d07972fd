"""The cores wired together in one process, on a clock that moves only when told."""

from collections.abc import Iterator

from opencross.commands import Command
from opencross.matcher.shard import Shard
from opencross.records import NO_SHARD, Entry, Outcome
from opencross.risk.core import Risk
from opencross.risk.lockstep import Lockstep


class Engine:
    def __init__(self) -> None:
        self.risk = Risk()
        self.shard = Shard()
        self.lockstep = Lockstep(self.risk)
        self._number = 0

    def run(self, command: Command) -> list[Outcome]:
        """Commands are numbered from 1, as a client's are."""
        return [outcome for _, outcomes in self.steps(command) for outcome in outcomes]

    def steps(self, command: Command) -> Iterator[tuple[Entry, list[Outcome]]]:
        """What a cluster would journal for the command, each entry with what came of it."""
        self._number += 1
        self.lockstep.requests.append(Entry(NO_SHARD, "scenario", self._number, command))
        while entries := self.lockstep.take(True, self.shard.next_timer()):
            for entry in entries:
                yield entry, self._play(entry)

    def _play(self, entry: Entry) -> list[Outcome]:
        shard, now_ns = self.shard, self.lockstep.now_ns
        shard.advance(now_ns, entry.session, entry.number)
        if entry.underlying != NO_SHARD:
            shard.apply(entry.underlying, entry.session, entry.number, entry.command)
        outcomes = shard.take()
        for outcome in outcomes:
            self.risk.checks.hear(outcome)
        if entry.underlying == NO_SHARD:
            events = list(entry.events)
            outcomes.append(
                Outcome(shard.position, now_ns, NO_SHARD, 0, entry.session, entry.number, True, events)
            )
        return outcomes
