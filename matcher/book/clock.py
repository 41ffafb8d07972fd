"""A shard's timers. They run on the journal's clock, which moves only when an entry says so."""

from __future__ import annotations

from heapq import heapify, heappop, heappush
from typing import Final, final

from mypy_extensions import i64

from opencross._records.rare import Rank
from opencross.sequencer.stream.wire import NEVER

_FEWEST_TO_SWEEP: Final = 64


class Timer:
    def __init__(self, underlying: str) -> None:
        self.underlying = underlying
        self.deadline_ns = 0
        self.serial = 0  # Zero unless it is running.
        self.rank: Rank = (0, 0, 0)

    @property
    def is_running(self) -> bool:
        return self.serial != 0

    def stop(self) -> None:
        self.serial = 0


@final
class Clock:
    def __init__(self) -> None:
        self.now_ns: i64 = 0
        self.target_ns: i64 = 0  # Where the present jump ends.
        self.cause: i64 = 0  # The position of the command behind what is being done.
        self.next_ns: i64 = NEVER  # No timer is due sooner.
        self.listed: dict[str, int] = {}  # The position that listed each underlying.
        self.serials = 0
        self._heap: list[tuple[int, Rank, int, Timer]] = []
        self._sweep_at = _FEWEST_TO_SWEEP

    def start(self, timer: Timer, deadline_ns: int, last: bool = False) -> None:
        """Timers fire by deadline, then as they were started. A `last` one goes after all others due then."""
        self.serials += 1
        # A rank is the same on any shard, so timers in different underlyings keep their order too.
        listed = self.listed[timer.underlying]
        self.resume(
            timer,
            deadline_ns,
            self.serials,
            (NEVER, 0, listed) if last else (self.now_ns, self.cause, listed),
        )

    def resume(self, timer: Timer, deadline_ns: int, serial: int, rank: Rank) -> None:
        timer.deadline_ns, timer.serial, timer.rank = deadline_ns, serial, rank
        if serial:
            if len(self._heap) >= self._sweep_at:
                self._sweep()
            heappush(self._heap, (deadline_ns, rank, serial, timer))
            self.next_ns = min(self.next_ns, deadline_ns)

    def first(self) -> Timer | None:
        while self._heap:
            deadline_ns, _, serial, timer = self._heap[0]
            if timer.serial == serial:
                self.next_ns = deadline_ns
                return timer
            heappop(self._heap)
        self.next_ns = NEVER
        return None

    def _sweep(self) -> None:
        """A stopped timer stays until it comes to the top, which for a distant deadline may be never."""
        self._heap = [
            (at, rank, serial, each) for at, rank, serial, each in self._heap if each.serial == serial
        ]
        heapify(self._heap)
        self._sweep_at = 2 * len(self._heap) + _FEWEST_TO_SWEEP
