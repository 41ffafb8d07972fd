"""FIX order entry: new orders, cancels, replaces, status and mass cancels."""

from typing import Final

from msgspec.structs import replace

from opencross.commands import Arm, Cancel, Command, MassCancel, Reengage, Replace
from opencross.gateway.fix.counterparty import Venue
from opencross.gateway.fix.executions import STATUS
from opencross.gateway.fix.instruments import short
from opencross.gateway.fix.kinds import ANY_SIDE, check_describes, parts_of, read_change, read_new, stranger
from opencross.gateway.fix.mass_status import MassStatus
from opencross.gateway.fix.orders import PENDING, REJECTED, FixOrder
from opencross.gateway.fix.public.viewer import PUBLIC
from opencross.gateway.fix.record import Record
from opencross.gateway.fix.recovery import Recoverer
from opencross.gateway.fix.reporting import Request
from opencross.gateway.fix.requests import (
    ALL,
    read_mass_cancel,
)
from opencross.gateway.fix.wire import FIX42, Message
from opencross.gateway.permissions import check_permitted
from opencross.protocol import Report
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import NEVER

MOST_HELD: Final = 1000  # With more, the connection is not read.
_MOST_MASS_CANCELS: Final = 100  # That are remembered, to know one that is sent again.
_NEW: Final = ("D", "AB", "s")
_CHANGES: Final = ("F", "G", "AC")


