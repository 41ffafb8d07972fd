"""Infers what a listing leaves unsaid: the stock's price, the date, and each forward and variance."""

from collections import Counter
from datetime import date
from math import exp, sqrt
from statistics import median
from typing import Final, NamedTuple

import numpy as np

from opencross.simulation.prices.black import LEAST_DEVIATION, implied_deviation
from opencross.simulation.prices.mixture import lognormal_calls
from opencross.simulation.prices.quotes import Quotes, Strip

YEAR: Final = 365.0
USUAL_VOLATILITY: Final = 0.3
_USUAL_STOCK: Final = 50.0
_USUAL_DAYS: Final = 30.0
_LEAST_DAYS: Final = 0.05
_MOST_RATE: Final = 0.1
_MOST_DEVIATION: Final = 2.0
_ENOUGH_PAIRS: Final = 3
_BEST: Final = 7  # A median of so many quotes is not moved by a few stale ones.


class Terms(NamedTuple):
    forward: float
    discount: float
    deviation: float
    """At the money: the volatility times the root of the years left."""
    days: float


class _Parity(NamedTuple):
    forward: float
    discount: float
    pairs: int


def infer(strips: list[Strip], stock: float | None, today: date | None) -> tuple[float, list[Terms]]:
    """The stock's price, and the terms of each strip."""
    if not strips:
        return stock or _USUAL_STOCK, []
    later = [(strip.expiry - strips[0].expiry).days for strip in strips]
    parities = [_parity(strip.quotes, days + _USUAL_DAYS) for strip, days in zip(strips, later, strict=True)]
    stock = stock or _implied_stock(strips, parities)
    carries = [each if each.pairs >= _ENOUGH_PAIRS else _Parity(stock, 1.0, 0) for each in parities]
    deviations = [_deviation(strip.quotes, carry) for strip, carry in zip(strips, carries, strict=True)]
    known = {days: deviation for days, deviation in zip(later, deviations, strict=True) if deviation}
    first = max(_days_to_first(known) if today is None else (strips[0].expiry - today).days, _LEAST_DAYS)
    terms = []
    for days, carry, deviation in zip(later, carries, deviations, strict=True):
        deviation = deviation or _borrowed_volatility(known, first, days) * sqrt((first + days) / YEAR)
        deviation = min(max(deviation, LEAST_DEVIATION), _MOST_DEVIATION)
        terms.append(Terms(carry.forward, carry.discount, deviation, first + days))
    return stock, terms


def _parity(quotes: Quotes, most_days: float) -> _Parity:
    """A call less a put is the discount times the forward less the strike."""
    calls, puts = (quotes.only((quotes.call == call) & (quotes.high < np.inf)) for call in (True, False))
    strikes, call, put = np.intersect1d(calls.strike, puts.strike, return_indices=True)
    gaps = calls.high[call] - puts.high[put]
    discount = 1.0
    if (half := len(strikes) // 2) >= _ENOUGH_PAIRS:
        slopes = (gaps[:half] - gaps[-half:]) / (strikes[-half:] - strikes[:half])
        discount = min(max(median(slopes.tolist()), exp(-_MOST_RATE * most_days / YEAR)), 1.0)
    # Early exercise bends parity away from the money.
    doubts = calls.tolerance[call] + puts.tolerance[put] + np.abs(gaps) / 20
    forwards = [each for each in (strikes + gaps / discount)[np.argsort(doubts, kind="stable")] if each > 0]
    return _Parity(float(median(forwards[:_BEST] or [0.0])), discount, len(forwards))


def _implied_stock(strips: list[Strip], parities: list[_Parity]) -> float:
    """The nearest forward that parity gives. An adjusted root delivers something else, so it comes last."""
    roots = Counter(strip.root for strip in strips for _ in strip.rows)
    ranked = sorted(zip(strips, parities, strict=True), key=lambda each: -roots[each[0].root])
    for _, parity in ranked:
        if parity.pairs >= _ENOUGH_PAIRS:
            return parity.forward
    best = max(strips, key=lambda strip: len(strip.quotes.strike))
    if firm := _parity(best.quotes.only(best.quotes.low > 0), 0).forward:
        return firm
    middle = max(float(np.median(best.strikes)), 0.01)
    return _likeliest_forward(best.quotes, middle) if len(best.quotes.strike) else middle


def _likeliest_forward(quotes: Quotes, guess: float) -> float:
    """Searches ever finer grids of forwards and flat volatilities. The guess only settles near ties."""
    priced = quotes.only(quotes.low > 0)
    if_all_intrinsic = priced.strike + np.where(priced.call, priced.low, -priced.low)
    forwards = np.append(guess * np.geomspace(0.25, 4, 21), if_all_intrinsic[if_all_intrinsic > 0][:_BEST])
    deviations = np.geomspace(0.01, 1.0, 10)
    for reach in (0.3, 0.15, 0.06, 0.02, 0.0):
        each = forwards[:, None]
        calls = each * lognormal_calls(quotes.strike / each, deviations[:, None, None])
        misses = quotes.misses(np.where(quotes.call, calls, calls - each + quotes.strike))
        oddness = np.abs(np.log(forwards / guess)) + np.abs(np.log(deviations[:, None] / 0.1)) / 10
        row, column = divmod(int((np.hypot(1, misses).sum(axis=2) + oddness).argmin()), len(forwards))
        forward, deviation = float(forwards[column]), float(deviations[row])
        around = np.linspace(-reach, reach, 9)
        forwards, deviations = forward * np.exp(around * 3 * deviation), deviation * np.exp(around * 1.5)
    return max(forward, 0.01)


def _deviation(quotes: Quotes, carry: _Parity) -> float | None:
    """From the prices that show the most time value beyond doubt."""
    quotes = quotes.over(carry.forward)
    intrinsic = quotes.intrinsic(1.0)
    values = quotes.low / carry.discount - intrinsic
    sure = values - quotes.tolerance - intrinsic
    rows = [row for row in np.argsort(-sure, kind="stable")[:_BEST] if values[row] > 0]
    implied = [implied_deviation(float(quotes.strike[row]), float(values[row])) for row in rows]
    return median(implied) if implied else None


def _days_to_first(deviations: dict[int, float]) -> float:
    """Variance grows about evenly with time, so a line through the near expiries meets zero today."""
    if not deviations:
        return _USUAL_DAYS
    (start, first), *rest = list(deviations.items())[:_BEST]
    lefts = [(days - start) / ((each / first) ** 2 - 1) for days, each in rest if each > 1.02 * first]
    left = median(lefts) if lefts else min(YEAR * (first / USUAL_VOLATILITY) ** 2, _USUAL_DAYS)
    return min(left - start, YEAR)


def _borrowed_volatility(deviations: dict[int, float], first: float, days: int) -> float:
    """That of the nearest expiry that has one."""
    if not deviations:
        return USUAL_VOLATILITY
    nearest = min(deviations, key=lambda each: abs(each - days))
    return deviations[nearest] / sqrt((first + nearest) / YEAR)
