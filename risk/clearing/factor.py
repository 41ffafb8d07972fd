"""Calibrates the factor for Canadian dollars from a history of rates (SR-DTC-2018-013).

This is an estimate and not money, so it uses floats.
"""

import math
from bisect import bisect_left, bisect_right
from calendar import monthrange
from datetime import date, timedelta
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import Final, NamedTuple

_LAG: Final = 4
_QUANTILE: Final = 0.005
_FLOOR_PERCENT: Final = 3
_LONGEST_GAP: Final = timedelta(31)


class Calibration(NamedTuple):
    as_of: date
    factor: Decimal
    percentile: float
    lookback_start: date
    stress_start: date
    stress_end: date
    returns: int
    """In the lookback and the stress year together."""
    next_due: date
    history: list[tuple[date, float]]
    """Every four-day return."""


def calibrate(rates: dict[date, float], as_of: date) -> Calibration:
    """`rates` are USD per CAD. Raises ValueError unless they cover the ten years up to `as_of`."""
    published = sorted(day for day in rates if day <= as_of)
    ten_years_ago = add_months(as_of, -120)
    if not published or published[0] > ten_years_ago:
        raise ValueError(f"ten years of rates up to {as_of} are needed, and these begin on {min(rates)}")
    covered = [*published[bisect_right(published, ten_years_ago) - 1 :], as_of]
    for before, after in pairwise(covered):
        if after - before > _LONGEST_GAP:
            raise ValueError(
                f"ten years of rates up to {as_of} are needed, and none lie between {before} and {after}"
            )
    days = published[_LAG:]
    returns = [rates[day] / rates[earlier] - 1 for earlier, day in zip(published, days, strict=False)]
    lookback, stress = range(bisect_right(days, ten_years_ago), len(days)), _stress_year(days, returns)
    sample = sorted(returns[index] for index in {*lookback, *stress})
    percentile = _quantile(sample)
    percent = max(math.ceil(round(abs(percentile) * 100, 9)), _FLOOR_PERCENT)
    return Calibration(
        as_of=as_of,
        factor=Decimal(percent).scaleb(-2),
        percentile=percentile,
        lookback_start=days[lookback[0]],
        stress_start=days[stress[0]],
        stress_end=days[stress[-1]],
        returns=len(sample),
        next_due=add_months(as_of, 6),
        history=list(zip(days, returns, strict=True)),
    )


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def _stress_year(days: list[date], returns: list[float]) -> range:
    """Of all whole twelve-month windows, that with the highest standard deviation."""
    sums = [0.0, *accumulate(returns)]
    squares = [0.0, *accumulate(value * value for value in returns)]

    def variance(window: range) -> float:
        total, count = sums[window.stop] - sums[window.start], len(window)
        return (squares[window.stop] - squares[window.start] - total * total / count) / (count - 1)

    ends = ((start, add_months(day, 12)) for start, day in enumerate(days))
    windows = (range(start, bisect_left(days, end)) for start, end in ends if end <= days[-1] + timedelta(1))
    return max((window for window in windows if len(window) > 1), key=variance)


def _quantile(ordered: list[float]) -> float:
    place = _QUANTILE * (len(ordered) - 1)
    below = int(place)
    return ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])
