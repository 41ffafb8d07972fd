"""One expiry's calls and puts at every strike."""

from array import array
from bisect import bisect_right
from typing import Final, NamedTuple

import numpy as np

from opencross.simulation.prices.black import implied_deviation
from opencross.simulation.prices.mixture import Grid, grid_for
from opencross.simulation.prices.quotes import Floats, Quotes
from opencross.simulation.prices.terms import Terms

_SLACK: Final = 0.0002
_FREE: Final = 1.0
_TOO_MANY_MISSES: Final = 3


class Curve(NamedTuple):
    """Past each knot, an option is worth so many shares plus so many times its strike."""

    shares: "array[float]"
    strikes: "array[float]"


class Smile:
    """Prices scale with the stock: if stock and strike both rise by 1%, so does the price.

    So no move of the stock can bring an arbitrage between strikes.
    """

    def __init__(self, quotes: Quotes, terms: Terms, stock: float) -> None:
        self.terms = terms
        self.carry = terms.forward / stock
        """The forward over the stock's price."""
        grid = grid_for(terms.deviation, len(quotes.strike))
        self.knots, self.scale = grid.knot_list, grid.scale
        # Intrinsic value, by whichever of the stock and the forward gives less: the options may be European.
        least, most = sorted((1 / self.carry, terms.discount))
        call_floor, put_floor = least - grid.knots, terms.discount * grid.knots - most
        quotes = quotes.over(terms.forward)
        floors = np.where(quotes.call, least - quotes.strike, terms.discount * quotes.strike - most)
        calls, puts = _fit(grid, quotes.only(quotes.high + quotes.tolerance > floors), terms)
        self._calls = np.maximum(grid.calls @ calls, call_floor)
        self._puts = np.maximum(grid.puts @ puts, put_floor)
        self.call = self._curve(grid, self._calls)
        self.put = self._curve(grid, self._puts)
        self._deviations: dict[int, float] = {}

    def option(self, strike: float, call: bool) -> "Option":
        return Option(strike, strike / self.carry, self.call if call else self.put, self)

    def deviation(self, moneyness: float) -> float:
        """The one that is implied at a strike, by whichever option is out of the money."""
        knots = self.knots
        above = min(max(bisect_right(knots, moneyness), 2), len(knots) - 2)
        share = min(max((moneyness - knots[above - 1]) / (knots[above] - knots[above - 1]), 0.0), 1.0)
        return self._at(above - 1) * (1 - share) + self._at(above) * share

    def _at(self, knot: int) -> float:
        known = self._deviations.get(knot)
        if known is None:
            moneyness = self.knots[knot]
            value = float((self._calls if moneyness >= 1 else self._puts)[knot]) / self.terms.discount
            known = self._deviations[knot] = implied_deviation(moneyness, value)
        return known

    def _curve(self, grid: Grid, values: Floats) -> Curve:
        slopes = np.diff(values) / np.diff(grid.knots)
        shares = (values[:-1] - slopes * grid.knots[:-1]) * self.carry
        return Curve(array("d", shares.tobytes()), array("d", slopes.tobytes()))


class Option(NamedTuple):
    strike: float
    level: float
    """The stock's price at which the forward is the strike."""
    curve: Curve
    smile: Smile

    @property
    def call(self) -> bool:
        return self.curve is self.smile.call


def _fit(grid: Grid, quotes: Quotes, terms: Terms) -> tuple[Floats, Floats]:
    """The weights for calls and for puts: the same, and so at parity, if the quotes allow it.

    American options in the money are worth more than parity says. Then each right is fitted again alone.
    """
    lenient = quotes._replace(tolerance=quotes.tolerance + quotes.intrinsic(1.0) / 200)
    both = grid.fit(lenient, grid.usual(terms.deviation, terms.discount), _SLACK)
    missed = quotes.misses(grid.payoffs(quotes) @ both) > 1

    def alone(call: bool) -> Floats:
        chosen = quotes.call == call
        return (
            grid.fit(quotes.only(chosen), both, _FREE) if missed[chosen].sum() >= _TOO_MANY_MISSES else both
        )

    return alone(True), alone(False)
