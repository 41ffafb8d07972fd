"""One participant's holding and open orders in one security, and the worst that they can come to.

A holding of q is worth the lesser of q times the long value and q times the short need. So the worst case
over every subset of the open orders is the lesser of two sums, one for ending long and one for ending short,
and in each of those an order counts exactly if it loses. Running totals make that independent of the number
of orders.
"""

from bisect import bisect_left

from opencross.risk.clearing.money import WHOLE, Fx
from opencross.risk.clearing.securities import Security


class Sizes:
    """Open size by price."""

    def __init__(self) -> None:
        self.prices: list[int] = []
        self.sizes: dict[int, int] = {}

    def add(self, price: int, qty: int) -> None:
        old = self.sizes.get(price, 0)
        if old + qty:
            self.sizes[price] = old + qty
            if not old:
                self.prices.insert(bisect_left(self.prices, price), price)
        else:
            del self.sizes[price]
            self.prices.pop(bisect_left(self.prices, price))


class Lane:
    """The position valued with its cash, long value and short need each converted at a given rate.

    A USD position has one, with no conversion. A CAD position has two, since its cash converts as a credit or
    a debit by the sign of the whole CAD balance, and the lesser result is the true one.
    """

    def __init__(self, security: Security, cash_rate: int, long_rate: int, short_rate: int) -> None:
        self.cash = security.shares * WHOLE * cash_rate  # For each unit of price.
        self.long = security.long_value() * long_rate
        self.short_rate = short_rate
        self.long_loss = 0  # Of the open orders, if the position ends long.
        self.worst = 0

    def add(self, buy: bool, price: int, qty: int) -> None:
        gain = self.long - price * self.cash if buy else price * self.cash - self.long
        if gain < 0:
            self.long_loss -= gain * qty


class Position:
    def __init__(self, security: Security, fx: Fx) -> None:
        self.security = security
        self.cad = False
        self.qty = 0
        self.highest_sale = 0  # Since it was last not short.
        self.value = 0  # Without the open orders.
        self.buying = 0  # The cash that all its open buys would pay.
        self.lanes: list[Lane] = []
        self._buys = Sizes()
        self._sells = Sizes()
        self._sale_prices = Sizes()  # The same sells, by the highest price at which each is expected to fill.
        self._selling_qty = 0
        self._selling = 0
        self.reprice(fx)

    def is_idle(self) -> bool:
        return not (self.qty or self.buying or self._selling_qty)

    def reprice(self, fx: Fx) -> None:
        """After a change of mark, setting or rate. Only this looks at every open price."""
        security, credit, debit = self.security, fx.credit(), fx.debit()
        self.cad = security.underlying().cad
        if self.cad:
            self.lanes = [Lane(security, credit, credit, debit), Lane(security, debit, credit, debit)]
        else:
            self.lanes = [Lane(security, 1, 1, 1)]
        for lane in self.lanes:
            for price, qty in self._buys.sizes.items():
                lane.add(True, price, qty)
            for price, qty in self._sells.sizes.items():
                lane.add(False, price, qty)

    def move(self, qty: int, sale_price: int) -> None:
        self.qty += qty
        self.highest_sale = max(self.highest_sale, sale_price) if self.qty < 0 else 0

    def reserve(self, buy: bool, price: int, sale_price: int, qty: int) -> None:
        """A negative `qty` releases."""
        if buy:
            self._buys.add(price, qty)
            self.buying += price * qty * self.security.shares
        else:
            self._sells.add(price, qty)
            self._sale_prices.add(sale_price, qty)
            self._selling_qty += qty
            self._selling += price * qty
        for lane in self.lanes:
            lane.add(buy, price, qty)

    def revalue(self) -> None:
        first = self.lanes[0]
        if self.qty < 0:
            self.value = self.qty * self.security.short_need(self.highest_sale) * first.short_rate
        else:
            self.value = self.qty * first.long
        for lane in self.lanes:
            lane.worst = self.qty * lane.long - lane.long_loss
            if self.qty < self._selling_qty:
                lane.worst = min(lane.worst, self._worst_short(lane))

    def _worst_short(self, lane: Lane) -> int:
        sales = self._sale_prices.prices
        need = self.security.short_need(max(self.highest_sale, sales[-1] if sales else 0)) * lane.short_rate
        # Every sell loses, as the need is at least its price. Only a buy priced above the need does.
        worst = (self.qty - self._selling_qty) * need + self._selling * lane.cash
        for price in reversed(self._buys.prices):
            if price * lane.cash <= need:
                break
            worst -= (price * lane.cash - need) * self._buys.sizes[price]
        return worst
