"""The journal's clock, which follows the wall clock but never runs back or stands still."""

from collections.abc import Callable


class JournalClock:
    """While the wall clock is behind it, it runs at nine tenths of real speed.

    Timers then end a little late and not never, and the wall clock catches up in the end.
    """

    def __init__(self, wall: Callable[[], int], at_ns: int) -> None:
        self.ahead_ns = 0  # Of the wall clock, at the last reading.
        self._wall = wall
        self._from_ns = at_ns
        self._since_ns = -1
        self._read_ns = -1

    def read(self, monotonic_ns: int) -> int:
        if self._since_ns < 0:
            self._since_ns = monotonic_ns
        wall_ns = self._wall()
        paced_ns = self._from_ns + (monotonic_ns - self._since_ns) * 9 // 10
        self.ahead_ns = max(paced_ns - wall_ns, 0)
        is_fresh, self._read_ns = monotonic_ns != self._read_ns, monotonic_ns
        if self.ahead_ns:
            return paced_ns
        if is_fresh:  # A second reading in one step may follow a slow sync, which `monotonic_ns` lacks.
            self._from_ns, self._since_ns = wall_ns, monotonic_ns
        return wall_ns
