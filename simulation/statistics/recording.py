"""What happened in a market, kept as it came. Adding is cheap, and the work is left for afterwards."""

from typing import Final

from opencross.commands import Away, Command, Complex, Fx, Mark, Order, Paired, Series, Underlying
from opencross.events import Event, Rejected

# What the events leave out: an order's terms, the away quotes, each series' class, what an exercise pays, and
# each class's currency.
_ORDERS: Final = frozenset({Order, Paired, Complex})
_KEPT: Final = frozenset({Order, Paired, Complex, Away, Series, Underlying, Mark, Fx})


class Recording:
    """A *step* is one command or one timer, with its events."""

    def __init__(self) -> None:
        self.commands = 0
        self.messages: list[Command | Event] = []
        self.step_ns: list[int] = []
        self.step_ends: list[int] = []
        """How many messages there were after each step."""
        self.end_ns = 0
        """When the run ended, if that was after its last step."""

    def add(self, at_ns: int, command: Command | None, events: list[Event]) -> None:
        """A timer has no command. Those that fire before a command are added before it."""
        messages = self.messages
        if command is not None:
            self.commands += 1
            kind = type(command)
            if kind in _KEPT and (kind in _ORDERS or not events or type(events[0]) is not Rejected):
                messages.append(command)
        messages += events
        self.step_ns.append(at_ns)
        self.step_ends.append(len(messages))
