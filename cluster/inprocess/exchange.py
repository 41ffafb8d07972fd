"""The whole exchange in one process, for tests that must be fast and exact."""

from decimal import Decimal

from opencross.cluster.files.scenario import check_time
from opencross.cluster.inprocess.engine import Engine
from opencross.codec import command_from_msgpack, encode
from opencross.commands import Command, Tick
from opencross.events import Event


class Exchange:
    """The cores of a cluster, on a clock that moves only when told. Any name may send anything."""

    def __init__(self) -> None:
        self._engine = Engine()

    @property
    def now(self) -> Decimal:
        """Seconds on its clock, which starts at 0."""
        return Decimal(self._engine.lockstep.now_ns).scaleb(-9)

    def send(self, *commands: Command) -> list[Event]:
        """Returns every event, with nothing hidden. If one is malformed, raises ValueError and sends none."""
        # Through the codec, as at a gateway: it checks each field, and leaves the caller's object alone.
        checked, clock = [command_from_msgpack(encode(command)) for command in commands], self.now
        for command in checked:
            clock = check_time(command.at, clock)
        return [
            event for command in checked for outcome in self._engine.run(command) for event in outcome.events
        ]

    def advance(self, seconds: Decimal | float) -> list[Event]:
        """Moves the clock on, and returns the events of the timers that this passes."""
        return self.send(Tick(at=self.now + Decimal(str(seconds))))
