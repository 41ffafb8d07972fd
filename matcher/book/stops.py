"""The stop orders that wait in one book, by stop price, so that a trade costs only what it elects."""

from typing import final

from mypy_extensions import i64
from sortedcontainers import SortedDict

from opencross.matcher.book.interest import ABSENT, BUY, UNLIMITED, Interest


@final
class StopSide:
    """Prices are signed, so on either side the market reaches a stop from below."""

    def __init__(self) -> None:
        self.nearest: i64 = UNLIMITED  # The lowest stop price.
        self.traded: i64 = ABSENT  # The highest trade since the stops were last looked at.
        self._orders: SortedDict[tuple[int, int], Interest] = SortedDict()

    def add(self, order: Interest) -> None:
        self._orders[order.stop, order.arrival] = order
        self.nearest = min(self.nearest, order.stop)

    def remove(self, order: Interest) -> None:
        del self._orders[order.stop, order.arrival]
        self.nearest = self._orders.peekitem(0)[0][0] if self._orders else UNLIMITED

    def first(self, count: int) -> list[Interest]:
        return [self._orders[key] for key in self._orders.islice(stop=count)]

    def reached_by(self, price: i64) -> list[Interest]:
        if price < self.nearest:
            return []
        return [self._orders[key] for key in self._orders.irange(maximum=(price, UNLIMITED))]


@final
class Stops:
    def __init__(self) -> None:
        self.buys = StopSide()
        self.sells = StopSide()

    def side(self, sign: i64) -> StopSide:
        return self.buys if sign == BUY else self.sells

    def all(self) -> list[Interest]:
        return self.buys.reached_by(UNLIMITED) + self.sells.reached_by(UNLIMITED)

    def note_trade(self, price: i64) -> None:
        self.buys.traded = max(self.buys.traded, price)
        self.sells.traded = max(self.sells.traded, -price)

    def forget_trades(self) -> None:
        self.buys.traded = self.sells.traded = ABSENT
