"""FIX order entry: new orders, cancels, replaces, status and mass cancels."""

from collections.abc import Callable
from typing import Final

from msgspec import Struct

from opencross import events
from opencross.commands import Cancel, Command, MassCancel, Order, Replace
from opencross.gateway.fix.counterparty import Counterparty, Record
from opencross.gateway.fix.executions import (
    CANCELED,
    NEW,
    PENDING,
    REJECTED,
    REPLACED,
    STATUS,
    FixOrder,
    fills_in,
)
from opencross.gateway.fix.requests import read_order, read_price, read_qty, read_symbol, short
from opencross.gateway.fix.store import Store
from opencross.gateway.fix.wire import Field, Message
from opencross.gateway.node import GatewayNode
from opencross.gateway.permissions import check_permitted
from opencross.protocol import Report
from opencross.refusal import Refusal

_ALL: Final = "*"
_ORD_REJ_REASONS: Final = {
    "unknown_symbol": "1",
    "not_open": "2",
    **dict.fromkeys(("collateral", "debit_cap", "max_order_qty"), "3"),
    "already_open": "4",
    "unknown_order": "5",
    "duplicate_id": "6",
}


class _Request(Struct):
    """One that awaits its answer."""

    number: int
    cl_ord_id: str
    command: Command
    mass_type: str = ""


