"""The trading day: when the bells ring and when the expiry run begins, in the exchange's time zone."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Final, Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo

from msgspec import Struct

from opencross.sequencer.stream.wire import NEVER, SECOND

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS: Final = get_args(Weekday)


class Evening(NamedTuple):
    """A trading day's expiry run."""

    day: date
    close_ns: int
    at_ns: int


class Schedule(Struct, frozen=True, forbid_unknown_fields=True):
    open: str = "09:30"
    close: str = "16:00"
    timezone: str = "America/New_York"
    days: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri")
    holidays: tuple[date, ...] = ()
    expire: str | None = None

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{self.timezone!r} is not a time zone, such as America/New_York") from None
        if _time_of_day(self.open) >= _time_of_day(self.close):
            raise ValueError("open must be before close")
        if self.expire is not None and _time_of_day(self.expire) <= _time_of_day(self.close):
            raise ValueError("expire must be after close")
        if not self.days:
            raise ValueError("days must name at least one weekday")

    def bells_around(self, now_ns: int) -> tuple[int, bool, int]:
        """The latest bell, whether it was an opening one, and the next bell."""
        today = self._date(now_ns)
        past = (bell for back in count() for bell in self._bells(today - timedelta(back))[::-1])
        coming = (at_ns for ahead in count() for at_ns, _ in self._bells(today + timedelta(ahead)))
        latest_ns, opens = next(bell for bell in past if bell[0] <= now_ns)
        return latest_ns, opens, next(at_ns for at_ns in coming if at_ns > now_ns)

    def evening_after(self, after_ns: int) -> Evening | None:
        """The first. None if the schedule runs no expiry."""
        if self.expire is None:
            return None
        days = (self._date(after_ns) + timedelta(ahead) for ahead in count())
        evenings = (
            Evening(day, self._moment(day, self.close), self._moment(day, self.expire))
            for day in days
            if self._bells(day)
        )
        return next(evening for evening in evenings if evening.at_ns > after_ns)

    def _date(self, at_ns: int) -> date:
        return datetime.fromtimestamp(at_ns // SECOND, ZoneInfo(self.timezone)).date()

    def _moment(self, day: date, text: str) -> int:
        return int(datetime.combine(day, _time_of_day(text), ZoneInfo(self.timezone)).timestamp()) * SECOND

    def _bells(self, day: date) -> list[tuple[int, bool]]:
        if _WEEKDAYS[day.weekday()] not in self.days or day in self.holidays:
            return []
        return [(self._moment(day, self.open), True), (self._moment(day, self.close), False)]


class Bells:
    """A schedule, read against a wall clock."""

    def __init__(self, schedule: Schedule, clock: Callable[[], int]) -> None:
        self._schedule = schedule
        self._clock = clock
        self._around = (0, False, 0)
        self._before_ns = 0
        self._evening_ns = NEVER  # The first after the latest bell.
        self._rung_ns = -1
        self._unrung: Evening | None = None  # The first after that.

    def read(self) -> tuple[int, int, bool, int]:
        """The bell before the latest; the latest, and whether it opened; and how long until more is due."""
        now_ns = self._clock()
        if not self._around[0] <= now_ns < self._around[2]:
            self._around = self._schedule.bells_around(now_ns)
            self._before_ns = self._schedule.bells_around(self._around[0] - 1)[0]
            evening = self._schedule.evening_after(self._around[0])
            self._evening_ns = NEVER if evening is None else evening.at_ns
        latest_ns, opens, next_ns = self._around
        if now_ns < self._evening_ns:
            next_ns = min(next_ns, self._evening_ns)
        return self._before_ns, latest_ns, opens, next_ns - now_ns

    def evening_due(self, rung_ns: int) -> Evening | None:
        """The first since the schedule last rang, if its time has come. So a missed one is made up."""
        if rung_ns != self._rung_ns:
            self._rung_ns, self._unrung = rung_ns, self._schedule.evening_after(rung_ns)
        return self._unrung if self._unrung is not None and self._unrung.at_ns <= self._clock() else None


def _time_of_day(text: str) -> time:
    try:
        return datetime.strptime(text, "%H:%M:%S" if text.count(":") == 2 else "%H:%M").time()
    except ValueError:
        raise ValueError(f"{text!r} is not a time of day, such as 09:30") from None
