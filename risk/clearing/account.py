"""A participant's collateral monitor and net debit: one of each, for all shards and both currencies."""

from typing import final

from opencross.refusal import Refusal
from opencross.risk.clearing.money import PAR, WHOLE, Fx, times, to_dollars
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security


@final
class Account:
    """It keeps totals over its positions, so that a check looks only at those that have changed.

    A position is valued again only when a total is next needed. Results are converted values.
    """

    def __init__(self, name: str, fx: Fx) -> None:
        self.name = name
        self.cap = -1  # With none, the account has no limits.
        self.deposits = 0
        self.usd = 0
        self.cad = 0
        self.positions: dict[str, Position] = {}
        self._fx = fx
        self._uncounted: list[Position] = []
        self._usd_value = self._usd_worst = self._usd_buying = 0
        self._cad_value = self._cad_worst_in_credit = self._cad_worst_in_debit = self._cad_buying = 0

    def position(self, security: Security) -> Position:
        position = self.positions.get(security.symbol)
        if position is None:
            position = self.positions[security.symbol] = Position(security, self._fx)
        return position

    def pay(self, amount: int, cad: bool) -> None:
        if cad:
            self.cad -= amount
        else:
            self.usd -= amount

    def move(self, position: Position, qty: int, sale_price: int) -> None:
        self._take_out(position)
        position.move(qty, sale_price)

    def reserve(self, position: Position, buy: bool, price: int, sale_price: int, qty: int) -> None:
        self._take_out(position)
        position.reserve(buy, price, sale_price, qty)

    def reprice(self, position: Position) -> None:
        self._take_out(position)
        position.reprice(self._fx)

    def monitor(self) -> int:
        self._count()
        return self._cash(self.usd + self.deposits, self.cad) + self._usd_value * PAR + self._cad_value

    def net_debit(self) -> int:
        return max(0, -self._cash(self.usd, self.cad))

    def worst_monitor(self) -> int:
        """If the worst subset of its open orders filled at their limits."""
        self._count()
        usd = self._worst_in_usd() * PAR
        if not self._has_cad():
            return usd
        in_credit = self.cad * WHOLE * self._fx.credit() + self._cad_worst_in_credit
        return usd + min(in_credit, self.cad * WHOLE * self._fx.debit() + self._cad_worst_in_debit)

    def worst_room(self) -> int:
        """What would be left under the cap if all its open buys filled."""
        self._count()
        return self._cash(self.usd + self.cap - self._usd_buying, self.cad - self._cad_buying)

    def is_within_limits(self) -> bool:
        self._count()
        if self._has_cad():
            return self.worst_monitor() >= 0 and self.worst_room() >= 0
        # The same, without the conversion that only makes the numbers larger.
        return self._worst_in_usd() >= 0 and self.usd + self.cap >= self._usd_buying

    def refusal(self, monitor_before: int, room_before: int) -> Refusal | None:
        """Judges a change that has just been made. A limit already broken stops only what makes it worse."""
        monitor = self.worst_monitor()
        if monitor < 0 and monitor < monitor_before:
            return Refusal("collateral", f"the collateral monitor could fall {_amount(monitor)} below zero")
        room = self.worst_room()
        if room < 0 and room < room_before:
            return Refusal("debit_cap", f"the net debit could go {_amount(room)} over its cap")
        return None

    def breach(self) -> Refusal | None:
        """The limit that is broken now, reservations aside."""
        if self.cap < 0:
            return None
        monitor = self.monitor()
        if monitor < 0:
            return Refusal("collateral", f"the collateral monitor is {_amount(monitor)} below zero")
        room = self._cash(self.usd + self.cap, self.cad)
        return Refusal("debit_cap", f"the net debit is {_amount(room)} over its cap") if room < 0 else None

    def _has_cad(self) -> bool:
        return bool(self.cad or self._cad_buying or self._cad_worst_in_credit or self._cad_worst_in_debit)

    def _worst_in_usd(self) -> int:
        return times(self.usd + self.deposits, WHOLE) + self._usd_worst

    def _cash(self, usd: int, cad: int) -> int:
        return (usd * PAR + self._fx.convert(cad) if cad else usd * PAR) * WHOLE

    def _take_out(self, position: Position) -> None:
        """Before it changes."""
        if not position.is_counted:
            return
        position.is_counted = False
        self._uncounted.append(position)
        if position.cad:
            self._cad_value -= position.value
            self._cad_buying -= position.buying
            self._cad_worst_in_credit -= position.valuations[0].worst
            self._cad_worst_in_debit -= position.valuations[1].worst
        else:
            self._usd_value -= position.value
            self._usd_buying -= position.buying
            self._usd_worst -= position.valuations[0].worst

    def _count(self) -> None:
        while self._uncounted:
            self._put_back(self._uncounted.pop())

    def _put_back(self, position: Position) -> None:
        position.revalue()
        position.is_counted = True
        if position.cad:
            self._cad_value += position.value
            self._cad_buying += position.buying
            self._cad_worst_in_credit += position.valuations[0].worst
            self._cad_worst_in_debit += position.valuations[1].worst
        else:
            self._usd_value += position.value
            self._usd_buying += position.buying
            self._usd_worst += position.valuations[0].worst


def _amount(shortfall: int) -> str:
    dollars = to_dollars(-shortfall)
    return f"{dollars:,} USD" if dollars else "less than a cent"
