"""The day's turns, in words, for the demo."""

from collections import deque

from opencross import ArmEngaged, Event, Halted, Opened, Report
from opencross.symbols import is_stock


class Headlines:
    def __init__(self) -> None:
        self.latest = "before the open: orders and quotes queue for the opening cross"
        self._halted: set[str] = set()
        self._announced: deque[str] = deque()

    def announce(self, line: str) -> None:
        """What no event tells. Safe from another thread."""
        self._announced.append(line)

    def read(self, reports: list[Report]) -> list[str]:
        """The new headlines in a watching operator's reports."""
        lines = [self._announced.popleft() for _ in range(len(self._announced))]
        lines += [line for report in reports if (line := self._headline(report.events))]
        self.latest = lines[-1] if lines else self.latest
        return lines

    def _headline(self, events: list[Event]) -> str | None:
        for event in events:
            if isinstance(event, Halted):
                self._halted.add(event.symbol)
                return f"{event.symbol} is halted: its quotes are pulled, and orders queue"
            if isinstance(event, ArmEngaged):
                return (
                    f"ARM engages: {event.by} is hit too fast, and its {event.underlying} quotes are pulled"
                )
            if isinstance(event, Opened) and is_stock(event.symbol):
                crosses = [other.qty for other in events if isinstance(other, Opened) and other.qty]
                verb, kind = ("reopens", "halt") if event.symbol in self._halted else ("opens", "opening")
                sizes = f"{len(crosses)} series, {sum(crosses):,} contracts"
                return f"{event.symbol} {verb}: {kind} cross in {sizes}"
        return None
