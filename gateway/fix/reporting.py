"""What a trading session tells its client, by the order state matrices of the standard."""

from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from opencross import events
from opencross.commands import Cancel, Command, Complex, MassCancel, Order, Paired, Replace
from opencross.gateway.fix.blotter import Blotter
from opencross.gateway.fix.counterparty import Counterparty, Venue
from opencross.gateway.fix.drop_copy import DropCopy
from opencross.gateway.fix.executions import REPLACED, RESTATED
from opencross.gateway.fix.fills import Fill, fills_in
from opencross.gateway.fix.orders import (
    CANCELED,
    EXPIRED,
    FILLED,
    NEW,
    NO_ORDER,
    REJECTED,
    UNDISCLOSED,
    FixOrder,
)
from opencross.gateway.fix.quotes import Quoting
from opencross.gateway.fix.record import Record
from opencross.gateway.fix.requests import ALL
from opencross.gateway.fix.screening import explained
from opencross.gateway.fix.wire import FIX42, Field
from opencross.protocol import Report
from opencross.refusal import Refusal

BY_THE_EXCHANGE: Final = (378, "4")  # ExecRestatementReason: "broker option".
_ORD_REJ_REASONS: Final = {
    "unknown_symbol": "1",
    "not_open": "2",
    **dict.fromkeys(("collateral", "debit_cap", "max_order_qty"), "3"),
    "already_open": "4",
    "unknown_order": "5",
    "duplicate_id": "6",
}
_InOneSymbol = Order | Paired | Cancel | Replace
_OfOneOrder = events.Replaced | events.Elected | events.Cancelled | events.ComplexFill


class Request(Struct):
    """One that awaits its answer. Its number is 0 while it is held back."""

    number: int
    cl_ord_id: str
    command: Command
    mass_type: str = ""
    echo: list[Field] = []
    """Of a mass cancel, the fields that its answer repeats."""
    is_answered: bool = False
    legs: list[str] = []
    """The series of a package that it brings or changes, or of its quotes."""
    quoting: Quoting | None = None

    @property
    def symbols(self) -> list[str]:
        """Those whose books it touches."""
        return (
            [self.command.symbol] if isinstance(self.command, _InOneSymbol) and not self.legs else self.legs
        )

    @property
    def new_ids(self) -> list[str]:
        """Of the orders that it brings."""
        if isinstance(self.command, Paired):
            return [self.command.id, self.command.contra_id]
        return [self.command.id] if isinstance(self.command, Order | Complex) else []


