"""A session's orders, and the ClOrdIDs that lead to them."""

from typing import Final

from msgspec import Struct

from opencross.gateway.fix.instruments import is_class_of
from opencross.gateway.fix.orders import FixOrder
from opencross.gateway.fix.record import Record
from opencross.gateway.fix.resend import AT_ONCE
from opencross.gateway.fix.store import Store

MOST_FINISHED: Final = 1_000_000
_BY_ORDER_ID: Final = "\x01"  # No ClOrdID can start with it.


class _Link(Struct, array_like=True):
    cl_ord_id: str
    id: str
    serial: int = 0


class Blotter:
    """A finished order is forgotten at a reset, or when there are too many. Its rows go later, by turns."""

    def __init__(self, name: str, record: Record, store: Store) -> None:
        self._name = name
        self._record = record
        self._store = store
        self._swept_to = 0

    def order(self, id: str) -> FixOrder | None:
        order = self._store.get(self._name, "order", id, FixOrder)
        return None if order is None or (order.done and order.ended < self._record.forget_before) else order

    def orders(self) -> list[FixOrder]:
        stored = self._store.all(self._name, "order", FixOrder)
        return [order for order in stored if not order.done or order.ended >= self._record.forget_before]

    def live(self, id: str | None, symbol: str) -> FixOrder | None:
        """The participant's other sessions have orders too, and may use the same ids."""
        order = None if id is None else self.order(id)
        return order if order is not None and order.live and order.symbol == symbol else None

    def live_package(self, id: str | None, leg_symbol: str) -> FixOrder | None:
        """One that was found in the journal may yet turn out to be a package with this leg."""
        order = None if id is None else self.order(id)
        if order is None or not order.live:
            return None
        if order.placed is None and not any(leg.ratio for leg in order.legs):
            return order if is_class_of(order.symbol, leg_symbol) else None
        return order if leg_symbol in {leg.symbol for leg in order.legs} else None

    def find(self, cl_ord_id: str) -> FixOrder | None:
        link = self._store.get(self._name, "chain", cl_ord_id, _Link)
        order = None if link is None else self.order(link.id)
        return order if link is not None and order is not None and order.serial == link.serial else None

    def find_by_order_id(self, order_id: str) -> FixOrder | None:
        """Only an order whose latest ClOrdID was lost in a restore can be found so."""
        return self.find(_BY_ORDER_ID + order_id)

    def add(self, order: FixOrder) -> None:
        order.serial = self._record.serial = self._record.serial + 1
        self.keep(order)
        self.link(order, order.id)

    def link(self, order: FixOrder, cl_ord_id: str) -> None:
        self._store.put(self._name, "chain", cl_ord_id, _Link(cl_ord_id, order.id, order.serial))
        if cl_ord_id != order.id:
            self._record.serial += 1
            self._store.put(self._name, _links_of(order.id, order.serial), self._record.serial, cl_ord_id)

    def link_order_id(self, order: FixOrder) -> None:
        self.link(order, _BY_ORDER_ID + order.order_id)

    def keep(self, order: FixOrder) -> FixOrder:
        if order.done and not order.ended:
            record = self._record
            order.ended = record.ended = max(record.ended + 1, record.forget_before)
            record.forget_before = max(record.forget_before, record.ended - MOST_FINISHED + 1)
            self._store.put(self._name, "ended", order.ended, _Link(order.id, order.id, order.serial))
        self._store.put(self._name, "order", order.id, order)
        return order

    def discard(self, order: FixOrder) -> None:
        self._store.remove(self._name, "order", order.id)

    def forget_finished(self) -> None:
        self._record.forget_before = self._record.ended + 1

    def sweep(self) -> bool:
        """True if there is more to do."""
        old_to = self._record.forget_before - 1
        if old_to <= self._swept_to:
            return False
        room = AT_ONCE
        for key, first in self._store.first(self._name, "ended", _Link, AT_ONCE, old_to):
            order = self._store.get(self._name, "order", first.id, FixOrder)
            is_same = order is not None and order.serial == first.serial
            # A cut of the journal may have brought it back.
            if order is None or not is_same or order.ended == key:
                room -= self._unlink(first, room)
                if not room:
                    return True
                if is_same:
                    self._store.remove(self._name, "order", first.id)
            self._store.remove(self._name, "ended", key)
            room -= 1
            if not room:
                return True
        self._swept_to = old_to
        return False

    def _unlink(self, first: _Link, most: int) -> int:
        """Returns how many of its later ClOrdIDs it took away."""
        kind = _links_of(first.id, first.serial)
        later = self._store.first(self._name, kind, str, most)
        for key, cl_ord_id in [(0, first.id), *later]:
            self._store.remove(self._name, kind, key)
            link = self._store.get(self._name, "chain", cl_ord_id, _Link)
            if link == _Link(cl_ord_id, first.id, first.serial):
                self._store.remove(self._name, "chain", cl_ord_id)
        return len(later)


def _links_of(id: str, serial: int) -> str:
    return f"links {serial} {id}"
