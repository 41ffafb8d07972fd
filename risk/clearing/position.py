"""One participant's holding and open orders in one security, and the worst that they can come to.

A holding of q is worth the lesser of q times the long value and q times the short need. So the worst case
over every subset of the open orders is the lesser of two sums, one for ending long and one for ending short,
and in each of those an order counts exactly if it loses. Running totals make that independent of the number
of orders.

An order's price here has its fee in it, so a cheap sell's can be negative.
"""

from typing import final

from mypy_extensions import i64, mypyc_attr

from opencross.risk.clearing.basis import Basis
from opencross.risk.clearing.money import PAR, WHOLE, Fx, times
from opencross.risk.clearing.securities import Security
from opencross.risk.clearing.spreads import Spreads


@final
@mypyc_attr(acyclic=True)
class Size:
    def __init__(self, price: i64, qty: i64) -> None:
        self.price = price
        self.qty = qty


@final
class Sizes:
    """Open size by price, the lowest first."""

    def __init__(self) -> None:
        self.by_price: list[Size] = []

    def add(self, price: i64, qty: i64) -> None:
        sizes = self.by_price
        low: i64 = 0
        high: i64 = len(sizes)
        while low < high:
            middle = (low + high) >> 1
            if sizes[middle].price < price:
                low = middle + 1
            else:
                high = middle
        if low == len(sizes) or sizes[low].price != price:
            sizes.insert(low, Size(price, qty))
        elif sizes[low].qty + qty:
            sizes[low].qty += qty
        else:
            sizes.pop(low)

    def highest(self) -> int:
        return int(self.by_price[-1].price) if self.by_price else 0