class Reporter(Counterparty):
    def __init__(self, name: str, record: Record, venue: Venue) -> None:
        super().__init__(name, record, venue)
        self.blotter = Blotter(name, record, venue.store)
        self.copies: list[DropCopy] = []
        self.is_silent = False

    def hear(self, report: Report) -> None:
        request = self.store.get(self.name, "request", report.number, Request) if report.number else None
        if request is not None and request.quoting is not None:
            self.hear_quoting(request, request.quoting, report)
            return
        self.is_silent = request is None and report.at_ns <= self.record.told_to_ns
        unanswered = None if request is None or request.is_answered else request
        is_forgotten = request is None and report.number > 0
        if is_forgotten and not self.record.told_to_ns:
            self.trail(report)
        for event in report.events:
            if is_forgotten:
                self.hear_forgotten(event, report.number)
            if unanswered is not None and self._answers(event, unanswered, report.at_ns):
                unanswered = None
            else:
                self._hear_news(event, report.at_ns)
        self.is_silent = False
        if request is None:
            return
        if not report.done:
            request.is_answered = unanswered is None
            self.store.put(self.name, "request", request.number, request)
            return
        self.store.remove(self.name, "request", request.number)
        if unanswered is not None and isinstance(request.command, MassCancel):
            self.answer_mass_cancel(request, None)
        elif unanswered is not None:
            self.refuse(request, Refusal("unknown_order", "too late: the order is done"))

    def trail(self, report: Report) -> None:
        """It answers a command that came after the store was copied. A quote's answer may have no events."""
        raise NotImplementedError

    def hear_forgotten(self, event: events.Event, number: int) -> None:
        """It follows from a command of this session that the store does not know."""
        raise NotImplementedError

    def hear_quoting(self, request: Request, quoting: Quoting, report: Report) -> None:
        raise NotImplementedError

    def send(self, kind: str, fields: list[Field]) -> None:
        if not self.is_silent:
            super().send(kind, fields)

    def keep(self, order: FixOrder) -> FixOrder:
        order.changed_by = self.gateway.dispatch.position
        order.accepted_by = order.accepted_by or (order.changed_by if order.live else 0)
        return self.blotter.keep(order)

    def refuse(self, request: Request, refusal: Refusal) -> None:
        command = request.command
        if isinstance(command, MassCancel):
            self.answer_mass_cancel(request, refusal)
        elif isinstance(command, Cancel | Replace):
            order = self.blotter.order(command.id)
            original = command.id if order is None else order.cl_ord_id
            self.reject_change(order, request.cl_ord_id, original, isinstance(command, Cancel), refusal)
        for order in filter(None, map(self.blotter.order, request.new_ids)):
            order.status = REJECTED
            self.reject(self.keep(order), refusal, REJECTED)

    def accept(self, order: FixOrder, event: events.Accepted, at_ns: int) -> None:
        order.status, order.symbol = NEW, event.symbol
        self.report(self.keep(order), NEW, at_ns, [])

    def reject(self, order: FixOrder, refusal: Refusal, happened: str, *more: Field) -> None:
        self.report(
            order, happened, 0, [(103, _ORD_REJ_REASONS.get(refusal.reason, "0")), explained(refusal), *more]
        )

    def reject_change(
        self, order: FixOrder | None, cl_ord_id: str, original: str, cancel: bool, refusal: Refusal
    ) -> None:
        why = {
            "unknown_order": "1" if order is None else "0",
            "duplicate_id": "2" if self.record.version == FIX42 else "6",
        }.get(refusal.reason, "2")
        ids = [(37, NO_ORDER if order is None else order.order_id), (11, cl_ord_id), (41, original)]
        status = REJECTED if order is None else order.status
        self.send("9", [*ids, (39, status), (434, "1" if cancel else "2"), (102, why), explained(refusal)])

    def answer_mass_cancel(self, request: Request, refusal: Refusal | None) -> None:
        cl_ord_id, kind = request.cl_ord_id, request.mass_type
        if kind:
            kind = kind if kind in set("1234567") else "7"
            response = (
                [(531, kind)]
                if refusal is None
                else [(531, "0"), (532, _why_not(kind, refusal)), explained(refusal)]
            )
            self.send("r", [(11, cl_ord_id), (37, cl_ord_id), (530, kind), *response, *request.echo])
        elif refusal is not None:
            self.reject_change(None, cl_ord_id, ALL, True, refusal)
        else:
            echo = dict(request.echo)
            everything = FixOrder("", NO_ORDER, cl_ord_id, echo.get(55, ALL), echo.get(54, UNDISCLOSED), 0)
            everything.status = CANCELED
            self.report(everything, CANCELED, 0, [(41, ALL), (58, "mass_cancel")])

    def _answers(self, event: events.Event, request: Request, at_ns: int) -> bool:
        """Reports the event if it is the answer to the request."""
        command = request.command
        if isinstance(event, events.Rejected):
            self.refuse(request, Refusal(event.reason, event.text))
            return True
        if isinstance(event, events.Accepted) and event.id in request.new_ids:
            if (order := self.blotter.order(event.id)) is not None:
                self.accept(order, event, at_ns)
            return event.id == request.new_ids[-1]
        if not isinstance(command, Cancel | Replace) or not isinstance(
            event, events.Replaced | events.Cancelled
        ):
            return False
        order = self.blotter.live(event.id, event.symbol) if event.id == command.id else None
        if order is None or (isinstance(event, events.Cancelled) and event.reason != "user"):
            return False
        # A request that is granted takes the order's ClOrdID one link along its chain.
        more, order.cl_ord_id, happened = [(41, order.cl_ord_id)], request.cl_ord_id, REPLACED
        if isinstance(event, events.Replaced):
            order.amend(event.qty, event.price)
        elif isinstance(command, Replace):
            order.qty, order.status = order.filled, FILLED  # It asked for no more than has been filled.
        else:
            order.status, happened, more = CANCELED, CANCELED, [*more, (58, event.reason)]
        self.report(self.keep(order), happened, at_ns, more)
        return True

    def _hear_news(self, event: events.Event, at_ns: int) -> None:
        if isinstance(event, events.Trade | events.Routed):
            for fill in fills_in(event, self.record.participant, at_ns):
                self._hear_fill(fill, at_ns)
        elif isinstance(event, events.QuotesPulled):
            for id, symbol in event.equotes:
                self._hear_news(events.Cancelled(event.by, id, symbol, 0, event.reason), at_ns)
        elif isinstance(event, _OfOneOrder) and (order := self.blotter.live(event.id, event.symbol)):
            self._hear_of(order, event, at_ns)

    def _hear_of(self, order: FixOrder, event: _OfOneOrder, at_ns: int) -> None:
        if isinstance(event, events.Replaced):
            order.amend(event.qty, event.price)
            self.report(self.keep(order), RESTATED, at_ns, [BY_THE_EXCHANGE])
        elif isinstance(event, events.Elected):
            order.is_elected = True  # Neither version has the later ExecType for it, "triggered".
            self.report(self.keep(order), RESTATED, at_ns, [BY_THE_EXCHANGE, (58, "elected")])
        elif isinstance(event, events.Cancelled):
            order.status = EXPIRED if event.reason == "expired" else CANCELED
            order.qty = order.qty or event.qty
            self.report(self.keep(order), order.status, at_ns, [(58, event.reason)])
        else:
            fill, step = self.steps.finish(event, at_ns)
            order.fill(fill)
            self._expect(fill, self.keep(order))
            if order.reports != "legs":
                fee = step.fee if order.reports == "package" else None
                self.report(order, order.status, at_ns, [], replace(fill, fee=fee))

    def _hear_fill(self, fill: Fill, at_ns: int) -> None:
        if fill.is_leg and (package := self.blotter.live_package(fill.id, fill.symbol)):
            self.steps.add(fill)
            leg = package.fill_leg(fill)
            self._expect(fill, leg)
            if self.keep(package).reports != "package":
                self.report(leg, leg.status, at_ns, [], fill)
        elif order := self.blotter.live(fill.id, fill.symbol):
            order.fill(fill)
            self._expect(fill, self.keep(order))
            self.report(order, order.status, at_ns, [], fill)

    def _expect(self, fill: Fill, order: FixOrder) -> None:
        for copy in [] if self.is_silent else self.copies:
            copy.expect(fill, order)


def _why_not(kind: str, refusal: Refusal) -> str:
    """A MassCancelRejectReason. QuickFIX 1.15 takes only one character here, so not the 99 for "other"."""
    return kind if kind in "12" and refusal.reason in ("unknown_symbol", "unknown_underlying") else "0"
