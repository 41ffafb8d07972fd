"""The worst case of a participant's open orders in one class, where one series bears on another.

An account adds up each position's own worst case, as if under `flat` and with every leg an order of its own.
That is never too hopeful, but it is too strict for a package, whose legs fill together, and under margin for
spreads. This finds how much of it can safely be given back.

Under `flat` alone, and by the greatest loss alone, the worst lies where each order fills whole or not at all.
The account is valued by the better of the two, so the better of their two worst cases bounds it.
"""

from itertools import product
from math import prod
from typing import Final, NamedTuple, final

from opencross.risk.clearing.money import WHOLE, Fx
from opencross.risk.clearing.package import Package
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.clearing.spreads import Spreads

_MOST_ORDERS: Final = 4  # Every subset of so many is tried.
_MOST_OUTCOMES: Final = 32  # And every partial fill too, if it could matter and they come to no more.
_SHARES: Final = 100


class _Open(NamedTuple):
    """A complex order, or the simple orders at one price."""

    ratios: list[tuple[Position, int]]
    cost: int
    qty: int


class _Outcome(NamedTuple):
    """How some fills would change the monitor, before their cost."""

    cost: int
    flat: int
    spread: int | None
    """None if a short is uncovered, or the class has no margin for spreads."""


@final
class Offsets:
    def __init__(self, stock: Security, fx: Fx) -> None:
        self.stock = stock
        self.ordered: dict[Position, None] = {}  # The options in which it has open orders.
        self.packages: dict[Package, int] = {}  # With how many of each are open.
        # What it adds to the account's worst case: in USD, or in CAD as a credit and as a debit.
        self.gains: list[int] = []
        self.is_hedged = False  # The worst case is that of a spread, which no sale's price can make worse.
        self._fx = fx
        self._spreads: Spreads | None = None
        self._shares_sold = 0

    def follow(self, position: Position) -> None:
        if position.security.stock is None:
            self._shares_sold = position.selling_qty
        elif position.has_orders():
            self.ordered[position] = None
        else:
            self.ordered.pop(position, None)

    def add(self, package: Package, qty: int) -> None:
        """A negative `qty` takes it off."""
        self.packages[package] = self.packages.get(package, 0) + qty
        if not self.packages[package]:
            del self.packages[package]

    def revalue(self, spreads: Spreads | None) -> None:
        """The positions must be counted."""
        may_be_short = spreads is not None and (
            spreads.flat > 0 or not all(position.is_covered() for position in self.ordered)
        )
        self._spreads = spreads if may_be_short else None
        self.gains, self.is_hedged = [], False
        if not (may_be_short or self.packages):
            return
        orders = self._orders()
        outcomes = [] if orders is None else self._outcomes(orders, [[0, order.qty] for order in orders])
        self.is_hedged = True
        for index, rate in enumerate([self._fx.credit(), self._fx.debit()] if self.stock.cad else [1]):
            cash = _SHARES * WHOLE * rate
            apart = sum([position.valuations[index].worst - position.value for position in self.ordered])
            if orders is None:
                flat, spread = apart, self._pooled(cash)
            else:
                flat, spread = max(apart, _worst_flat(outcomes, cash)), _worst_spread(outcomes, cash)
            bound = flat if spread is None else max(flat, spread)
            if orders is not None and bound < _worst(outcomes, cash):
                bound = max(bound, self._by_every_fill(orders, cash, bound))
            self.gains.append(bound - apart)
            self.is_hedged = self.is_hedged and spread == bound

    def _orders(self) -> list[_Open] | None:
        """None if there are too many to try every subset."""
        if len(self.packages) > _MOST_ORDERS:
            return None
        orders: list[_Open] = []
        packaged: dict[tuple[Position, bool, int], int] = {}
        for package, qty in self.packages.items():
            orders.append(_Open([(leg.position, leg.ratio) for leg in package.legs], package.cost, qty))
            for part in package.parts:
                key = (part.position, part.buy, part.price)
                packaged[key] = packaged.get(key, 0) + part.qty * qty
        for position in self.ordered:
            for buy, sign in ((True, 1), (False, -1)):
                for size in position.open_sizes(buy):
                    qty = size.qty - packaged.get((position, buy, size.price), 0)
                    if qty:
                        orders.append(_Open([(position, sign)], sign * size.price, qty))
                    if len(orders) > _MOST_ORDERS:
                        return None
        return orders

    def _by_every_fill(self, orders: list[_Open], cash: int, otherwise: int) -> int:
        """The exact worst, for an account that is better off by one valuation now and by the other later."""
        if prod([order.qty + 1 for order in orders]) > _MOST_OUTCOMES:
            return otherwise
        return _worst(self._outcomes(orders, [list(range(order.qty + 1)) for order in orders]), cash)

    def _outcomes(self, orders: list[_Open], sizes: list[list[int]]) -> list[_Outcome]:
        """Of each way to fill every order by one of its `sizes`."""
        outcomes = []
        for fills in product(*sizes):
            moves, cost = dict.fromkeys(self.ordered, 0), 0
            for order, filled in zip(orders, fills, strict=True):
                cost += order.cost * filled
                for position, ratio in order.ratios:
                    moves[position] += ratio * filled
            flat = sum([position.change_by(qty) for position, qty in moves.items()])
            outcomes.append(_Outcome(cost, flat, self._change_by(moves)))
        return outcomes

    def _pooled(self, cash: int) -> int | None:
        """For many orders: each spread loses the most that it could alone, and all else is at its worst.

        That is, every other sell fills and brings nothing, and every other buy is paid for and never comes.
        """
        if self._spreads is None:
            return None
        moves = {position: -position.selling_qty for position in self.ordered}
        worst = -sum([position.buying for position in self.ordered]) // _SHARES * cash
        for package, qty in self.packages.items():
            loss = package.loss(self._fx)
            if loss is not None:
                worst -= max(package.cost * cash + loss, 0) * qty
                for part in package.parts:
                    worst += max(part.price if part.buy else -part.price, 0) * part.qty * qty * cash
                    moves[part.position] += 0 if part.buy else part.qty * qty
        change = self._change_by(moves)
        return None if change is None else worst + change

    def _change_by(self, moves: dict[Position, int]) -> int | None:
        """From the need under `flat` now, to the greatest loss then. Offered shares cover nothing."""
        if self._spreads is None:
            return None
        changes = {position.security: qty for position, qty in moves.items() if qty}
        if self._shares_sold:
            changes[self.stock] = -self._shares_sold
        loss = self._spreads.loss(changes)
        return None if loss is None else self._spreads.flat - loss


def _worst_flat(outcomes: list[_Outcome], cash: int) -> int:
    return min([each.flat - each.cost * cash for each in outcomes])


def _worst_spread(outcomes: list[_Outcome], cash: int) -> int | None:
    bounded = [each.spread - each.cost * cash for each in outcomes if each.spread is not None]
    return min(bounded) if len(bounded) == len(outcomes) else None


def _worst(outcomes: list[_Outcome], cash: int) -> int:
    """With each valued by the better of the two."""
    return min(
        [
            (each.flat if each.spread is None else max(each.flat, each.spread)) - each.cost * cash
            for each in outcomes
        ]
    )
