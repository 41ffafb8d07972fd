"""What a listing says of prices, as arrays."""

from datetime import date
from decimal import Decimal
from math import inf
from typing import Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from opencross.events import Listing
from opencross.symbols import Contract

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

_HALF_CENT: Final = 0.005
_LEAST_STRIKE: Final = 1e-9  # A symbol may say 0, which has no logarithm.


class Quotes(NamedTuple):
    """Series of one expiry. Each should be worth from `low` to `high`, give or take `tolerance`."""

    strike: Floats
    call: Flags
    low: Floats
    high: Floats
    tolerance: Floats

    def only(self, chosen: Flags) -> "Quotes":
        return Quotes(
            self.strike[chosen],
            self.call[chosen],
            self.low[chosen],
            self.high[chosen],
            self.tolerance[chosen],
        )

    def over(self, forward: float) -> "Quotes":
        """In forwards, not dollars."""
        strike, call, low, high, tolerance = self
        return Quotes(strike / forward, call, low / forward, high / forward, tolerance / forward)

    def intrinsic(self, forward: float) -> Floats:
        return np.maximum(np.where(self.call, forward - self.strike, self.strike - forward), 0.0)

    def nearest(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.low), self.high)

    def misses(self, values: Floats) -> Floats:
        """In tolerances. More than 1 is outside the bid and offer."""
        return np.abs(values - self.nearest(values)) / self.tolerance


class Strip(NamedTuple):
    """The series of one root and expiry. Two roots may settle or deliver differently, so are kept apart."""

    root: str
    expiry: date
    rows: list[int]
    """Their places in the listing."""
    strikes: Floats
    calls: Flags
    quotes: Quotes
    """Of those that have any price."""


def strips(listing: Listing) -> list[Strip]:
    """Nearest expiry first."""
    contracts = [Contract.parse(symbol) for symbol in listing.series]
    groups: dict[tuple[date, str], list[int]] = {}
    for row, contract in enumerate(contracts):
        groups.setdefault((contract.expiry, contract.root), []).append(row)
    found = []
    for (expiry, root), rows in sorted(groups.items()):
        strikes = np.array([max(float(contracts[row].strike), _LEAST_STRIKE) for row in rows])
        calls = np.array([contracts[row].right == "C" for row in rows])
        low, high, tolerance = np.array([_aim(*listing.away[row], listing.closes[row]) for row in rows]).T
        quotes = Quotes(strikes, calls, low, high, tolerance).only(tolerance < inf)
        found.append(Strip(root, expiry, rows, strikes, calls, quotes))
    return found


def stock_price(listing: Listing) -> float | None:
    prices = [float(price) for price in listing.stock_away if price]
    return sum(prices) / len(prices) if prices else None


def _aim(bid: Decimal | None, ask: Decimal | None, close: Decimal | None) -> tuple[float, float, float]:
    """Low, high and tolerance. One side alone is only a bound. A close may be old, so it comes last."""
    if bid and ask:
        middle = float(bid + ask) / 2
        return middle, middle, max(abs(float(ask - bid)) / 2, _HALF_CENT)
    if ask:
        return 0.0, float(ask) / 2, float(ask) / 2
    if bid:
        margin = float(bid) / 50 + _HALF_CENT
        return float(bid) + margin, inf, margin
    if close:
        return float(close), float(close), float(close) / 200 + 2 * _HALF_CENT
    return 0.0, inf, inf
