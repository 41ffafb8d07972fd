"""The prices that an order may have.

A price here is in units and may be negated, as the books hold a sell's, so that one step serves both sides.
"""

from typing import Final

from opencross.prices import CENT, DOLLAR

# The fine tick, the price at which the coarse one takes over, and the coarse tick.
_TABLES: Final = {
    "penny-all": (CENT, 0, CENT),
    "penny": (CENT, 3 * DOLLAR, 5 * CENT),
    "nickel": (5 * CENT, 3 * DOLLAR, 10 * CENT),
    "stock": (CENT // 100, DOLLAR, CENT),
}


class Ticks:
    def __init__(self, name: str) -> None:
        self.lowest, self._edge, self._coarse = _TABLES[name]

    def increment(self, price: int) -> int:
        return self.lowest if -self._edge < price < self._edge else self._coarse

    def holds(self, price: int) -> bool:
        return price > 0 and price % self.increment(price) == 0

    def above(self, price: int) -> int:
        """The lowest tick strictly above a price that is not negated."""
        step = self.increment(price)
        return price - price % step + step

    def below(self, price: int) -> int:
        """The highest tick strictly below the price, or 0 if there is none."""
        if price <= 0:
            return -self.above(-price)
        under = price - 1
        return under - under % self.increment(under)

    def advance(self, price: int, count: int) -> int:
        """The price `count` ticks higher. A negated one stops at zero."""
        if count == 0:
            return price
        if price > 0:
            return self._price_at(self._count_to(price) + count)
        return -self._price_at(max(self._count_to(-price - 1) + 1 - count, 0))

    def _count_to(self, price: int) -> int:
        return min(price, self._edge) // self.lowest + max(price - self._edge, 0) // self._coarse

    def _price_at(self, count: int) -> int:
        fine = min(count, self._edge // self.lowest)
        return fine * self.lowest + (count - fine) * self._coarse
