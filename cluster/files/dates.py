"""Dates in their usual spellings. A time of day after the date is ignored."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Final, Literal

from opencross.codec import clip

DateOrder = Literal["mdy", "dmy"]

_MONTHS: Final = "january february march april may june july august september october november december"
_WEEKDAY: Final = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
_TIME: Final = re.compile(r"(?:t|,? +)[0-9]{1,2}:[0-9]{2}.*| *\(.*\)$")
_EXCEL_EPOCH: Final = date(1899, 12, 30)
_UNIX_EPOCH: Final = date(1970, 1, 1)
_HOUR_MS: Final = 3_600_000


def is_date(cell: str) -> bool:
    return bool(_readings(cell))


def date_order(cells: Iterable[str]) -> DateOrder | None:
    """The order of the first date that can be read only one way."""
    for cell in cells:
        if len(readings := _readings(cell)) == 1:
            return next(iter(readings))
    return None


def read_date(cell: str, order: DateOrder | None) -> date:
    """Raises ValueError if the cell is no date or, with no order given, could be either of two."""
    readings = _readings(cell)
    if not readings:
        raise ValueError(f"{clip(cell, 40)!r} is not a date, such as 2027-01-15")
    if order is not None:
        if order not in readings:
            raise ValueError(f"{cell!r} is not a date in the order {order}, as this file's others are")
        return readings[order]
    if len(days := set(readings.values())) > 1:
        raise ValueError(f"{cell!r} is {min(days)} or {max(days)}; give --dates mdy or --dates dmy")
    return days.pop()


def _readings(cell: str) -> dict[DateOrder, date]:
    if len(cell) > 64:
        return {}
    text = _TIME.sub("", _WEEKDAY.sub("", cell.lower()))
    readings: dict[DateOrder, date] = {}
    orders: tuple[DateOrder, ...] = ("mdy", "dmy")
    for order in orders:
        try:
            readings[order] = _parse(text, order)
        except (ValueError, OverflowError):
            continue
    return readings


def _parse(text: str, order: DateOrder) -> date:
    if digits := re.fullmatch(r"([0-9]+)(?:[.,]0*)?", text):
        return _from_digits(digits[1])
    first, second, third = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", text))
    if first.isalpha():
        return date(_year(third), _month(first), int(second))
    if len(first) == 4:
        return date(int(first), _month(second), int(third))
    # No country puts the month first between dots.
    if second.isalpha() or "." in text or order == "dmy":
        return date(_year(third), _month(second), int(first))
    return date(_year(third), int(first), int(second))


def _from_digits(digits: str) -> date:
    match len(digits):
        case 5:
            return _EXCEL_EPOCH + timedelta(days=int(digits))
        case 6 | 8:
            return date(_year(digits[:-4]), int(digits[-4:-2]), int(digits[-2:]))
        case 10 | 13 | 16 | 19:
            return _UNIX_EPOCH + timedelta(seconds=int(digits[:10]))
        case 11 | 12 if int(digits) % _HOUR_MS == 0:
            # pandas writes a day in milliseconds, and those before September 2001 have fewer digits.
            return _UNIX_EPOCH + timedelta(milliseconds=int(digits))
    raise ValueError(digits)


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    year = int(text)
    return year if len(text) == 4 else year + (2000 if year < 69 else 1900)


def _month(text: str) -> int:
    for number, name in enumerate(_MONTHS.split(), 1):
        if len(text) >= 3 and name.startswith(text):
            return number
    return int(text)
