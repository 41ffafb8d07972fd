"""A drop copy: all of a participant's fills, whichever session the order came by."""

from opencross import events
from opencross.commands import Side
from opencross.gateway.fix.counterparty import Counterparty, Venue
from opencross.gateway.fix.fills import Fill, fills_in
from opencross.gateway.fix.orders import OF_LEG, OF_PACKAGE, UNDISCLOSED, FixOrder
from opencross.gateway.fix.record import Record
from opencross.protocol import Report


class DropCopy(Counterparty):
    """Only the participant's FIX session knows its orders' ids, so that hears each fill first."""

    def __init__(self, name: str, record: Record, venue: Venue) -> None:
        super().__init__(name, record, venue)
        self.trader: Counterparty | None = None
        self._heard_to = self.positions()

    @property
    def is_waiting(self) -> bool:
        return super().is_waiting or self.inbox.reports > 0

    def expect(self, fill: Fill, order: FixOrder) -> None:
        self.store.put(self.name, "expected", fill.exec_id, order)

    def deliver(self) -> None:
        if self.trader is None or self._is_behind(self.trader):
            self._heard_to = self.positions()
            super().deliver()
        else:
            self.venue.stir(self)

    def turn(self) -> bool:
        if self.inbox.reports:
            self.deliver()
        return super().turn()

    def recover(self) -> None:
        self.announce("history_lost: the exchange's journal was cut back, and the latest fills may not stand")
        self.store.remove(self.name, "order")
        self.inbox = self.inbox_at(None)
        self._heard_to = self.positions()

    def hear(self, report: Report) -> None:
        for event in report.events:
            if isinstance(event, events.Trade | events.Routed):
                for fill in fills_in(event, self.record.participant, report.at_ns):
                    if fill.is_leg:
                        self.steps.add(fill)
                    order = self._expected(fill) or self._added_up(fill, {}, OF_LEG if fill.is_leg else "")
                    self.report(order, order.status, report.at_ns, [], fill)
            elif isinstance(event, events.ComplexFill):
                fill, step = self.steps.finish(event, report.at_ns)
                order = self._expected(fill) or self._added_up(fill, step.legs, OF_PACKAGE)
                self.report(order, order.status, report.at_ns, [], fill)
            elif isinstance(event, events.Cancelled) and event.id is not None:
                self._forget(event.symbol, event.id)
            elif isinstance(event, events.QuotesPulled):
                for id, symbol in event.equotes:
                    self._forget(symbol, id)

    def _is_behind(self, trader: Counterparty) -> bool:
        """In each log from which we may have news."""
        places = zip(self._heard_to, self.positions(), trader.positions(), strict=True)
        return trader.has_heard_all and all(ours <= max(before, theirs) for before, ours, theirs in places)

    def _expected(self, fill: Fill) -> FixOrder | None:
        order = self.store.get(self.name, "expected", fill.exec_id, FixOrder)
        if order is not None:
            self.store.remove(self.name, "expected", fill.exec_id)
            self.store.remove(self.name, "order", f"{fill.symbol} {fill.id}")  # Format 1 added these up too.
            order.by_fields = False
            for leg in order.legs:
                leg.by_fields = False
        return order

    def _added_up(self, fill: Fill, legs: dict[str, Side], part: str) -> FixOrder:
        """An order or a quote of a native session. A package and each of its legs are added up apart."""
        key, id = f"{fill.symbol} {fill.id}", fill.id or ""
        order = self.store.get(self.name, "order", key, FixOrder)
        order = order or FixOrder(id, id or "QUOTE", id, fill.symbol, UNDISCLOSED, 0, part=part)
        for symbol, side in legs.items():
            order.leg(symbol, side)
        order.fill(fill)
        # A side of a quote has no id to add its fills up by.
        if fill.left and fill.id is not None:
            self.store.put(self.name, "order", key, order)
        else:
            self.store.remove(self.name, "order", key)
        return order

    def _forget(self, symbol: str, id: str) -> None:
        order = self.store.get(self.name, "order", f"{symbol} {id}", FixOrder)
        for each in [] if order is None else [symbol, *order.leg_symbols]:
            self.store.remove(self.name, "order", f"{each} {id}")
