"""A participant's collateral monitor and net debit: one of each, for all shards and both currencies."""

from opencross.refusal import Refusal
from opencross.risk.clearing.money import PAR, WHOLE, Fx, to_dollars
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security


class Account:
    """It keeps totals over its positions, so that no check has to look at them.

    Results are converted values.
    """

    def __init__(self, name: str, fx: Fx) -> None:
        self.name = name
        self.cap = -1  # With none, the account has no limits.
        self.deposits = 0
        self.usd = 0
        self.cad = 0
        self.positions: dict[str, Position] = {}
        self._fx = fx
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
        self._put_back(position)

    def reserve(self, position: Position, buy: bool, price: int, sale_price: int, qty: int) -> None:
        self._take_out(position)
        position.reserve(buy, price, sale_price, qty)
        self._put_back(position)

    def reprice(self, position: Position) -> None:
        self._take_out(position)
        position.reprice(self._fx)
        self._put_back(position)

    def monitor(self) -> int:
        return self._cash(self.usd + self.deposits, self.cad) + self._usd_value * PAR + self._cad_value

    def net_debit(self) -> int:
        return max(0, -self._cash(self.usd, self.cad))

    def worst_monitor(self) -> int:
        """If the worst subset of its open orders filled at their limits."""
        usd = ((self.usd + self.deposits) * WHOLE + self._usd_worst) * PAR
        if not (self.cad or self._cad_worst_in_credit or self._cad_worst_in_debit):
            return usd
        in_credit = self.cad * WHOLE * self._fx.credit() + self._cad_worst_in_credit
        return usd + min(in_credit, self.cad * WHOLE * self._fx.debit() + self._cad_worst_in_debit)

    def worst_room(self) -> int:
        """What would be left under the cap if all its open buys filled."""
        return self._cash(self.usd + self.cap - self._usd_buying, self.cad - self._cad_buying)

    def is_within_limits(self) -> bool:
        return self.worst_monitor() >= 0 and self.worst_room() >= 0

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

    def _cash(self, usd: int, cad: int) -> int:
        return (usd * PAR + self._fx.convert(cad) if cad else usd * PAR) * WHOLE

    def _take_out(self, position: Position) -> None:
        if position.cad:
            self._cad_value -= position.value
            self._cad_buying -= position.buying
            self._cad_worst_in_credit -= position.lanes[0].worst
            self._cad_worst_in_debit -= position.lanes[1].worst
        else:
            self._usd_value -= position.value
            self._usd_buying -= position.buying
            self._usd_worst -= position.lanes[0].worst

    def _put_back(self, position: Position) -> None:
        position.revalue()
        if position.cad:
            self._cad_value += position.value
            self._cad_buying += position.buying
            self._cad_worst_in_credit += position.lanes[0].worst
            self._cad_worst_in_debit += position.lanes[1].worst
        else:
            self._usd_value += position.value
            self._usd_buying += position.buying
            self._usd_worst += position.lanes[0].worst


def _amount(shortfall: int) -> str:
    dollars = to_dollars(-shortfall)
    return f"{dollars:,} USD" if dollars else "less than a cent"
