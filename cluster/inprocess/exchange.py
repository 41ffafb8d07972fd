"""The whole exchange in one process, for tests that must be fast and exact."""

from decimal import Decimal

from opencross.cluster.inprocess.engine import Engine
from opencross.commands import Command, Tick
from opencross.events import Event


class Exchange:
    """The cores of a cluster, on a clock that moves only when told. Any name may send anything."""

    def __init__(self) -> None:
        self._engine = Engine()

    @property
    def now(self) -> Decimal:
        """Seconds on its clock, which starts at 0."""
        return self._engine.now()

    @property
    def next_timer(self) -> Decimal | None:
        """When the earliest timer is due, on the same clock. None if none is running."""
        timer = self._engine.shard.next_timer()
        return None if timer is None else Decimal(timer.deadline_ns).scaleb(-9)

    def send(self, *commands: Command) -> list[Event]:
        """Returns every event, with nothing hidden, and each with its time in `at`.

        If a command is malformed, raises ValueError and sends none.
        """
        return self._engine.send(commands)

    def advance(self, seconds: Decimal | float) -> list[Event]:
        """Moves the clock on, and returns the events of the timers that this passes."""
        return self.send(Tick(at=self.now + Decimal(str(seconds))))
