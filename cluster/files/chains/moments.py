"""When a quote stood, and expiries in the spellings that only chains have."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import Final, NamedTuple

from opencross.cluster.files.dates import DateOrder, is_date, read_date

# Seconds since 1970, perhaps with milli-, micro- or nanoseconds run on.
_EPOCH: Final = re.compile(r"([0-9]{10})((?:[0-9]{3}){0,3})(?:\.([0-9]*))?")
_CLOCK: Final = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))? ?([ap]m)?", re.IGNORECASE)
_DAYS_LEFT: Final = re.compile(r"(?<=^[0-9]{4}-[0-9]{2}-[0-9]{2}):-?[0-9]+$")
_YEARLESS: Final = re.compile(r"[a-z]{3,9}\.?[ -][0-9]{1,2}|[0-9]{1,2}[ -][a-z]{3,9}", re.IGNORECASE)
_FRIDAY: Final = 4


class Stamp(NamedTuple):
    """It is read only when it matters, so that an ambiguous date stops no file that has no use for it."""

    cell: str
    order: DateOrder | None

    @property
    def day(self) -> date:
        return read_day(self.cell, self.order)

    @property
    def moment(self) -> tuple[date, float]:
        return self.day, _seconds_into_day(self.cell)


def is_day(cell: str) -> bool:
    return is_date(_plain(cell))


def read_day(cell: str, order: DateOrder | None) -> date:
    return _read_date(_plain(cell), order)


def lacks_year(cell: str) -> bool:
    return _YEARLESS.fullmatch(cell) is not None


def in_year(cell: str, year: int) -> date:
    return _read_date(f"{cell} {year}".replace(".", ""), None)


def next_expiry(cell: str, today: date) -> date:
    """The next `Jan 15` from that day. Raises ValueError if the year might well be a later one."""
    expiry = in_year(cell, today.year)
    if expiry < today:
        expiry = in_year(cell, today.year + 1)
    later = (in_year(cell, expiry.year + years) for years in (1, 2))
    if expiry.weekday() > _FRIDAY or any(day.weekday() == _FRIDAY and 15 <= day.day <= 21 for day in later):
        raise ValueError(f"{cell!r} may be {expiry} or in a later year; write the year in the file")
    return expiry


_read_date = lru_cache(4096)(read_date)


def _plain(cell: str) -> str:
    epoch = _EPOCH.fullmatch(cell)
    return epoch[1] if epoch else _DAYS_LEFT.sub("", cell)


def _seconds_into_day(cell: str) -> float:
    if epoch := _EPOCH.fullmatch(cell):
        return timedelta(seconds=int(epoch[1])).seconds + float(f"0.{epoch[2]}{epoch[3] or 0}")
    if clock := _CLOCK.search(cell):
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
        return hour * 3600 + int(clock[2]) * 60 + float(clock[3] or 0)
    return 0.0
