"""Prints outcomes as the JSON lines of `run` and `send`."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import groupby

from opencross.codec import to_json
from opencross.commands import Command, Series, Underlying
from opencross.events import Bbo, Event
from opencross.records import Outcome
from opencross.sequencer.stream.wire import SECOND


def seconds(at_ns: int) -> str:
    return f"{at_ns // SECOND}.{at_ns % SECOND:09d}".rstrip("0").rstrip(".")


def event_line(event: Event, at_ns: int, line: int) -> bytes:
    return b'%b,"at":%b,"line":%d}\n' % (to_json(event)[:-1], seconds(at_ns).encode(), line)


class Transcript:
    """Puts the underlyings' events for one journal position in an order that no shard count changes."""

    def __init__(self) -> None:
        self._lines = [0]
        self._listed: dict[str, int] = {}

    def add(self, line: int, command: Command) -> None:
        """Call it for each command in turn, before its outcomes."""
        self._lines.append(line)
        if isinstance(command, Underlying | Series):
            self._listed.setdefault(command.symbol.replace(" ", ""), len(self._listed))

    def lines(self, outcomes: Iterable[Outcome]) -> Iterator[bytes]:
        """`outcomes` come in journal order."""
        group: list[Outcome] = []
        for outcome in outcomes:
            if group and group[0].position != outcome.position:
                yield from self._position(group)
                group = []
            if outcome.events:
                group.append(outcome)
        if group:
            yield from self._position(group)

    def _position(self, outcomes: list[Outcome]) -> Iterator[bytes]:
        line = self._lines[outcomes[0].number]
        if len(outcomes) > 1:
            outcomes.sort(key=lambda outcome: self._listed.get(outcome.underlying, 0))
        timers = [outcome for outcome in outcomes if outcome.rank]
        if timers:
            # A merge, not a sort, so that each underlying's own order is kept.
            each = [list(own) for _, own in groupby(timers, key=lambda outcome: outcome.underlying)]
            for outcome in heapq.merge(*each, key=lambda outcome: (outcome.at_ns, outcome.rank or ())):
                for event in outcome.events:
                    yield event_line(event, outcome.at_ns, line)
        answers = [outcome for outcome in outcomes if not outcome.rank]
        events = [event for outcome in answers for event in outcome.events]
        if len(answers) > 1:
            events.sort(key=lambda event: self._listed[event.symbol] if isinstance(event, Bbo) else -1)
        for event in events:
            yield event_line(event, answers[0].at_ns, line)
