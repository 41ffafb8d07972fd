"""Prices many series in one pass."""

from array import array
from collections.abc import Sequence
from typing import Final

import numpy as np
from numpy.typing import NDArray

from opencross.simulation.prices.mixture import KNOT_SPACING
from opencross.simulation.prices.quotes import Floats
from opencross.simulation.prices.smile import Option

_NEAR_ZERO: Final = 1e-30


class Table:
    """The curves of some options, end to end. `stocks` is each option's stock price, or one for all."""

    def __init__(self, options: Sequence[Option]) -> None:
        shares, slopes = array("d"), array("d")
        starts: dict[int, int] = {}
        for option in options:
            if id(option.curve) not in starts:
                starts[id(option.curve)] = len(shares)
                shares += option.curve.shares
                slopes += option.curve.strikes
        self._shares, self._slopes = np.array(shares), np.array(slopes)
        self._starts = np.array([starts[id(each.curve)] for each in options], dtype=np.intp)
        self._middles = np.array([len(each.smile.knots) // 2 for each in options])
        self._scales = np.array([each.smile.scale for each in options])
        self._strikes = np.array([each.strike for each in options])
        self._levels = np.array([each.level for each in options])
        self._signs = np.array([1 if each.call else -1 for each in options])
        self._deviations = np.array([each.smile.terms.deviation for each in options])
        self.days: Floats = np.array([each.smile.terms.days for each in options])
        self._shrink: Floats | None = None

    def age(self, life_left: Floats) -> None:
        """Gives each option that fraction of the time that it had when it was fitted.

        The stock's distribution at expiry shrinks around its price by the root of that. So values stay
        convex in the strike, and end as the amount in the money.
        """
        self._shrink = np.sqrt(life_left)

    def values(self, stocks: Floats | float) -> Floats:
        knots = self._knots(stocks)
        values: Floats = self._shares_at(knots) * stocks + self._slopes[knots] * self._strikes
        if self._shrink is not None:  # The fit's discount does not shrink, and would end below the payoff.
            values = np.maximum(values, self._signs * (stocks - self._strikes))
        return np.maximum(values, 0.0)

    def deltas(self, stocks: Floats | float) -> Floats:
        return self._shares_at(self._knots(stocks))

    def weights(self, stocks: Floats | float) -> Floats:
        depth = self._signs * np.log(stocks / self._levels) / np.maximum(self._deviations, 0.01)
        weights: Floats = 1 / ((1 + np.where(depth > 0, 2 * depth, depth) ** 2) * (1 + self.days / 7))
        return weights / float(weights.sum())

    def _shares_at(self, knots: NDArray[np.intp]) -> Floats:
        if self._shrink is None:
            return self._shares[knots]
        shares: Floats = self._shrink * self._shares[knots] + (self._shrink - 1) * self._slopes[knots]
        return shares

    def _knots(self, stocks: Floats | float) -> NDArray[np.intp]:
        """The knot below each strike, by the inverse of the formula that placed them."""
        moneyness = self._levels / stocks
        if self._shrink is not None:
            strikes = stocks + (self._strikes - stocks) / self._shrink
            moneyness = np.maximum(moneyness * strikes / self._strikes, _NEAR_ZERO)
        steps = np.arcsinh(np.log(moneyness) / self._scales) / KNOT_SPACING + self._middles
        knots: NDArray[np.intp] = np.minimum(np.maximum(steps, 0), 2 * self._middles - 1).astype(np.intp)
        return self._starts + knots
