"""Prints outcomes as the JSON lines of `run` and `send`."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import groupby

from msgspec.structs import replace

from opencross._records.decoded import Outcome
from opencross.cluster.inprocess.engine import Engine
from opencross.codec import to_json
from opencross.commands import Command, Series, Underlying
from opencross.events import ArmState, Bbo, Event, Listing
from opencross.sequencer.stream.wire import SECOND


def seconds(at_ns: int) -> str:
    return f"{at_ns // SECOND}.{at_ns % SECOND:09d}".rstrip("0").rstrip(".")


def event_line(event: Event, at_ns: int, line: int) -> bytes:
    return b'%b,"at":%b,"line":%d}\n' % (to_json(event)[:-1], seconds(at_ns).encode(), line)


class Transcript:
    """Puts the underlyings' events for one journal position in an order that no shard count changes."""

    def __init__(self) -> None:
        self._listed: dict[str, int] = {}

    def add(self, command: Command) -> None:
        """Call it for each command in turn, before its outcomes."""
        if isinstance(command, Underlying | Series):
            self._listed.setdefault(command.symbol.replace(" ", ""), len(self._listed))

    def lines(self, outcomes: Iterable[Outcome], line: int) -> Iterator[bytes]:
        for step in self.steps(outcomes):
            for event in step.events:
                yield event_line(event, step.at_ns, line)

    def steps(self, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        """One for each timer and each entry. `outcomes` are those of one command, in journal order."""
        for _, group in groupby(outcomes, key=lambda outcome: outcome.position):
            yield from self._position([outcome for outcome in group if outcome.events])

    def _position(self, outcomes: list[Outcome]) -> Iterator[Outcome]:
        if len(outcomes) > 1:
            outcomes.sort(key=lambda outcome: self._listed.get(outcome.underlying, 0))
        timers = [outcome for outcome in outcomes if outcome.rank]
        if timers:
            # A merge, not a sort, so that each underlying's own order is kept.
            each = [list(own) for _, own in groupby(timers, key=lambda outcome: outcome.underlying)]
            yield from heapq.merge(*each, key=lambda outcome: (outcome.at_ns, outcome.rank or ()))
        answers = [outcome for outcome in outcomes if not outcome.rank]
        if len(answers) > 1 or (answers and answers[0].query):
            events = sorted([event for outcome in answers for event in outcome.events], key=self._place)
            answers = [replace(answers[0], events=events)]
        yield from answers

    def _place(self, event: Event) -> int:
        """Quotes come last, in listing order. So do the parts of an answer that spans underlyings."""
        if isinstance(event, Bbo | Listing):
            return self._listed[event.symbol]
        return self._listed[event.underlying] if isinstance(event, ArmState) else -1


def run_here(scenario: Iterable[tuple[int, Command]]) -> Iterator[bytes]:
    engine, transcript = Engine(), Transcript()
    for line, command in scenario:
        transcript.add(command)
        yield from transcript.lines(engine.run(command), line)
