"""The values and Greeks of one class."""

from bisect import bisect_right
from datetime import date
from functools import cached_property
from math import inf, sqrt
from typing import Final, NamedTuple

from opencross.events import Listing
from opencross.simulation.prices.black import d1, density, normal
from opencross.simulation.prices.quotes import Floats, stock_price, strips
from opencross.simulation.prices.smile import Option, Smile
from opencross.simulation.prices.table import Table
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
        self._options: dict[str, Option] = {}
        for strip, each in zip(found, terms, strict=True):
            smile = Smile(strip.quotes, each, stock)
            for row, strike, call in zip(strip.rows, strip.strikes.tolist(), strip.calls, strict=True):
                self._options[self.series[row]] = smile.option(strike, call)

    def move(self, stock: float) -> None:
        """Sets the stock's price, which may be a `Decimal`. Values are worked out only as they are read."""
        price = float(stock)
        if not 1e-9 <= price < inf:
            raise ValueError(f"{self.symbol} cannot be priced at {stock}")
        self.stock = price

    def value(self, symbol: str) -> float:
        """Of a series, or of the stock."""
        option = self._options.get(symbol)
        if option is None:
            self._must_be_stock(symbol)
            return self.stock
        strike, level, (shares, strikes), smile = option
        knot = bisect_right(smile.knots, level / self.stock) - 1
        value = shares[knot] * self.stock + strikes[knot] * strike
        return value if value > 0 else 0.0

    def greeks(self, symbol: str) -> Greeks:
        option = self._options.get(symbol)
        if option is None:
            self._must_be_stock(symbol)
            return _SHARES._replace(volatility=self.volatility)
        smile, stock = option.smile, self.stock
        moneyness, days = option.level / stock, smile.terms.days
        deviation = smile.deviation(moneyness)
        d = d1(moneyness, deviation)
        held = min(smile.carry * smile.terms.discount, 1.0)  # What dividends leave of a share.
        bell, root_years = held * density(d), sqrt(days / YEAR)
        return Greeks(
            delta=held * normal(d) if option.call else -held * normal(-d),
            gamma=bell / (stock * deviation),
            vega=bell * stock * root_years / 100,
            theta=-bell * stock * deviation / (2 * days),
            volatility=deviation / root_years,
        )

    def values(self) -> Floats:
        """Of each of `series`."""
        return self._table.values(self.stock)

    def deltas(self) -> Floats:
        """How each value moves with the stock. The smile moves too, so skew parts this from Black's delta."""
        return self._table.deltas(self.stock)

    def weights(self) -> Floats:
        """Each series' share of the trading: most near expiry, and at or just out of the money."""
        return self._table.weights(self.stock)

    @cached_property
    def _table(self) -> Table:
        return Table([self._options[symbol] for symbol in self.series])

    def _must_be_stock(self, symbol: str) -> None:
        if symbol != self.symbol:
            raise KeyError(f"{symbol!r} is not in the listing of {self.symbol}")
