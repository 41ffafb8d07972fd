"""Whether a history could be the Canadian dollar's, day by day. Each check raises ValueError."""

import re
from calendar import SATURDAY
from datetime import date
from itertools import groupby, pairwise
from statistics import median
from typing import Final

from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import is_number
from opencross.cluster.files.table import Row

# The two dollars have never been further apart than 1.62 to 1, nor moved by much over 5% in a day.
_FURTHEST: Final = 2.5
_ODD_MOVE: Final = 1.08
_IMPOSSIBLE_MOVE: Final = 1.4
_YEARS_BELOW_PAR: Final = {*range(1978, 2007), *range(2014, 2026)}
_WELL_ABOVE_PAR: Final = 1.05

_LONG_WEEKEND_DAYS: Final = 4
_LONGEST_RUN: Final = 8  # Of longer gaps than that. Holidays never come so many in a row.
_SPACINGS: Final = {"weekly": range(5, 10), "monthly": range(26, 36), "quarterly": range(85, 97)}
_PERIODS: Final = {
    "monthly": re.compile(r"[0-9]{4}[-/m][0-9]{1,2}|[0-9]{1,2}/[0-9]{4}|[a-z]{3,9}[- ][0-9]{2}([0-9]{2})?"),
    "weekly": re.compile(r"[0-9]{4}-?w[0-9]{1,2}"),
    "quarterly": re.compile(r"[0-9]{4}-?q[1-4]"),
    "annual": re.compile(r"(19|20)[0-9]{2}"),
}
_NEEDED: Final = "daily rates are needed"


def check_level(rate: float) -> None:
    if not 1 / _FURTHEST < rate < _FURTHEST:
        raise ValueError(
            f"{rate:g} cannot be a rate between the Canadian and the US dollar, which lies between "
            f"{1 / _FURTHEST} and {_FURTHEST}"
        )


def check_periods(undated: list[Row]) -> None:
    """Some publishers label a month's rate 2012-01, which is no day at all."""
    labels = [row.cells[0].lower() for row in undated if any(map(is_number, row.cells[1:]))]
    for name, period in _PERIODS.items():
        if sum(bool(period.fullmatch(label)) for label in labels) > len(labels) / 2:
            raise ValueError(f"these rates are {name}; {_NEEDED}")


def check_spacing(days: list[date]) -> None:
    """The days are in order. One sparse stretch is enough, since it would pass for the stress year."""
    steps = list(pairwise(days))
    gaps = [(after - before).days for before, after in steps]
    if len(gaps) > 1 and median(gaps) > (_LONG_WEEKEND_DAYS if len(gaps) < _LONGEST_RUN else 1.5):
        raise ValueError(f"these rates are {_spacing(gaps)}; {_NEEDED}")
    for sparse, group in groupby(steps, lambda step: (step[1] - step[0]).days > _LONG_WEEKEND_DAYS):
        if sparse and len(run := list(group)) >= _LONGEST_RUN:
            spacing = _spacing([(after - before).days for before, after in run])
            raise ValueError(f"these rates are {spacing} from {run[0][0]} to {run[-1][1]}; {_NEEDED}")


def _spacing(gaps: list[int]) -> str:
    gap = round(median(gaps))
    named = (name for name, days in _SPACINGS.items() if gap in days)
    return next(named, "annual" if gap in (365, 366) else f"{gap} days apart")


def is_upside_down(rates: dict[date, float]) -> bool:
    """Whether USD per CAD is well above par in years when it never was."""
    telling = [rate > _WELL_ABOVE_PAR for day, rate in rates.items() if day.year in _YEARS_BELOW_PAR]
    return sum(telling) > 0.9 * len(telling)


def check_move(before: tuple[date, float], after: tuple[date, float], line: int, notes: Notes) -> None:
    move = max(after[1] / before[1], before[1] / after[1])
    if (after[0] - before[0]).days > 7 or move <= _ODD_MOVE:
        return
    if move > _IMPOSSIBLE_MOVE:
        raise ValueError(
            f"the rate moves by {move - 1:.0%} from {before[0]} to {after[0]}; "
            "is one of them mistyped, or quoted the other way round?"
        )
    notes.add(line, f"moves of over {_ODD_MOVE - 1:.0%} in a day, kept but doubtful")


def filled_weekends(rates: dict[date, float], notes: Notes) -> list[date]:
    """The Saturdays and Sundays that only repeat Friday. Counted as days, they would shrink the returns."""
    repeats = {after: rates[before] == rates[after] for before, after in pairwise(sorted(rates))}
    weekends = [day for day in repeats if day.weekday() >= SATURDAY]
    filled = [day for day in weekends if repeats[day]]
    if sum(repeats.values()) - len(filled) > (len(repeats) - len(weekends)) / 2 > _LONGEST_RUN:
        notes.say("most days repeat the rate before; were they filled in from weekly or monthly rates?")
    elif len(filled) > 0.9 * len(weekends):
        return filled
    if weekends:
        notes.say(f"rates on a Saturday or Sunday, counted as days: {len(weekends):,}")
    return []
