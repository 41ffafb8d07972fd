"""Black's formula, undiscounted and for a forward of 1.

`moneyness` is the strike over the forward. `deviation` is the volatility times the root of the years left.
"""

from math import erfc, exp, log, pi, sqrt
from typing import Final

LEAST_DEVIATION: Final = 0.0005
MOST_DEVIATION: Final = 3.0
_ROOT_2: Final = sqrt(2)
_ROOT_2_PI: Final = sqrt(2 * pi)


def normal(z: float) -> float:
    return erfc(-z / _ROOT_2) / 2


def density(z: float) -> float:
    return exp(-z * z / 2) / _ROOT_2_PI


def d1(moneyness: float, deviation: float) -> float:
    return deviation / 2 - log(moneyness) / deviation


def time_value(moneyness: float, deviation: float) -> float:
    """The price of whichever of the call and the put is out of the money."""
    sign = 1 if moneyness >= 1 else -1
    d = d1(moneyness, deviation)
    return sign * (normal(sign * d) - moneyness * normal(sign * (d - deviation)))


def implied_deviation(moneyness: float, value: float) -> float:
    """The deviation that gives that time value, or the nearest one allowed."""
    value = max(value, 1e-12)
    low, high = LEAST_DEVIATION, MOST_DEVIATION
    guess = min(max(value * _ROOT_2_PI + abs(log(moneyness)) / 2, low), high)
    for _ in range(40):
        price, vega = time_value(moneyness, guess), density(d1(moneyness, guess))
        low, high = (guess, high) if price < value else (low, guess)
        # Newton's method on the logarithm, which is nearly straight in the wings, and else bisection.
        better = guess - log(price / value) * price / vega if price > 0 and vega > 0 else 0.0
        if not low <= better <= high:
            better = sqrt(low * high)
        if abs(better - guess) < 1e-5 * guess:
            return better
        guess = better
    return guess
