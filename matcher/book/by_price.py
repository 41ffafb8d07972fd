"""An index of the orders that a moving price can disturb, so that a move costs only what it moves."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from typing import final

from opencross.matcher.book.interest import Interest


@final
class ByPrice:
    """Orders of one side, at each price as they were added."""

    def __init__(self) -> None:
        self.prices: list[int] = []  # The lowest first.
        self._orders: dict[int, dict[Interest, None]] = {}

    def add(self, order: Interest, price: int) -> None:
        orders = self._orders.get(price)
        if orders is None:
            orders = self._orders[price] = {}
            insort(self.prices, price)
        orders[order] = None

    def remove(self, order: Interest, price: int) -> None:
        orders = self._orders[price]
        del orders[order]
        if not orders:
            del self._orders[price]
            self.prices.pop(bisect_left(self.prices, price))

    def at(self, price: int) -> list[Interest]:
        return list(self._orders.get(price, {}))

    def each_at(self, price: int) -> Iterator[Interest]:
        """The same one by one, for a caller that changes nothing and may stop early."""
        return iter(self._orders.get(price, {}))

    def below(self, price: int) -> list[Interest]:
        return self._at_each(self.prices[: bisect_left(self.prices, price)])

    def above(self, price: int) -> list[Interest]:
        return self._at_each(self.prices[bisect_right(self.prices, price) :])

    def _at_each(self, prices: list[int]) -> list[Interest]:
        return [order for price in prices for order in self._orders[price]]


@final
class BothSides:
    def __init__(self) -> None:
        self.buys = ByPrice()
        self.sells = ByPrice()

    def side(self, sign: int) -> ByPrice:
        return self.buys if sign > 0 else self.sells