class Trader(Recoverer):
    """The exchange knows an order by its id alone, and the participant's other sessions may use the same ids.

    So a cancel or a replace is held back until its order is accepted, and so is what must not overtake it.
    """

    def __init__(self, name: str, record: Record, venue: Venue) -> None:
        super().__init__(name, record, venue)
        # Risk drops those that it has already.
        self.outgoing += [(each.number, each.command) for each in self.store.all(name, "request", Request)]
        self._held = dict(self.store.first(name, "held", Request, NEVER))
        self._mass_status = MassStatus(self)

    @property
    def is_waiting(self) -> bool:
        return super().is_waiting or self._mass_status.is_waiting

    def received(self, message: Message) -> None:
        kind = message.type
        is_repeat = "Y" in (message.get(97), message.get(43))
        self._note_if_new(message)
        if kind == "q" or (kind, message.get(41)) == ("F", ALL):
            self._mass_cancel(message, is_repeat)
        elif kind in (*_NEW, *_CHANGES) and is_repeat and (known := self._known(message)):
            for order in known:
                self.report(order, STATUS, 0, [])
        elif kind in _NEW:
            self._new(message)
        elif kind in _CHANGES:
            self._change(message)
        elif kind == "H":
            self._status(message)
        elif kind == "AF":
            self._mass_status.request(message)
        elif kind in PUBLIC and self.outbox.session is not None:
            self.venue.relay.request(self.outbox.session, message)
        else:
            super().received(message)

    def hear(self, report: Report) -> None:
        if report.number and report.number == self.record.status_query:
            self._mass_status.hear(report)
        else:
            super().hear(report)

    def logged_off(self) -> None:
        super().logged_off()
        self._mass_status.abandon()

    def reset(self) -> None:
        """A new day: the ClOrdIDs of finished orders may be used again."""
        super().reset()
        self.blotter.forget_finished()
        self.store.remove(self.name, "mass")

    def turn(self) -> bool:
        more = super().turn()
        # A store that trails the journal may hold what has since been sent.
        if self._held and not (self.is_recovering and self.outbox.session is None):
            self._release()
        if self.outbox.session is not None:
            self.outbox.session.pause_reading(len(self._held) >= MOST_HELD)
        return self.blotter.sweep() | self._mass_status.turn() | more

    def _note_if_new(self, message: Message) -> None:
        if message.get(43) != "Y":
            self.record.has_trailed = False  # Whatever is sent again comes before anything new.

    def _new(self, message: Message) -> None:
        try:
            for part in parts_of(message):
                self._check_unused(part)
            command, orders = read_new(message, self.record.participant)
            self._admit(command)
        except Refusal as refusal:
            for part in parts_of(message):
                # The answer to a duplicate gives the state of the order that has the ClOrdID.
                known = self.blotter.find(part.get(11))
                order = replace(known, cl_ord_id=part.get(11)) if known else stranger(part)
                self.reject(order, refusal, REJECTED)
            return
        request = Request(0, orders[0].id, command, legs=orders[0].leg_symbols)
        if self._held:
            self._hold(request)
        else:
            self._place(request, orders)
        for order in orders:
            self.blotter.add(order)

    def _change(self, message: Message) -> None:
        by, order = self.record.participant, self._find(message, 41)
        try:
            if order is None or order.done:
                text = "no such order" if order is None else "too late: the order is done"
                raise Refusal("unknown_order", text)
            self._check_unused(message)
            check_describes(message, order)
            command = read_change(message, by, order)
            self._admit(command)
        except Refusal as refusal:
            self.reject_change(order, message.get(11), message.get(41), message.type == "F", refusal)
            return
        self.blotter.link(order, message.get(11))
        (self._hold if self._held or order.status == PENDING else self._forward)(
            Request(0, message.get(11), command, legs=order.leg_symbols)
        )

    def _status(self, message: Message) -> None:
        order, asked = (
            self._find(message, 11),
            (790, "" if self.record.version == FIX42 else message.get(790)),
        )
        try:
            if order is None:
                raise Refusal("unknown_order", "no such order")
            check_describes(message, order)
        except Refusal as refusal:
            if order is None:
                self.reject(stranger(message), refusal, STATUS, asked)
            else:
                # A report of "rejected" under this ClOrdID would say that the order is dead.
                self.turn_down(message, 11, refusal)
        else:
            self.report(order, STATUS, 0, [asked])

    def _mass_cancel(self, message: Message, is_repeat: bool) -> None:
        cl_ord_id, kind = message.get(11), message.get(530) if message.type == "q" else ""
        echo = [(tag, message.get(tag)) for tag in (55, 311) if message.has(tag)]
        echo += [(54, message.get(54))] if message.get(54) in ANY_SIDE else []
        request = Request(0, cl_ord_id, MassCancel(self.record.participant), kind, echo)
        recent = self.store.get(self.name, "mass", "", list[str]) or []
        try:
            if is_repeat and cl_ord_id in recent:
                raise Refusal("duplicate_id", "this mass cancel has been taken already")
            self._check_unused(message)
            request.command = read_mass_cancel(message, self.record.participant)
            self._admit(request.command)
        except Refusal as refusal:
            self.answer_mass_cancel(request, refusal)
            return
        self.store.put(self.name, "mass", "", [*recent, cl_ord_id][-_MOST_MASS_CANCELS:])
        (self._hold if self._held else self._forward)(request)

    def _known(self, message: Message) -> list[FixOrder]:
        return [order for part in parts_of(message) if (order := self.blotter.find(part.get(11)))]

    def _find(self, message: Message, tag: int) -> FixOrder | None:
        return self.blotter.find(message.get(tag)) or self.blotter.find_by_order_id(message.get(37))

    def _check_unused(self, message: Message) -> None:
        if self.blotter.find(short(message.get(11), "ClOrdID")) is not None:
            raise Refusal("duplicate_id", "this ClOrdID has been used")
        if self.record.has_trailed:
            raise Refusal("not_taken", "it may have been acted on before a restore, and is not repeated")

    def _admit(self, command: Command) -> None:
        check_permitted(command, self.record.participant, self.record.role)
        if self.gateway.dispatch.trouble:
            raise Refusal("journal_full", self.gateway.dispatch.trouble)
        if self.seat is not None:
            self.seat.check_rate(command)

    def _forward(self, request: Request) -> int:
        request.number = self.record.commands = self.record.commands + 1
        self.store.put(self.name, "request", request.number, request)
        self.outgoing.append((request.number, request.command))
        return request.number

    def _place(self, request: Request, orders: list[FixOrder]) -> None:
        number = self._forward(request)
        for index, order in enumerate(orders):
            order.order_id = self.order_id(number, is_contra=index > 0)

    def _hold(self, request: Request) -> None:
        self.record.serial += 1
        self._held[self.record.serial] = request
        self.store.put(self.name, "held", self.record.serial, request)

    def _release(self) -> None:
        """Requests keep their order within a symbol, and none for a whole class passes an order or quote."""
        waiting: set[str] = set()
        has_order = False
        for key, request in list(self._held.items()):
            if isinstance(request.command, MassCancel | Arm | Reengage):
                if has_order:
                    return
                self._forward(request)
            elif waiting.intersection(request.symbols) or not self._send_if_due(request):
                waiting.update(request.symbols)
                has_order = has_order or bool(request.new_ids) or request.quoting is not None
                continue
            del self._held[key]
            self.store.remove(self.name, "held", key)

    def _send_if_due(self, request: Request) -> bool:
        command = request.command
        ids = [command.id] if isinstance(command, Cancel | Replace) else request.new_ids
        orders = [order for id in ids if (order := self.blotter.order(id))]
        if request.quoting is not None:
            self._forward(request)
        elif not isinstance(command, Cancel | Replace):
            if orders and orders[0].status == PENDING:
                self._place(request, orders)
                for order in orders:
                    self.blotter.keep(order)
        elif not orders or orders[0].done:
            self.refuse(request, Refusal("unknown_order", "too late: the order is done"))
        elif orders[0].live:
            command.symbol = orders[0].symbol  # A package's underlying was not known until it was accepted.
            self._forward(request)
        else:
            return False
        return True
