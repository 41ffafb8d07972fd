"""Prints outcomes as the JSON lines of `run` and `send`."""

from collections.abc import Iterable, Iterator

from opencross.codec import to_json
from opencross.commands import Command, Series, Underlying
from opencross.events import Bbo, Event
from opencross.records import Outcome
from sequencer.wire import SECOND


def event_line(event: Event, at_ns: int, line: int) -> bytes:
    seconds = f"{at_ns // SECOND}.{at_ns % SECOND:09d}".rstrip("0").rstrip(".")
    return b'%b,"at":%b,"line":%d}\n' % (to_json(event)[:-1], seconds.encode(), line)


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
        events = outcomes[0].events
        if len(outcomes) > 1:
            outcomes.sort(key=lambda outcome: self._listed[outcome.underlying])
            events = [event for outcome in outcomes for event in outcome.events]
            events.sort(key=lambda event: self._listed[event.symbol] if isinstance(event, Bbo) else -1)
        for event in events:
            yield event_line(event, outcomes[0].at_ns, self._lines[outcomes[0].number])
