"""What a position has cost, by average cost, from which its profit follows."""

from __future__ import annotations

from typing import final

from mypy_extensions import mypyc_attr

from opencross.risk.clearing.money import times


@final
@mypyc_attr(acyclic=True)
class Basis:
    """Closing part of a position leaves the rest its share of the cost, rounded down to a unit.

    That moves less than a unit between realised and unrealised profit, and never changes their sum.
    """

    def __init__(self) -> None:
        self.qty = 0
        self.cost = 0  # Of what is open, whether long or short.
        self.paid = 0  # For all that was bought, less what was got for all that was sold.
        self.former_profit = 0  # Realised while the security was in the other currency.
        # Both are counted in `paid` already.
        self.fees = 0
        self.expired = 0  # A stock's: realised in its series that have expired.

    def has_result(self) -> bool:
        return bool(self.qty or self.paid or self.fees or self.expired)

    def add(self, qty: int, each: int) -> None:
        """A sale's `qty` is negative. `each` is the cash for one share or contract."""
        held, paid = self.qty, times(qty, each)
        left = self.qty = held + qty
        self.paid += paid
        if held == 0 or (held > 0) == (qty > 0):
            self.cost += abs(paid)
        elif (held > 0) == (left > 0):
            self.cost = times(self.cost, left) // held
        else:
            self.cost = times(abs(left), each)

    def charge(self, fee: int) -> None:
        self.paid += fee
        self.fees += fee

    def take_over(self, series: Basis) -> None:
        """The result of an expired series, which is flat, goes on in its stock's."""
        self.paid += series.paid
        self.former_profit += series.former_profit
        self.fees += series.fees
        self.expired -= series.paid

    def price_at(self, each: int) -> None:
        """For stock that came before it had any price, and so has cost nothing so far."""
        self.paid += times(self.qty, each)
        self.cost = times(abs(self.qty), each)

    def change_currency(self) -> None:
        """It is flat, or the change would have been refused."""
        self.paid, self.former_profit = -self.former_profit, -self.paid
        self.fees = self.expired = 0

    def signed_cost(self) -> int:
        return -self.cost if self.qty < 0 else self.cost

    def realised(self) -> int:
        return self.signed_cost() - self.paid

    def unrealised(self, each: int) -> int:
        return times(self.qty, each) - self.signed_cost()
