"""A participant's collateral monitor and net debit: one of each, for all shards and both currencies."""

from typing import Final, final

from opencross._records.rare import Guard
from opencross.refusal import Refusal
from opencross.risk.clearing.fills import LatestFills
from opencross.risk.clearing.money import PAR, WHOLE, Fx, times, to_dollars
from opencross.risk.clearing.offsets import Offsets
from opencross.risk.clearing.package import Package
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.clearing.spreads import Spreads

UNKNOWN: Final = -1
MONITOR: Final = 1
DEBIT: Final = 2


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
        self.spreads: dict[Security, Spreads] = {}  # By stock, for the classes with margin for spreads.
        self.fills = LatestFills()
        self.with_headroom: dict[Position, None] = {}  # Among those that are counted.
        self.is_crowded = False  # It has been refused for the sake of its headroom.
        self.at_risk = UNKNOWN  # The limits that its open orders could break.
        self.revalued: dict[Position, None] = {}  # Since the last review, while a limit is at risk.
        self._headroom = self._held_headroom = 0
        self._fx = fx
        self._uncounted: list[Position] = []
        self._offsets: dict[Security, Offsets] = {}  # By stock, where it has spreads or complex orders.
        self._uncounted_offsets: dict[Offsets, None] = {}
        self._usd_value = self._usd_worst = self._usd_buying = 0
        self._cad_value = self._cad_worst_in_credit = self._cad_worst_in_debit = self._cad_buying = 0

    def position(self, security: Security) -> Position:
        position = self.positions.get(security.symbol)
        if position is None:
            position = self.positions[security.symbol] = Position(security, self._fx)
            self._group(position)
        return position

    def drop(self, positions: list[Position]) -> None:
        """They are in expired series, and have nothing held and nothing open."""
        if self.cap >= 0:
            self._count()  # So that its offsets let go of them too.
        for position in positions:
            self._take_out(position)
            self.revalued.pop(position, None)
            del self.positions[position.security.symbol]
        self._uncounted = [each for each in self._uncounted if each.security.symbol in self.positions]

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

    def reserve_package(self, package: Package, qty: int) -> None:
        """A negative `qty` releases."""
        for part in package.parts:
            self.reserve(part.position, part.buy, part.price, part.sale_price, part.qty * qty)
            if not part.buy:
                part.position.legs_sold += part.qty * qty
        self._offsets_in(package.legs[0].position.security.underlying()).add(package, qty)

    def reprice(self, position: Position) -> None:
        self._take_out(position)
        position.reprice(self._fx)
        self._group(position)

    def guard(self, position: Position, guard: Guard) -> None:
        position.buys_barred, position.sells_barred = guard.buys_barred, guard.sells_barred
        if guard.at_once:
            self.set_ceilings(position, guard.ceiling, guard.ceiling)
        else:
            position.unanswered_guards += 1
            self.set_ceilings(position, guard.ceiling, max(guard.ceiling, position.held_ceiling))

    def guard_answered(self, position: Position) -> None:
        position.unanswered_guards -= 1
        if not position.unanswered_guards:
            self.set_ceilings(position, position.ceiling, position.ceiling)

    def set_ceilings(self, position: Position, ceiling: int, held_ceiling: int) -> None:
        self._take_out(position)
        position.ceiling, position.held_ceiling = ceiling, held_ceiling

    def headroom(self) -> int:
        """What it would cost, beyond its worst case, if its sells filled at their ceilings."""
        self._count()
        return self._headroom

    def held_headroom(self) -> int:
        """The same, with the ceilings that have been lowered so lately that a fill may be on its way."""
        self._count()
        return self._held_headroom

    def overdrawn(self) -> int:
        """By how much that is more than it has to spare."""
        held = self.held_headroom()
        return max(held - max(self.worst_monitor(), 0), 0) if held else 0

    def limits_at_risk(self, racing: bool) -> int:
        """One that is broken is not at risk; unless, `racing`, a fill that risk has yet to hear mends it."""
        if self.is_within_limits():
            return 0
        monitor = self.worst_monitor() < 0 and (racing or self.monitor() >= 0)
        debit = self.worst_room() < 0 and (racing or self._cash(self.usd + self.cap, self.cad) >= 0)
        return (MONITOR if monitor else 0) | (DEBIT if debit else 0)

    def monitor(self) -> int:
        return self.flat_monitor() + self._relief(None)

    def flat_monitor(self) -> int:
        """As if no long offset a short. It is never the higher, so where it will do, spreads cost nothing."""
        self._count()
        return self._cash(self.usd + self.deposits, self.cad) + self._usd_value * PAR + self._cad_value

    def net_debit(self) -> int:
        return max(0, -self._cash(self.usd, self.cad))

    def worst_monitor(self) -> int:
        """If the worst subset of its open orders filled at their limits."""
        self._count()
        while self._uncounted_offsets:
            self._put_back_offsets(next(iter(self._uncounted_offsets)))
        usd = self._worst_in_usd() * PAR
        if not self._has_cad():
            return usd
        in_credit = self.cad * WHOLE * self._fx.credit() + self._cad_worst_in_credit
        return usd + min(in_credit, self.cad * WHOLE * self._fx.debit() + self._cad_worst_in_debit)

    def worst_room(self) -> int:
        """What would be left under the cap if all its open orders that pay filled."""
        self._count()
        return self._cash(self.usd + self.cap - self._usd_buying, self.cad - self._cad_buying)

    def is_within_limits(self) -> bool:
        self._count()
        # First without the conversion that only makes the numbers larger.
        if not self._has_cad() and self._worst_in_usd() >= 0:
            return self.usd + self.cap >= self._usd_buying
        return self.worst_monitor() >= 0 and self.worst_room() >= 0

    def spread_classes(self) -> set[Security]:
        """Those in which a long offsets a short, or may come to. Any fill there could lower the monitor."""
        longs: set[Security] = set()
        shorts: set[Security] = set()
        for position in self.positions.values() if self.spreads else []:
            if position.spreads is not None and position.may_be_long():
                longs.add(position.spreads.stock)
            if (
                position.spreads is not None
                and position.security.stock is not None
                and not position.is_covered()
            ):
                shorts.add(position.spreads.stock)
        return longs & shorts

    def is_at_ease(self) -> bool:
        """Within its limits, and not overdrawn. Nearly every order asks, so it is worked out in one go."""
        self._count()
        if self._has_cad() or self._uncounted_offsets:
            return self.is_within_limits() and not self.overdrawn()
        worst, held = self._worst_in_usd(), self._held_headroom
        return worst >= 0 and self.usd + self.cap >= self._usd_buying and (held == 0 or held <= worst * PAR)

    def refusal(self, monitor_before: int, room_before: int) -> Refusal | None:
        """Judges a change that has just been made. A limit already broken stops only what makes it worse."""
        monitor = self.worst_monitor()
        if monitor < 0 and monitor < monitor_before:
            return Refusal("collateral", f"the collateral monitor could fall {_amount(monitor)} below zero")
        room = self.worst_room()
        if room < 0 and room < room_before:
            return Refusal("debit_cap", f"the net debit could go {_amount(room)} over its cap")
        return None

    def quote_refusal(self, position: Position, qty: int, cost: int, highest_sale: int) -> Refusal | None:
        """Judges the fill of a side, reservations aside. For a sale, `qty` and `cost` are negative."""
        monitor = self.flat_monitor() - self._cash(self.usd + self.deposits, self.cad)
        usd, cad = (self.usd, self.cad - cost) if position.cad else (self.usd - cost, self.cad)
        filled = f"filled in {position.security.symbol}"
        room = self._cash(usd + self.cap, cad)
        if room < 0:
            return Refusal("debit_cap", f"{filled}, the net debit would be {_amount(room)} over its cap")
        highest_sale = max(position.highest_sale, highest_sale)
        gain = position.value_of(position.qty + qty, highest_sale) - position.value
        monitor += self._cash(usd + self.deposits + self.cap, cad) + (gain if position.cad else gain * PAR)
        if monitor < 0:
            monitor += self._relief(position.spreads)
        if monitor < 0 and position.spreads is not None and position.security.stock is not None:
            scale = 1 if position.cad else PAR
            relief = position.spreads.least_relief(position.security, qty, -gain)
            if monitor + relief * scale < 0:
                relief = position.spreads.relief({position.security: qty}, -gain)
            monitor += relief * scale
        if monitor < 0:
            text = f"{filled}, the monitor would be {_amount(monitor)} further below zero than the cap"
            return Refusal("collateral", text)
        return None

    def breach(self) -> Refusal | None:
        """The limit that is broken now, reservations aside."""
        if self.cap < 0:
            return None
        monitor = self.flat_monitor()
        if monitor < 0:
            monitor += self._relief(None)
        if monitor < 0:
            return Refusal("collateral", f"the collateral monitor is {_amount(monitor)} below zero")
        room = self._cash(self.usd + self.cap, self.cad)
        return Refusal("debit_cap", f"the net debit is {_amount(room)} over its cap") if room < 0 else None

    def _relief(self, apart_from: Spreads | None) -> int:
        """What margin for spreads adds to the monitor. The positions must be counted."""
        total = 0
        for spreads in self.spreads.values():
            if spreads is not apart_from:
                total += spreads.relief() if spreads.stock.cad else spreads.relief() * PAR
        return total

    def _group(self, position: Position) -> None:
        """Follows the class's `margin`. The position is new, or is not counted."""
        stock = position.security.underlying()
        if stock.offsets_spreads and position.spreads is None:
            spreads = self.spreads.get(stock) or Spreads(stock, self._fx)
            spreads.move(position.security, position.qty)
            position.spreads = self.spreads[stock] = spreads
            self._offsets_in(stock)
        elif position.spreads is not None and not stock.offsets_spreads:
            position.spreads = None
            self.spreads.pop(stock, None)

    def _offsets_in(self, stock: Security) -> Offsets:
        offsets = self._offsets.get(stock)
        if offsets is None:
            offsets = self._offsets[stock] = Offsets(stock, self._fx)
            for position in self.positions.values():
                if position.security.underlying() is stock:
                    offsets.follow(position)
        return offsets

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
        if position.spreads is not None and position.security.stock is not None:
            position.spreads.flat += position.value
        if position.held_headroom:
            self._headroom -= position.headroom
            self._held_headroom -= position.held_headroom
            self.with_headroom.pop(position, None)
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
        if self._offsets and self._uncounted:
            self._count_with_offsets()
        while self._uncounted:
            self._put_back(self._uncounted.pop())

    def _count_with_offsets(self) -> None:
        """They only ever add to the worst case. So unless they bear on headroom, they wait to be needed."""
        touched: dict[Offsets, None] = {}
        while self._uncounted:
            position = self._uncounted.pop()
            offsets = self._offsets.get(position.security.underlying())
            if offsets is not None:
                offsets.follow(position)
                touched[offsets] = None
            self._put_back(position)
        for offsets in touched:
            self._add_gains(offsets.gains, -1)
            offsets.gains, self._uncounted_offsets[offsets] = [], None
            if offsets.ordered:
                self._put_back_offsets(offsets)

    def _put_back_offsets(self, offsets: Offsets) -> None:
        del self._uncounted_offsets[offsets]
        offsets.revalue(self.spreads.get(offsets.stock))
        self._add_gains(offsets.gains, 1)
        is_offset, is_hedged = any(offsets.gains), offsets.is_hedged
        for position in offsets.ordered:
            if position.is_offset != is_offset or position.is_hedged != is_hedged:
                self._take_out(position)
                position.is_offset, position.is_hedged = is_offset, is_hedged
                self._put_back(self._uncounted.pop())

    def _add_gains(self, gains: list[int], sign: int) -> None:
        if len(gains) == 1:
            self._usd_worst += sign * gains[0]
        elif gains:
            self._cad_worst_in_credit += sign * gains[0]
            self._cad_worst_in_debit += sign * gains[1]

    def _put_back(self, position: Position) -> None:
        position.revalue()
        position.is_counted = True
        if position.spreads is not None and position.security.stock is not None:
            position.spreads.flat -= position.value
        if position.held_headroom:
            self._headroom += position.headroom
            self._held_headroom += position.held_headroom
            if position.headroom:
                self.with_headroom[position] = None
        if self.at_risk > 0:
            self.revalued[position] = None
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
