"""The values and Greeks of one class."""

from bisect import bisect_right
from datetime import date
from math import inf, sqrt
from typing import Final, NamedTuple

import numpy as np

from opencross.events import Listing
from opencross.simulation.prices.black import d1, density, normal
from opencross.simulation.prices.quotes import Floats, stock_price, strips
from opencross.simulation.prices.smile import Curve, Smile
from opencross.simulation.prices.terms import USUAL_VOLATILITY, YEAR, infer

_MONTH: Final = 30
_LEAST_VOLATILITY: Final = 0.05
_MOST_VOLATILITY: Final = 2.0


class Greeks(NamedTuple):
    """Black's, for one share's worth, at the volatility that the strike's value implies."""

    delta: float
    gamma: float
    vega: float
    """For one point of volatility."""
    theta: float
    """For one calendar day."""
    volatility: float
    """For a year: 0.2 is 20%."""


class _Series(NamedTuple):
    strike: float
    level: float
    """The stock's price at which the forward is the strike."""
    curve: Curve
    smile: Smile


_SHARES: Final = Greeks(1.0, 0.0, 0.0, 0.0, 0.0)


class PriceModel:
    """What a stock and its options are worth, in dollars a share, fitted to a `Listing`.

    It goes by the away quotes, or else the closes, and makes up the rest. `move` it as the stock moves.
    Without `today`, the date is inferred from the prices. Only volatility, vega and theta depend much on it.
    """

    def __init__(self, listing: Listing, today: date | None = None) -> None:
        found = strips(listing)
        stock, terms = infer(found, stock_price(listing), today)
        self.symbol = listing.symbol
        self.series = list(listing.series)
        self.stock = stock
        """The stock's price."""
        self.volatility = USUAL_VOLATILITY
        """At the money, about a month out."""
        if terms:
            month = min(terms, key=lambda each: abs(each.days - _MONTH))
            implied = month.deviation / sqrt(month.days / YEAR)
            self.volatility = min(max(implied, _LEAST_VOLATILITY), _MOST_VOLATILITY)
        self._series: dict[str, _Series] = {}
        self._levels, self._deviations, self._days, self._signs = np.empty((4, len(self.series)))
        for strip, each in zip(found, terms, strict=True):
            smile = Smile(strip.quotes, each, stock)
            for row, strike, call in zip(strip.rows, strip.strikes.tolist(), strip.calls, strict=True):
                curve = smile.call if call else smile.put
                self._series[self.series[row]] = _Series(strike, strike / smile.carry, curve, smile)
            self._levels[strip.rows] = strip.strikes / smile.carry
            self._signs[strip.rows] = np.where(strip.calls, 1, -1)
            self._deviations[strip.rows], self._days[strip.rows] = each.deviation, each.days

    def move(self, stock: float) -> None:
        """Sets the stock's price, which may be a `Decimal`. Values are worked out only as they are read."""
        price = float(stock)
        if not 1e-9 <= price < inf:
            raise ValueError(f"{self.symbol} cannot be priced at {stock}")
        self.stock = price

    def value(self, symbol: str) -> float:
        """Of a series, or of the stock."""
        series = self._series.get(symbol)
        if series is None:
            self._must_be_stock(symbol)
            return self.stock
        strike, level, (shares, strikes), smile = series
        knot = bisect_right(smile.knots, level / self.stock) - 1
        value = shares[knot] * self.stock + strikes[knot] * strike
        return value if value > 0 else 0.0

    def greeks(self, symbol: str) -> Greeks:
        series = self._series.get(symbol)
        if series is None:
            self._must_be_stock(symbol)
            return _SHARES._replace(volatility=self.volatility)
        smile, stock = series.smile, self.stock
        moneyness, days = series.level / stock, smile.terms.days
        deviation = smile.deviation(moneyness)
        d = d1(moneyness, deviation)
        held = min(smile.carry * smile.terms.discount, 1.0)  # What dividends leave of a share.
        bell, root_years = held * density(d), sqrt(days / YEAR)
        return Greeks(
            delta=held * normal(d) if series.curve is smile.call else -held * normal(-d),
            gamma=bell / (stock * deviation),
            vega=bell * stock * root_years / 100,
            theta=-bell * stock * deviation / (2 * days),
            volatility=deviation / root_years,
        )

    def values(self) -> Floats:
        """Of each of `series`."""
        return np.array([self.value(symbol) for symbol in self.series])

    def weights(self) -> Floats:
        """Each of `series`' share of the trading: most near expiry, and at or just out of the money."""
        depth = self._signs * np.log(self.stock / self._levels) / np.maximum(self._deviations, 0.01)
        weights: Floats = 1 / ((1 + np.where(depth > 0, 2 * depth, depth) ** 2) * (1 + self._days / 7))
        return weights / float(weights.sum())

    def _must_be_stock(self, symbol: str) -> None:
        if symbol != self.symbol:
            raise KeyError(f"{symbol!r} is not in the listing of {self.symbol}")
