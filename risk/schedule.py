"""The trading day: when the opening and closing bells ring, in the exchange's time zone."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Final, Literal, get_args
from zoneinfo import ZoneInfo

from msgspec import Struct

from opencross.sequencer.stream.wire import SECOND

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS: Final = get_args(Weekday)


class Schedule(Struct, frozen=True, forbid_unknown_fields=True):
    open: str = "09:30"
    close: str = "16:00"
    timezone: str = "America/New_York"
    days: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri")
    holidays: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{self.timezone!r} is not a time zone, such as America/New_York") from None
        if _time_of_day(self.open) >= _time_of_day(self.close):
            raise ValueError("open must be before close")
        if not self.days:
            raise ValueError("days must name at least one weekday")

    def bells_around(self, now_ns: int) -> tuple[int, bool, int]:
        """The latest bell, whether it was an opening one, and the next bell."""
        today = datetime.fromtimestamp(now_ns // SECOND, ZoneInfo(self.timezone)).date()
        past = (bell for back in count() for bell in self._bells(today - timedelta(back))[::-1])
        coming = (at_ns for ahead in count() for at_ns, _ in self._bells(today + timedelta(ahead)))
        latest_ns, opens = next(bell for bell in past if bell[0] <= now_ns)
        return latest_ns, opens, next(at_ns for at_ns in coming if at_ns > now_ns)

    def _bells(self, day: date) -> list[tuple[int, bool]]:
        if _WEEKDAYS[day.weekday()] not in self.days or day in self.holidays:
            return []
        zone = ZoneInfo(self.timezone)
        return [
            (int(datetime.combine(day, _time_of_day(text), zone).timestamp()) * SECOND, opens)
            for text, opens in ((self.open, True), (self.close, False))
        ]


class Bells:
    """A schedule, read against a wall clock."""

    def __init__(self, schedule: Schedule, clock: Callable[[], int]) -> None:
        self._schedule = schedule
        self._clock = clock
        self._around = (0, False, 0)
        self._before_ns = 0

    def read(self) -> tuple[int, int, bool, int]:
        """The bell before the latest; the latest, and whether it opened; and how long until the next."""
        now_ns = self._clock()
        if not self._around[0] <= now_ns < self._around[2]:
            self._around = self._schedule.bells_around(now_ns)
            self._before_ns = self._schedule.bells_around(self._around[0] - 1)[0]
        latest_ns, opens, next_ns = self._around
        return self._before_ns, latest_ns, opens, next_ns - now_ns


def _time_of_day(text: str) -> time:
    try:
        return datetime.strptime(text, "%H:%M:%S" if text.count(":") == 2 else "%H:%M").time()
    except ValueError:
        raise ValueError(f"{text!r} is not a time of day, such as 09:30") from None
