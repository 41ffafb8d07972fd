"""The trading day: when the bells ring and when the expiry run begins, in the exchange's time zone.

A session belongs to the day on which it ends, as an exchange's trade date does. So Monday's may open on
Sunday evening, and a holiday on Monday takes that evening away too.
"""

from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Final, Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo

from msgspec import Struct

from opencross.sequencer.stream.wire import NEVER, SECOND

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS: Final = get_args(Weekday)
_DAY: Final = timedelta(days=1)


class Evening(NamedTuple):
    """A trading day's expiry run."""

    day: date
    close_ns: int
    at_ns: int


class _Hours(NamedTuple):
    """By the clock on the wall, from the midnight that begins the trading day. The eve's are negative."""

    open: timedelta
    close: timedelta
    expire: timedelta


class _Session(NamedTuple):
    day: date
    open_ns: int
    close_ns: int
    expire_ns: int


class Schedule(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    open: str = "09:30"
    close: str = "16:00"
    timezone: str = "America/New_York"
    days: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri")
    holidays: tuple[date, ...] = ()
    expire: str | None = None
    early_closes: dict[date, str] = {}

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{self.timezone!r} is not a time zone, such as America/New_York") from None
        if not self.days:
            raise ValueError("days must name at least one weekday")
        usual = self._hours()
        next_open = usual.open + _DAY
        if usual.close == next_open and usual.expire != usual.close:
            raise ValueError(f"round the clock, expire must be the time of the close, {self.close}")
        if self.expire is not None and usual.close < next_open and not usual.close < usual.expire < next_open:
            raise ValueError("expire must be after close, and before the next open")
        for day, text in self.early_closes.items():
            if not self._trades_on(day):
                raise ValueError(f"{day} has an early close, but is not a trading day")
            if not usual.open < self._hours(text).close < usual.close:
                raise ValueError(f"the early close of {day}, {text}, must be after open and before close")

    def bells_around(self, now_ns: int) -> tuple[int, bool, int]:
        """The latest bell, whether it was an opening one, and the next bell."""
        latest = next(each for each in self._sessions(now_ns, -_DAY) if each.open_ns <= now_ns)
        if now_ns < latest.close_ns:
            return latest.open_ns, True, latest.close_ns
        coming = next(each for each in self._sessions(now_ns, _DAY) if each.open_ns > now_ns)
        return latest.close_ns, False, coming.open_ns

    def evening_after(self, after_ns: int) -> Evening | None:
        """The first. None if the schedule runs no expiry."""
        if self.expire is None:
            return None
        session = next(each for each in self._sessions(after_ns, _DAY) if each.expire_ns > after_ns)
        return Evening(session.day, session.close_ns, session.expire_ns)

    def _trades_on(self, day: date) -> bool:
        return _WEEKDAYS[day.weekday()] in self.days and day not in self.holidays

    def _hours(self, early_close: str | None = None) -> _Hours:
        close = _time_of_day(self.close) or _DAY  # A close at midnight ends its day.
        open_ = _first_from(close - _DAY, self.open)
        expire = _first_from(close, self.close if self.expire is None else self.expire)
        return _Hours(open_, close if early_close is None else _first_from(open_, early_close), expire)

    def _sessions(self, at_ns: int, step: timedelta) -> Iterator[_Session]:
        """Forwards or backwards without end. It starts early: a session spills into the days beside it."""
        today = datetime.fromtimestamp(at_ns // SECOND, ZoneInfo(self.timezone)).date()
        days = (today + steps * step for steps in count(-2))
        sessions = (self._session(day) for day in days if self._trades_on(day))
        # The hour that daylight saving skips can swallow a short one.
        return (each for each in sessions if each.open_ns < each.close_ns)

    def _session(self, day: date) -> _Session:
        hours = self._hours(self.early_closes.get(day))
        midnight = datetime.combine(day, time(), ZoneInfo(self.timezone))
        open_ns, close_ns, expire_ns, next_open_ns = (
            int((midnight + since).timestamp()) * SECOND for since in (*hours, hours.open + _DAY)
        )
        # Each is journalled under its time, so those that coincide are put a nanosecond apart, in order.
        close_ns = min(close_ns, next_open_ns - 2)
        return _Session(day, open_ns, close_ns, min(max(expire_ns, close_ns + 1), next_open_ns - 1))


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


def _first_from(start: timedelta, text: str) -> timedelta:
    """When the clock first shows that time, at `start` or later."""
    return start + (_time_of_day(text) - start) % _DAY


def _time_of_day(text: str) -> timedelta:
    if text in ("24:00", "24:00:00"):
        return timedelta()
    try:
        shown = datetime.strptime(text, "%H:%M:%S" if text.count(":") == 2 else "%H:%M")
    except ValueError:
        raise ValueError(f"{text!r} is not a time of day, such as 09:30") from None
    return timedelta(hours=shown.hour, minutes=shown.minute, seconds=shown.second)
