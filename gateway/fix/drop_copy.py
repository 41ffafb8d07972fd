"""A drop copy: all of a participant's fills, whichever session the order came by."""

from opencross import events
from opencross.gateway.fix.counterparty import Counterparty
from opencross.gateway.fix.executions import FixOrder, fills_in
from opencross.protocol import Report


class DropCopy(Counterparty):
    def hear(self, report: Report) -> None:
        for event in report.events:
            if isinstance(event, events.Trade | events.Routed):
                self._copy(event, report.at_ns)
            elif isinstance(event, events.Cancelled) and event.id is not None:
                self.store.remove(self.name, "order", f"{event.symbol} {event.id}")
            elif isinstance(event, events.QuotesPulled):
                for id, symbol in event.equotes:
                    self.store.remove(self.name, "order", f"{symbol} {id}")

    def _copy(self, event: events.Trade | events.Routed, at_ns: int) -> None:
        for fill in fills_in(event, self.record.participant, self.record.version):
            key, id = f"{event.symbol} {fill.id}", fill.id or ""
            order = self.store.get(self.name, "order", key, FixOrder)
            order = order or FixOrder(
                id, id or "QUOTE", id, event.symbol, "1" if fill.side == "buy" else "2", 0
            )
            order.fill(fill)
            order.qty = order.filled + fill.left
            # A side of a quote has no id to add its fills up by.
            if fill.left and fill.id is not None:
                self.store.put(self.name, "order", key, order)
            else:
                self.store.remove(self.name, "order", key)
            self.report(order, order.status, at_ns, [], fill)
