"""Fits the stock's price at one expiry as a mixture of narrow lognormals. Everything here is in forwards.

No part of a mixture has a negative weight, so its prices are monotone and convex in the strike whatever the
quotes say. Prices are linear in the weights, so the fit is a least-squares problem with one answer.
"""

from functools import lru_cache
from math import asinh, ceil, log
from typing import Final

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from opencross.simulation.prices.quotes import Floats, Quotes

KNOT_SPACING: Final = 0.05
"""At the money, in deviations. It grows in the wings, as the hyperbolic sine does."""

_MANY_QUOTES: Final = 80  # Fewer need fewer parts, which is much quicker.
_SCALES: Final = 1.3  # Expiries whose deviations are within this ratio can share a grid.
_STIFFNESS: Final = 4.0  # How hard the weights are held to their first guess.
_ROUNDS: Final = 4
_EXACT: Final = 1e-6
_FARTHEST: Final = 1e40
# The shape with no quotes to go by, which has a stock's usual skew: weight, mean and width in deviations.
_USUAL_SHAPE: Final = ((0.75, 0.15, 0.8), (0.25, -0.45, 1.55))


def lognormal_calls(moneyness: Floats, deviation: Floats) -> Floats:
    d1 = deviation / 2 - np.log(moneyness) / deviation
    calls: Floats = ndtr(d1) - moneyness * ndtr(d1 - deviation)
    return calls


class Grid:
    """The parts, and what each pays at each knot. Prices are straight between knots, which keeps them convex.

    The last part pays nothing. Its weight is what discounting takes away.
    """

    def __init__(self, deviation: float, knots_per_part: int) -> None:
        self.scale = deviation
        spacing = KNOT_SPACING * knots_per_part
        reach = ceil(asinh(max(3 / deviation, 6)) / spacing)
        steps = np.arange(-reach, reach + 1) * spacing
        self.logs: Floats = deviation * np.sinh(steps)
        self.gaps: Floats = deviation * np.cosh(steps) * spacing
        self.means: Floats = np.exp(self.logs)
        last = (reach + 2) * knots_per_part
        logs = deviation * np.sinh(np.arange(-last, last + 1) * KNOT_SPACING)
        inner = np.exp(logs)
        self.knots: Floats = np.concatenate(([0.0], inner, [_FARTHEST]))
        self.knot_list: list[float] = self.knots.tolist()
        moneyness, widths = inner[:, None] / self.means, np.minimum(0.8 * self.gaps, 0.5)
        calls = self.means * lognormal_calls(moneyness, widths)
        puts = inner[:, None] * lognormal_calls(1 / moneyness, widths)
        nothing = np.zeros_like(self.means)
        self.calls: Floats = np.pad(np.vstack((self.means, calls, nothing)), ((0, 0), (0, 1)))
        self.puts: Floats = np.pad(np.vstack((nothing, puts, _FARTHEST - self.means)), ((0, 0), (0, 1)))
        self._both = np.vstack((self.puts, self.calls))
        # A far part may take a little weight that the first guess does not give it.
        self._leeway = np.append(0.01 / (1 + np.sinh(steps) ** 2), 0.01)

    def usual(self, deviation: float, discount: float) -> Floats:
        """Weights for a smile of the usual shape."""
        weights = np.zeros_like(self.logs)
        for share, mean, width in _USUAL_SHAPE:
            z = (self.logs / deviation + deviation / 2 - mean) / width
            weights += share / width * np.exp(-z * z / 2) * self.gaps
        return np.append(weights * discount / weights.sum(), 1 - discount)

    def payoffs(self, quotes: Quotes) -> Floats:
        """A row for each quote, which times the weights is its value."""
        above = np.searchsorted(self.knots, quotes.strike, side="right")
        share = ((quotes.strike - self.knots[above - 1]) / (self.knots[above] - self.knots[above - 1]))[
            :, None
        ]
        rows = above + len(self.knots) * quotes.call
        payoffs: Floats = self._both[rows - 1] * (1 - share) + self._both[rows] * share
        return payoffs

    def fit(self, quotes: Quotes, guess: Floats, slack: float) -> Floats:
        """Weights near the guess that meet the quotes. `slack` is how far forward and discount may give."""
        payoffs = self.payoffs(quotes)
        hold = _STIFFNESS / np.sqrt(guess + self._leeway)
        discount = 1 - guess[-1]
        whole, paid, mean = (
            np.ones_like(guess),
            np.append(np.ones_like(self.means), 0),
            np.append(self.means, 0),
        )
        fixed = np.vstack((np.diag(hold), whole / _EXACT, paid / slack, mean / slack))
        aims = np.append(hold * guess, (1 / _EXACT, discount / slack, discount / slack))
        weights, values, pull = guess, payoffs @ guess, 1 / quotes.tolerance
        urge = np.ones_like(pull)
        for _ in range(_ROUNDS):
            rows = np.vstack((payoffs * pull[:, None], fixed))
            weights = nnls(rows, np.append(quotes.nearest(values) * pull, aims), maxiter=100 * len(guess))[0]
            values = payoffs @ weights
            misses = quotes.misses(values)
            if not (misses > 1).any():
                break
            # Try harder for a near miss. A quote that is still far off is stale, and counts for less.
            urge *= np.where(misses > 0.8, 1.8, 1.0)
            pull = urge / quotes.tolerance / (1 + (misses / 3) ** 2)
        return weights / max(float(weights.sum()), 1.0)


def grid_for(deviation: float, quotes: int) -> Grid:
    return _grid(round(log(deviation, _SCALES)), 4 if quotes >= _MANY_QUOTES else 7)


@lru_cache(maxsize=64)
def _grid(scale: int, knots_per_part: int) -> Grid:
    return Grid(_SCALES**scale, knots_per_part)