@final
class Valuation:
    """The position valued with its cash, long value and short need each converted at a given rate.

    A USD position has one, with no conversion. A CAD position has two, since its cash converts as a credit or
    a debit by the sign of the whole CAD balance, and the lesser result is the true one.
    """

    def __init__(self, security: Security, cash_rate: int, long_rate: int, short_rate: int) -> None:
        self.cash = security.shares * WHOLE * cash_rate  # For each unit of price.
        self.long = security.long_value() * long_rate
        self.short_rate = short_rate
        self.worst = 0
        # If the position ends long, a buy above the long value loses, and so does a sell below it.
        self._buys_lose_above = self.long // self.cash if self.cash else 0
        self._sells_lose_below = -(-self.long // self.cash) if self.cash else 0
        self._losing_qty = 0  # Of those orders, bought less sold.
        self._losing_cost = 0

    def add(self, buy: bool, price: int, qty: int) -> None:
        if buy and price > self._buys_lose_above:
            self._losing_qty += qty
            self._losing_cost += times(price, qty)
        elif not buy and price < self._sells_lose_below:
            self._losing_qty -= qty
            self._losing_cost -= times(price, qty)

    def worst_long(self, qty: int) -> int:
        return times(qty + self._losing_qty, self.long) - times(self._losing_cost, self.cash)


@final
class Position:
    def __init__(self, security: Security, fx: Fx) -> None:
        self.security = security
        self.cad = False
        self.qty = 0
        self.basis = Basis()
        self.spreads: Spreads | None = None  # Its account's in the class, if that has margin for spreads.
        self.highest_sale = 0  # Since it was last not short.
        self.value = 0  # Without the open orders.
        self.buying = 0  # The cash that all its open buys would pay, and sells whose fees exceed their price.
        self.valuations: list[Valuation] = []
        self.is_counted = True  # Its value, as it is now, is in its account's totals.
        # Its guard, as last journalled.
        self.ceiling = 0
        self.buys_barred = False
        self.sells_barred = False
        self.held_ceiling = 0  # The highest under which a fill may yet be heard of.
        self.unanswered_guards = 0
        # What each of the two ceilings takes off the worst case, converted.
        self.headroom = 0
        self.held_headroom = 0
        self.legs_sold = 0  # Of `selling_qty`, what complex orders sell.
        # How the class's `Offsets` have bettered its worst case, if they have.
        self.is_offset = False
        self.is_hedged = False
        self._buys = Sizes()
        self._sells = Sizes()
        self._sale_prices = Sizes()  # The same sells, by the highest price at which each is expected to fill.
        self._buying_qty = 0
        self.selling_qty = 0
        self._selling = 0
        self.reprice(fx)

    def is_idle(self) -> bool:
        return not (self.qty or self.has_orders())

    def has_orders(self) -> bool:
        return self._buying_qty > 0 or self.selling_qty > 0

    def may_be_long(self) -> bool:
        return self.qty + self._buying_qty > 0

    def open_sizes(self, buy: bool) -> list[Size]:
        return self._buys.by_price if buy else self._sells.by_price

    def reprice(self, fx: Fx) -> None:
        """After a change of mark, setting or rate. Only this looks at every open price."""
        security, credit, debit = self.security, fx.credit(), fx.debit()
        self.cad = security.underlying().cad
        if self.cad:
            self.valuations = [Valuation(security, cash, credit, debit) for cash in (credit, debit)]
        else:
            self.valuations = [Valuation(security, 1, 1, 1)]
        for valuation in self.valuations:
            for size in self._buys.by_price:
                valuation.add(True, size.price, size.qty)
            for size in self._sells.by_price:
                valuation.add(False, size.price, size.qty)

    def move(self, qty: int, sale_price: int) -> None:
        self.qty += qty
        if self.spreads is not None:
            self.spreads.move(self.security, qty)
        self.highest_sale = max(self.highest_sale, sale_price) if self.qty < 0 else 0

    def reserve(self, buy: bool, price: int, sale_price: int, qty: int) -> None:
        """A negative `qty` releases."""
        if buy:
            self._buys.add(price, qty)
            self._buying_qty += qty
            self.buying += times(price, times(qty, self.security.shares))
        else:
            self._sells.add(price, qty)
            self._sale_prices.add(sale_price, qty)
            self.selling_qty += qty
            self._selling += times(price, qty)
            if price < 0:
                self.buying -= times(price, times(qty, self.security.shares))
        for valuation in self.valuations:
            valuation.add(buy, price, qty)

    def revalue(self) -> None:
        self.value = self.value_of(self.qty, self.highest_sale)
        for valuation in self.valuations:
            valuation.worst = valuation.worst_long(self.qty)
            if self.qty < self.selling_qty:
                valuation.worst = min(valuation.worst, self._worst_short(valuation, 0))
        self.headroom = self.headroom_for(self.ceiling)
        same = self.held_ceiling == self.ceiling
        self.held_headroom = self.headroom if same else self.headroom_for(self.held_ceiling)

    def headroom_for(self, ceiling: int) -> int:
        """How much worse its worst case is if a sell may fill at this price. It must be counted."""
        if self.selling_qty == 0 or self.is_covered() or ceiling <= self.highest_offer() or self.is_hedged:
            return 0
        most = 0
        if self.is_offset:
            # Its own worst case no longer says which fills are the worst, so take it at its shortest.
            most = self.change_by(-self.selling_qty) - self.change_by(-self.selling_qty, ceiling)
        for valuation in self.valuations:
            most = max(most, valuation.worst - self._worst_short(valuation, ceiling))
        return most if self.cad else most * PAR

    def is_covered(self) -> bool:
        """All its open sells together would not leave it short."""
        return self.selling_qty <= self.qty

    def highest_offer(self) -> int:
        return self._sale_prices.highest()

    def pays(self, buy: bool) -> bool:
        """Whether the fill of an open order on that side could add to the net debit."""
        if buy:
            return self._buys.highest() > 0
        return self.selling_qty > 0 and self._sells.by_price[0].price < 0

    def can_lose_buying(self) -> bool:
        """Whether the fill of an open buy could lower the monitor, if no long offsets a short."""
        if not self.pays(True):
            return False
        need = self.security.short_need(self.highest_sale)
        for valuation in self.valuations:
            worth = valuation.long if self.may_be_long() else need * valuation.short_rate
            if self._buys.highest() * valuation.cash > worth:
                return True
        return False

    def can_lose_selling(self) -> bool:
        if not self.selling_qty:
            return False
        lowest = int(self._sells.by_price[0].price)
        return not self.is_covered() or any(lowest * each.cash < each.long for each in self.valuations)

    def value_of(self, qty: int, highest_sale: int) -> int:
        """Of another holding in its place."""
        first = self.valuations[0]
        if qty < 0:
            return times(qty, times(self.security.short_need(highest_sale), first.short_rate))
        return times(qty, first.long)

    def change_by(self, qty: int, ceiling: int = 0) -> int:
        """Of its value, if it moved by so much, and had sold as high as any open sell may."""
        highest = max(self.highest_sale, max(self.highest_offer(), ceiling))
        return self.value_of(self.qty + qty, highest) - self.value

    def _worst_short(self, valuation: Valuation, ceiling: int) -> int:
        highest = max(self.highest_sale, max(self.highest_offer(), ceiling))
        need = times(self.security.short_need(highest), valuation.short_rate)
        # Every sell loses, as the need is at least its price. Only a buy priced above the need does.
        worst = times(self.qty - self.selling_qty, need) + times(self._selling, valuation.cash)
        short = self.selling_qty - self.qty
        for size in reversed(self._buys.by_price):
            loss = times(size.price, valuation.cash) - need
            # Once these buys cover it, it ends long, and that case is the worse.
            if loss <= 0 or short <= 0:
                break
            short -= size.qty
            worst -= times(loss, size.qty)
        return worst
