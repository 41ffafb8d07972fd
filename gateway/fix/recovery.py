"""Brings a trading session's orders into line with the journal, after a restore or a cut.

The store may trail the journal. Then the session hears answers to commands that it does not know, and takes
their orders in. Or it may run ahead. Then the session reads the journal again in silence, and tells the
client of each order that has come out differently.
"""

from decimal import Decimal
from typing import Final

from msgspec.structs import replace

from opencross import events
from opencross.codec import encode
from opencross.commands import OrdersQuery
from opencross.gateway.fix.counterparty import Venue, logger
from opencross.gateway.fix.executions import RESTATED
from opencross.gateway.fix.orders import (
    CANCELED,
    EXPIRED,
    NEW,
    PENDING,
    REJECTED,
    SIDE_CODES,
    UNDISCLOSED,
    FixOrder,
)
from opencross.gateway.fix.record import Record
from opencross.gateway.fix.reporting import BY_THE_EXCHANGE, Reporter
from opencross.gateway.place import Place
from opencross.protocol import Report

_HISTORY_LOST: Final = (58, "history_lost: the exchange's journal was cut back; this is how the order stands")


class Recoverer(Reporter):
    def __init__(self, name: str, record: Record, venue: Venue) -> None:
        super().__init__(name, record, venue)
        self.is_recovering = True
        self._asked: dict[int, str] = {}  # The symbol of each list of orders that is awaited, by number.
        self._last_taken_in = 0  # The number of the command.
        # Risk drops a number that it has seen, and the journal may hold more of them than the store knows.
        record.lead = max(record.lead, record.commands - self.head)
        record.commands = self.head + record.lead

    @property
    def is_waiting(self) -> bool:
        return self.is_recovering

    def order_id(self, number: int, is_contra: bool) -> str:
        return f"{self.record.token[:8]}-{number}{'C' if is_contra else ''}"

    def turn(self) -> bool:
        more = super().turn()
        if self.is_recovering and self.is_level and not self._asked:
            self.may_repeat = False
            if self.record.told_to_ns:
                self._restate()
            for symbol in self.store.all(self.name, "vague", str):
                self._ask_for_orders(symbol, None)
            self.is_recovering = bool(self._asked)
        return more

    def hear(self, report: Report) -> None:
        if report.number not in self._asked:
            super().hear(report)
            return
        symbol = self._asked.pop(report.number)
        for event in report.events:
            if isinstance(event, events.Orders):
                for row in event.orders:
                    self._learn_terms(row)
                if event.next is not None:
                    self._ask_for_orders(symbol, event.next)
                    return
        self.store.remove(self.name, "vague", symbol)

    def trail(self, report: Report) -> None:
        if not self.may_repeat:
            logger.warning("FIX session %s trails the journal, and is being rebuilt from it", self.name)
            self.may_repeat = self.is_recovering = self.record.has_trailed = True

    def hear_forgotten(self, event: events.Event, number: int) -> None:
        if isinstance(event, events.Accepted):
            # Only a paired order is accepted twice, and its contra order comes second.
            self._take_in(event, self.order_id(number, is_contra=number == self._last_taken_in))
            self._last_taken_in = number
        elif isinstance(event, events.Replaced) and (order := self.blotter.live(event.id, event.symbol)):
            self.blotter.link_order_id(order)  # The journal does not have the replace's ClOrdID.

    def recover(self) -> None:
        logger.error("FIX session %s is ahead of the journal, and is being rebuilt from it", self.name)
        record, witness = self.record, self.inbox.witness
        self._last_taken_in = 0
        record.told_to_ns = max(record.told_to_ns, self.venue.clock() if witness is None else witness[1])
        self.inbox = self.inbox_at(encode(Place(0, [[0]])))
        floor = self.gateway.dispatch.pruned_to(self.inbox)
        self.inbox = self.inbox_at(encode(Place(floor, [[floor]])))
        for order in self.blotter.orders():
            if order.status in (PENDING, REJECTED) or (floor and order.changed_by <= floor):
                continue
            if self.store.get(self.name, "told", order.order_id, FixOrder) is None:
                self.store.put(self.name, "told", order.order_id, order)
            # One that was accepted in pruned history stands. Any other is void unless we hear of it again.
            stands = bool(floor) and order.accepted_by <= floor
            self.blotter.keep(replace(_as_placed(order), status=NEW if stands else CANCELED))

    def _take_in(self, event: events.Accepted, order_id: str) -> None:
        known = self.blotter.order(event.id)
        if (told := self.store.get(self.name, "told", order_id, FixOrder)) is not None:
            self.keep(_as_placed(told))
        elif known is not None and known.status == PENDING:
            if not self.record.told_to_ns:  # It was being held back when the store was copied.
                known.order_id = order_id
                self.accept(known, event, 0)
        else:
            order = FixOrder(event.id, order_id, event.id, event.symbol, UNDISCLOSED, 0, status=NEW)
            self.blotter.add(order)
            self.keep(order)
            self.store.put(self.name, "vague", event.symbol, event.symbol)

    def _ask_for_orders(self, symbol: str, after: str | None) -> None:
        self.record.commands += 1
        self._asked[self.record.commands] = symbol
        query = OrdersQuery(self.record.participant, symbol=symbol, after=after)
        self.gateway.inquire(self.inbox, self.record.commands, query)

    def _learn_terms(self, row: events.OpenOrder) -> None:
        """An acceptance gives no side, size or price. The list of open orders does."""
        order = self.blotter.live(row.id, row.symbol)
        if order is None or order.placed is not None or not order.serial:
            return
        for leg in row.legs:
            order.leg(leg.symbol, leg.side).ratio = leg.ratio
        if not row.legs:
            order.side = SIDE_CODES[row.side]
        order.qty, order.price = order.filled + row.left, row.price
        order.stop, order.display, order.expires = row.stop, row.display, row.expires
        order.found = {"tif": row.tif, "origin": row.origin, "equote": row.kind == "equote"}
        order.found |= {flag: flag in row.flags for flag in ("route", "hidden", "midpoint", "alo", "ndr")}
        self.blotter.keep(order)

    def _restate(self) -> None:
        orders = {order.order_id: order for order in self.blotter.orders()}
        for told in self.store.all(self.name, "told", FixOrder):
            order = orders.pop(told.order_id, None) or replace(_as_placed(told), status=CANCELED)
            if order.status in (CANCELED, EXPIRED) and (told.live or order.filled != told.filled):
                self.report(order, order.status, 0, [_HISTORY_LOST])
            elif _state(order) != _state(told):
                self.report(order, RESTATED, 0, [BY_THE_EXCHANGE, _HISTORY_LOST])
        for order in orders.values():
            if order.done and order.placed is None:
                self.blotter.discard(order)  # It had been forgotten, and its ClOrdID freed.
        self.store.remove(self.name, "told")
        self.record.told_to_ns = 0


def _as_placed(order: FixOrder) -> FixOrder:
    legs = [replace(leg, filled=0, cost=Decimal(0)) for leg in order.legs]
    order = replace(order, status=NEW, filled=0, cost=Decimal(0), ended=0, is_elected=False, legs=legs)
    if order.placed is not None:
        order.amend(order.placed.qty, order.placed.price)
    return order


def _state(order: FixOrder) -> tuple[object, ...]:
    fills = (order.filled, order.cost)
    return fills if order.done else (*fills, order.qty, order.price, order.is_elected)
