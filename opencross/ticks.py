"""The prices that an order may have.

A price here is in units and may be negated, as the books hold a sell's, so that one step serves both sides.
"""

from typing import Final, final

from mypy_extensions import i64

from opencross.prices import CENT, DOLLAR

# The fine tick, the price at which the coarse one takes over, and the coarse tick.
_TABLES: Final = {
    "penny-all": (CENT, 0, CENT),
    "penny": (CENT, 3 * DOLLAR, 5 * CENT),
    "nickel": (5 * CENT, 3 * DOLLAR, 10 * CENT),
    "stock": (CENT // 100, DOLLAR, CENT),
}


@final
class Ticks:
    def __init__(self, name: str) -> None:
        fine, edge, coarse = _TABLES[name]
        self.lowest: i64 = fine
        self._edge: i64 = edge
        self._coarse: i64 = coarse

    def increment(self, price: i64) -> i64:
        return self.lowest if -self._edge < price < self._edge else self._coarse

    def holds(self, price: i64) -> bool:
        return price > 0 and price % self.increment(price) == 0

    def above(self, price: i64) -> i64:
        """The lowest tick strictly above a price that is not negated."""
        step = self.increment(price)
        return price - price % step + step

    def below(self, price: i64) -> i64:
        """The highest tick strictly below the price, or 0 if there is none."""
        if price <= 0:
            return -self.above(-price)
        under = price - 1
        return under - under % self.increment(under)

    def advance(self, price: i64, count: i64) -> i64:
        """The price `count` ticks higher. A negated one stops at zero."""
        if count == 0:
            return price
        if price > 0:
            return self._price_at(self._count_to(price) + count)
        return -self._price_at(max(self._count_to(-price - 1) + 1 - count, 0))

    def _count_to(self, price: i64) -> i64:
        return min(price, self._edge) // self.lowest + max(price - self._edge, 0) // self._coarse

    def _price_at(self, count: i64) -> i64:
        fine = min(count, self._edge // self.lowest)
        return fine * self.lowest + (count - fine) * self._coarse