class Trader(Counterparty):
    def __init__(
        self, name: str, record: Record, store: Store, gateway: GatewayNode, clock: Callable[[], int]
    ) -> None:
        super().__init__(name, record, store, gateway, clock)
        # Risk drops those that it has already.
        self.outgoing += [(each.number, each.command) for each in store.all(name, "request", _Request)]

    def received(self, message: Message) -> None:
        handle = {
            "D": self._new,
            "F": self._change,
            "G": self._change,
            "H": self._status,
            "q": self._mass_cancel,
        }.get(message.type)
        if handle is None:
            super().received(message)
        elif message.type == "H" or message.get(97) != "Y" or self._find(message.get(11)) is None:
            # A PossResend of what we have already is ignored.
            handle(message)

    def reset(self) -> None:
        """A new day: the ClOrdIDs of finished orders may be used again."""
        super().reset()
        for order in self.store.all(self.name, "order", FixOrder):
            if not order.live and order.status != PENDING:
                self.store.remove(self.name, "order", order.id)
        for cl_ord_id, id in self.store.all(self.name, "chain", tuple[str, str]):
            if self._order(id) is None:
                self.store.remove(self.name, "chain", cl_ord_id)

    def hear(self, report: Report) -> None:
        request = self.store.get(self.name, "request", report.number, _Request) if report.number else None
        for event in report.events:
            self._hear_event(event, request, report.at_ns)
        if request is not None and report.done:
            self.store.remove(self.name, "request", request.number)
            if request.mass_type and not any(isinstance(event, events.Rejected) for event in report.events):
                self._answer_mass_cancel(request.cl_ord_id, request.mass_type, None)

    def _new(self, message: Message) -> None:
        try:
            order = read_order(message, self.record.participant)
            number = self._forward(message, order, order.id)
        except Refusal as refusal:
            self._reject(_stranger(message), refusal.reason, refusal.text, REJECTED)
            return
        order_id, by_fields = (
            f"{self.record.token[:8]}-{number}",
            len(message.get(55)) <= 15 < len(order.symbol),
        )
        self._keep(
            FixOrder(
                order.id,
                order_id,
                order.id,
                order.symbol,
                message.get(54),
                order.qty,
                order.price,
                by_fields,
                message.get(1),
            )
        )

    def _change(self, message: Message) -> None:
        by, order = self.record.participant, self._find(message.get(41))
        try:
            if (message.type, message.get(41)) == ("F", _ALL):
                # FIX 4.2 has no message for a mass cancel.
                self._forward(
                    message,
                    MassCancel(by, symbol=None if message.get(55) in ("", _ALL) else read_symbol(message)),
                    "",
                )
            elif order is None or not (order.live or order.status == PENDING):
                raise Refusal(
                    "unknown_order", "no such order" if order is None else "too late: the order is done"
                )
            elif message.type == "F":
                self._forward(message, Cancel(by, order.id, order.symbol), order.id)
            elif message.get(54) not in ("", order.side) or (
                message.get(55) and read_symbol(message) != order.symbol
            ):
                raise Refusal("bad_order", "only OrderQty and Price can be replaced")
            else:
                self._forward(
                    message,
                    Replace(by, order.id, order.symbol, read_qty(message), read_price(message)),
                    order.id,
                )
        except Refusal as refusal:
            self._reject_change(
                order, message.get(11), message.get(41), message.type == "F", refusal.reason, refusal.text
            )

    def _status(self, message: Message) -> None:
        order = self._find(message.get(11))
        if order is None:
            self._reject(_stranger(message), "unknown_order", "no such order", STATUS)
        else:
            self.report(order, STATUS, 0, [])

    def _mass_cancel(self, message: Message) -> None:
        kind, command = message.get(530), MassCancel(self.record.participant)
        try:
            if kind not in ("1", "2", "7"):
                raise Refusal("bad_order", "MassCancelRequestType is 1 (security), 2 (underlying) or 7 (all)")
            command.symbol = read_symbol(message) if kind == "1" else None
            command.underlying = short(message.get(311), "UnderlyingSymbol") if kind == "2" else None
            command.side = None if not message.get(54) else "buy" if message.get(54) == "1" else "sell"
            self._forward(message, command, "", kind)
        except Refusal as refusal:
            self._answer_mass_cancel(message.get(11), kind, refusal.text)

    def _forward(self, message: Message, command: Command, id: str, mass_type: str = "") -> int:
        cl_ord_id = short(message.get(11), "ClOrdID")
        if self._find(cl_ord_id) is not None:
            raise Refusal("duplicate_id", "this ClOrdID has been used")
        check_permitted(command, self.record.participant, self.record.role)
        if self.gateway.dispatch.trouble:
            raise Refusal("journal_full", self.gateway.dispatch.trouble)
        number = self.record.commands = self.record.commands + 1
        if id:
            self.store.put(self.name, "chain", cl_ord_id, (cl_ord_id, id))
        self.store.put(self.name, "request", number, _Request(number, cl_ord_id, command, mass_type))
        self.outgoing.append((number, command))
        return number

    def _hear_event(self, event: events.Event, request: _Request | None, at_ns: int) -> None:
        command = None if request is None else request.command
        if isinstance(event, events.Trade | events.Routed):
            for fill in fills_in(event, self.record.participant, self.record.version):
                if (order := self._live(fill.id, event.symbol)) is not None:
                    order.fill(fill)
                    self.report(self._keep(order), order.status, at_ns, [], fill)
        elif (
            isinstance(event, events.Accepted)
            and isinstance(command, Order)
            and (order := self._order(command.id))
        ):
            order.status = NEW
            self.report(self._keep(order), NEW, at_ns, [])
        elif isinstance(event, events.Replaced) and (order := self._live(event.id, event.symbol)):
            order.qty, order.price = event.qty, event.price
            self._advance(order, REPLACED, request, at_ns, [])
        elif isinstance(event, events.Cancelled) and (order := self._live(event.id, event.symbol)):
            order.status = CANCELED
            asked = event.reason == "user" and isinstance(command, Cancel | Replace)
            self._advance(order, CANCELED, request if asked else None, at_ns, [(58, event.reason)])
        elif isinstance(event, events.QuotesPulled):
            for id, symbol in event.equotes:
                self._hear_event(events.Cancelled(event.by, id, symbol, 0, event.reason), None, at_ns)
        elif isinstance(event, events.Rejected) and request is not None:
            self._hear_rejection(event, request)

    def _hear_rejection(self, event: events.Rejected, request: _Request) -> None:
        command = request.command
        order = self._order(command.id) if isinstance(command, Order | Cancel | Replace) else None
        if request.mass_type:
            self._answer_mass_cancel(request.cl_ord_id, request.mass_type, event.text)
        elif isinstance(command, Order) and order is not None:
            order.status = REJECTED
            self._reject(self._keep(order), event.reason, event.text, REJECTED)
        else:
            original = _ALL if order is None else order.cl_ord_id
            self._reject_change(
                order, request.cl_ord_id, original, not isinstance(command, Replace), event.reason, event.text
            )

    def _advance(
        self, order: FixOrder, happened: str, request: _Request | None, at_ns: int, more: list[Field]
    ) -> None:
        """A request that is granted takes the order's ClOrdID one link along its chain."""
        if request is not None:
            more, order.cl_ord_id = [(41, order.cl_ord_id), *more], request.cl_ord_id
        self.report(self._keep(order), happened, at_ns, more)

    def _reject(self, order: FixOrder, reason: str, text: str, happened: str) -> None:
        self.report(order, happened, 0, [(103, _ORD_REJ_REASONS.get(reason, "0")), (58, f"{reason}: {text}")])

    def _reject_change(
        self, order: FixOrder | None, cl_ord_id: str, original: str, cancel: bool, reason: str, text: str
    ) -> None:
        why = "2" if reason != "unknown_order" else "1" if order is None else "0"
        ids = [(37, "NONE" if order is None else order.order_id), (11, cl_ord_id), (41, original)]
        status = REJECTED if order is None else order.status
        self.send(
            "9", [*ids, (39, status), (434, "1" if cancel else "2"), (102, why), (58, f"{reason}: {text}")]
        )

    def _answer_mass_cancel(self, cl_ord_id: str, kind: str, trouble: str | None) -> None:
        kind = kind if kind in set("1234567") else "7"
        response = [(531, kind)] if trouble is None else [(531, "0"), (58, trouble)]
        self.send("r", [(11, cl_ord_id), (37, cl_ord_id), (530, kind), *response])

    def _order(self, id: str) -> FixOrder | None:
        return self.store.get(self.name, "order", id, FixOrder)

    def _find(self, cl_ord_id: str) -> FixOrder | None:
        link = self.store.get(self.name, "chain", cl_ord_id, tuple[str, str])
        return None if link is None else self._order(link[1])

    def _live(self, id: str | None, symbol: str) -> FixOrder | None:
        """The participant's other sessions have orders too, and may use the same ids."""
        order = None if id is None else self._order(id)
        return order if order is not None and order.live and order.symbol == symbol else None

    def _keep(self, order: FixOrder) -> FixOrder:
        self.store.put(self.name, "order", order.id, order)
        return order


def _stranger(message: Message) -> FixOrder:
    """Stands for an order that we do not have, in a report that says so."""
    side = message.get(54) if message.get(54) in set("123456789") else "7"
    return FixOrder(
        "",
        "NONE",
        message.get(11),
        message.get(55) or "[N/A]",
        side,
        max(message.number(38), 0),
        status=REJECTED,
    )
