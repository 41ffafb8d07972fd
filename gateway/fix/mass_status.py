"""An OrderMassStatusRequest. The exchange's list of open orders says which of the session's orders fit."""

from collections import deque
from typing import Final

from msgspec.structs import replace

from opencross import events
from opencross.commands import OrdersQuery
from opencross.gateway.fix.executions import STATUS
from opencross.gateway.fix.instruments import INSTRUMENT, NO_SYMBOL, read_symbol, short
from opencross.gateway.fix.orders import NO_ORDER, REJECTED, UNDISCLOSED, FixOrder
from opencross.gateway.fix.reporting import Reporter
from opencross.gateway.fix.resend import AT_ONCE
from opencross.gateway.fix.screening import refuse_others
from opencross.gateway.fix.terms import SIDES
from opencross.gateway.fix.wire import Message
from opencross.protocol import Report
from opencross.refusal import Refusal

_READ: Final[dict[str, set[int]]] = {"1": INSTRUMENT, "2": {311}, "7": set()}


class MassStatus:
    """One request at a time, and a part of its answer in each turn."""

    def __init__(self, party: Reporter) -> None:
        self._party = party
        self._request: Message | None = None
        self._query: OrdersQuery | None = None  # For the next page, if there is one.
        self._is_asking = False
        self._rows: deque[events.OpenOrder] = deque()
        self._last: FixOrder | None = None  # Held back, until it is known whether another follows.

    @property
    def is_waiting(self) -> bool:
        return self._request is not None

    def request(self, message: Message) -> None:
        try:
            if self._request is not None or self._is_asking:
                raise Refusal("too_many", "the last mass status is still being answered")
            self._query, self._request = _read(message, self._party.record.participant), message
        except Refusal as refusal:
            self._party.turn_down(message, 584, refusal)

    def abandon(self) -> None:
        self._request, self._query, self._last, self._rows = None, None, None, deque()

    def hear(self, report: Report) -> None:
        self._is_asking = self._is_asking and not report.done
        for event in report.events:
            if self._request is None or self._query is None:
                return
            if isinstance(event, events.Rejected):
                self._party.turn_down(self._request, 584, Refusal(event.reason, event.text))
                self.abandon()
            elif isinstance(event, events.Orders):
                self._rows += event.orders
                self._query = None if event.next is None else replace(self._query, after=event.next)

    def turn(self) -> bool:
        """True if it has more to do at once."""
        party, request = self._party, self._request
        if request is None or party.outbox.session is None or party.outbox.session.is_congested:
            return False
        for _ in range(min(len(self._rows), AT_ONCE)):
            row = self._rows.popleft()
            if (order := party.blotter.live(row.id, row.symbol)) and _fits(order, request):
                self._report_last(request, "N")
                self._last = order
        if self._rows or self._is_asking:
            return bool(self._rows)
        if self._query is None:
            self._finish(request)
        elif party.gateway.may_inquire(party.inbox):
            party.record.status_query = party.record.commands = party.record.commands + 1
            party.outgoing.append((party.record.commands, self._query))
            self._is_asking = True
        return False

    def _finish(self, request: Message) -> None:
        if self._last is None:
            nothing = FixOrder("", NO_ORDER, "", NO_SYMBOL, UNDISCLOSED, 0, status=REJECTED)
            self._party.report(nothing, STATUS, 0, [(584, request.get(584)), (911, "0"), (912, "Y")])
        self._report_last(request, "Y")
        self.abandon()

    def _report_last(self, request: Message, is_last: str) -> None:
        if self._last is not None:
            order = self._party.blotter.order(self._last.id) or self._last  # It may have traded since.
            self._party.report(order, STATUS, 0, [(584, request.get(584)), (912, is_last)])


def _read(message: Message, by: str) -> OrdersQuery:
    kind = message.get(585)
    if kind not in _READ:
        raise Refusal("unsupported", "MassStatusReqType is 1 (security), 2 (underlying) or 7 (all)")
    refuse_others(message, {584, 585, 54, 55, *_READ[kind]})
    short(message.get(584), "MassStatusReqID")
    if message.get(54) not in ("", "1", "2"):
        raise Refusal("bad_order", "the Side of a mass status is 1 or 2")
    if kind == "1":
        return OrdersQuery(by, symbol=read_symbol(message))
    underlying = short(message.get(311), "UnderlyingSymbol") if kind == "2" else None
    if message.get(55) not in ("", NO_SYMBOL, underlying):
        raise Refusal("bad_order", "to ask about one Symbol, MassStatusReqType is 1")
    return OrdersQuery(by, underlying)


def _fits(order: FixOrder, request: Message) -> bool:
    is_side = not request.has(54) or SIDES.get(order.side) == SIDES[request.get(54)]
    return is_side and request.get(1) in ("", order.account)
