"""Margin for spreads: a participant's options in a class need the lower of `flat` and their greatest loss.

Expiries are taken from the latest back, each with the floor of those after it. So a later long covers an
earlier short, and never the reverse. Holding more of anything never needs more, and two holdings together
need no more than they do apart.
"""

from typing import Final, final

from opencross.risk.clearing.money import WHOLE, Fx
from opencross.risk.clearing.payoff import Floor, Payoff, calls_without_expiry
from opencross.risk.clearing.securities import Security

_LOT: Final = 100


@final
class Spreads:
    """One participant's holding in one class. Values are converted as a position's are.

    A change costs little until a need is asked for. Then its expiry and the earlier ones are redone.
    """

    def __init__(self, stock: Security, fx: Fx) -> None:
        self.stock = stock
        self.flat = 0  # What its options need under `flat`. The account keeps it.
        self._fx = fx
        self._shares = 0
        self._top_strike = 0  # None that it holds is higher.
        self._payoffs: dict[int, Payoff] = {}  # By expiry.
        # From each expiry on, by the price above which the shares count. They hold for `_lots` and `_mark`.
        self._floors: dict[int, dict[int, Floor]] = {}
        self._lots = self._mark = 0

    def move(self, security: Security, qty: int) -> None:
        if security.stock is None:
            self._shares += qty
        elif qty:
            expiry, self._top_strike = security.expiry, max(self._top_strike, security.strike)
            payoff = self._payoffs.get(expiry) or Payoff()
            payoff.add(security.is_put, security.strike, qty)
            self._payoffs[expiry] = payoff
            if payoff.is_nothing():
                del self._payoffs[expiry]
            for floors in self._floors.values():
                for stale in [each for each in floors if each <= expiry]:
                    del floors[stale]

    def relief(self, changes: dict[Security, int] | None = None, more_flat: int = 0) -> int:
        """How much less it needs than under `flat`, if `changes` were made and added `more_flat` to that."""
        flat = self.flat + more_flat
        loss = self.loss(changes) if flat else None
        return 0 if loss is None else max(flat - loss, 0)

    def least_relief(self, option: Security, qty: int, more_flat: int) -> int:
        """A bound on `relief` after one fill, which needs no expiry to be valued again."""
        loss = self.loss()
        if loss is not None and qty < 0:
            if _is_uncovered(_changed(self._payoffs, {option: qty}), self._shares // _LOT):
                return 0
            # With every short covered, no price above the strikes and the mark is worse than they are.
            top = max(self._top_strike, self.stock.mark, option.strike)
            most = option.strike if option.is_put else top - option.strike
            loss -= qty * most * _LOT * WHOLE * (self._fx.debit() if self.stock.cad else 1)
        return 0 if loss is None else max(self.flat + more_flat - loss, 0)

    def loss(self, changes: dict[Security, int] | None = None) -> int | None:
        """Its greatest, if those sizes were added. None if a short has no cover."""
        shares, payoffs, changed_to = self._shares, self._payoffs, 0
        if changes:
            shares += changes.get(self.stock, 0)
            payoffs = _changed(payoffs, changes)
            changed_to = max([security.expiry for security in changes])
        lots, stock = shares // _LOT, self.stock
        if _is_uncovered(payoffs, lots):
            return None
        if (self._shares // _LOT, stock.mark) != (self._lots, self._mark):
            self._floors, self._lots, self._mark = {}, self._shares // _LOT, stock.mark
        credit, debit = (self._fx.credit(), self._fx.debit()) if stock.cad else (1, 1)
        loss = self._greatest(payoffs, lots, 0, changed_to)
        # Shares count at their mark already, so what a call would take of that comes off their value.
        marked_down = self._greatest(payoffs, lots, stock.mark, changed_to) - loss if lots else 0
        return _LOT * (loss * WHOLE * debit + marked_down * (WHOLE - stock.haircut) * credit)

    def _greatest(self, payoffs: dict[int, Payoff], lots: int, strike: int, changed_to: int) -> int:
        """With each lot of shares as a call at that strike. Expiries after `changed_to` are as held."""
        known = self._floors.setdefault(strike, {}) if lots == self._lots else {}
        floor = calls_without_expiry(lots, strike)
        for expiry in sorted(payoffs, reverse=True):
            if expiry <= changed_to:
                floor = floor.with_earlier(payoffs[expiry])
            elif expiry in known:
                floor = known[expiry]
            else:
                floor = known[expiry] = floor.with_earlier(payoffs[expiry])
        return floor.loss


def _changed(payoffs: dict[int, Payoff], changes: dict[Security, int]) -> dict[int, Payoff]:
    options = [security for security in changes if security.stock is not None]
    changed = payoffs.copy()
    for expiry in {security.expiry for security in options}:
        changed[expiry] = payoffs[expiry].copy() if expiry in payoffs else Payoff()
    for security in options:
        changed[security.expiry].add(security.is_put, security.strike, changes[security])
    return changed


def _is_uncovered(payoffs: dict[int, Payoff], lots: int) -> bool:
    """Whether it is short of stock, or has a short option with nothing that lasts as long to cover it.

    A put's loss does stop at its strike, but that is nearly always more than it needs under `flat`.
    """
    calls, puts = lots, 0
    for expiry in sorted(payoffs, reverse=True):
        if calls < 0 or puts < 0:
            break
        calls += payoffs[expiry].calls
        puts += payoffs[expiry].puts
    return calls < 0 or puts < 0
