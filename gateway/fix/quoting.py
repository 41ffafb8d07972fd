"""A trading session that can also make markets."""

from collections.abc import Collection
from typing import Final

from opencross import events
from opencross.commands import MassCancel
from opencross.gateway.fix.acknowledgements import acknowledgement, notice
from opencross.gateway.fix.fills import Fill, fills_in
from opencross.gateway.fix.instruments import root_of
from opencross.gateway.fix.orders import CANCELED, EXPIRED, SIDE_CODES, UNDISCLOSED, FixOrder
from opencross.gateway.fix.quotes import QUOTING, Entry, Quoting, read_quoting
from opencross.gateway.fix.reporting import Request
from opencross.gateway.fix.resend import Sent
from opencross.gateway.fix.trading import Trader
from opencross.gateway.fix.wire import Message
from opencross.protocol import Report
from opencross.refusal import Refusal

_UNKNOWN_QUOTE: Final = "QUOTE"
_QUOTES: Final = "quotes "  # With a root, it is a kind in the store.


class Quoter(Trader):
    """A participant has one Standard quote in a series, whichever session sent it, and its events have no id.

    So a session that has quoted is told of them all. It keeps its own quotes only to give them their ids.
    """

    def received(self, message: Message) -> None:
        if message.type not in QUOTING:
            super().received(message)
            return
        self._note_if_new(message)
        quote_id, quoting = message.get(117), Quoting(message.type, message.get(301), message.get(55))
        try:
            command = read_quoting(message, self.record.participant, quoting)
            # QuoteIDs are not remembered, and a second time would restore sizes that have traded.
            if message.type != "Z" and (message.get(97) == "Y" or self.record.has_trailed):
                raise Refusal("not_taken", "it may have been acted on already, and is not repeated")
            self._admit(command)
        except Refusal as refusal:
            quoting.refusal = (refusal.reason, refusal.text)
            self._acknowledge(quote_id, quoting)
            return
        self.record.has_quoted = True
        request = Request(
            0, quote_id, command, legs=[each.symbol for each in quoting.entries], quoting=quoting
        )
        (self._hold if self._held else self._forward)(request)

    def hear(self, report: Report) -> None:
        if report.number and self.record.has_quoted:
            self._forget_cancelled(report)
        super().hear(report)

    def hear_quoting(self, request: Request, quoting: Quoting, report: Report) -> None:
        """A long report comes in pieces, and any entry may be rejected in the last."""
        entries = {entry.symbol: entry for entry in quoting.entries}
        for event in report.events:
            if isinstance(event, events.Rejected):
                entries.get(event.symbol or "", quoting).refusal = (event.reason, event.text)
        prefix = self.order_id(request.number, is_contra=False)
        unbooked = {
            entry.symbol: (entry, f"{prefix}-{index + 1}")
            for index, entry in enumerate(quoting.entries)
            if not (quoting.refusal or entry.refusal or entry.is_booked)
        }
        if report.done:
            self._acknowledge(request.cl_ord_id, quoting)
        for event in report.events:
            for symbol in _entered_before(event, unbooked):
                self._book(*unbooked.pop(symbol))
            if quoting.kind == "Z" and isinstance(event, events.QuotesPulled) and event.reason == "user":
                super()._hear_news(event, report.at_ns)  # The acknowledgement is its notice.
            else:
                self._hear_news(event, report.at_ns)
        if report.done:
            self.store.remove(self.name, "request", request.number)
            for entry, order_id in unbooked.values():
                self._book(entry, order_id)
        else:
            self.store.put(self.name, "request", request.number, request)

    def trail(self, report: Report) -> None:
        """The journal does not say what the command was. Unless it was about an order, it may have quoted."""
        super().trail(report)
        if self.record.role == "maker" and not any(getattr(event, "id", None) for event in report.events):
            self.record.has_quoted = True
            self.store.remove_kinds(self.name, _QUOTES)
        self.changed()

    def recover(self) -> None:
        if self.record.has_quoted:
            self.announce(
                "history_lost: the exchange's journal was cut back; cancel all quotes, and quote anew"
            )
        self.store.remove_kinds(self.name, _QUOTES)
        super().recover()

    def _forget_cancelled(self, report: Report) -> None:
        """The event does not say whether our own mass cancel took every quote, but the request does."""
        pulled = [event.underlying for event in report.events if isinstance(event, events.QuotesPulled)]
        request = self.store.get(self.name, "request", report.number, Request) if pulled else None
        command = None if request is None else request.command
        if isinstance(command, MassCancel) and command.symbol is None and command.side is None:
            for underlying in pulled:
                self.store.remove(self.name, _quotes_in(underlying))

    def _hear_news(self, event: events.Event, at_ns: int) -> None:
        super()._hear_news(event, at_ns)
        if not self.record.has_quoted:
            return
        if isinstance(event, events.Trade):
            for fill in fills_in(event, self.record.participant, at_ns):
                if fill.id is None:
                    self._hear_quote_fill(fill, at_ns)
        elif isinstance(event, events.Cancelled) and event.id is None:
            self._hear_quote_cancel(event, at_ns)
        elif isinstance(event, events.ArmEngaged):
            text = f"{event.percent}% has traded in {event.underlying}; re-engage before quoting"
            self._tell(notice(event.underlying, "arm_engaged", text))
        elif isinstance(event, events.QuotesPulled):
            if event.reason != "user":
                self.store.remove(self.name, _quotes_in(event.underlying))
            # ARM has a notice of its own, even if nothing was left to pull.
            if event.reason != "arm_engaged":
                self._tell(
                    notice(event.underlying, event.reason, f"quotes in {event.underlying} were pulled")
                )

    def _hear_quote_fill(self, fill: Fill, at_ns: int) -> None:
        sides = self._sides(fill.symbol)
        fitting = [each for each in _with_left(sides, fill.qty + fill.left) if _could_make(each, fill)]
        side = fitting[0] if fitting else _stranger(fill.symbol, 0)
        side.fill(fill)
        self._keep_sides(fill.symbol, sides)
        self._expect(fill, side)
        self.report(side, side.status, at_ns, [], fill)

    def _hear_quote_cancel(self, event: events.Cancelled, at_ns: int) -> None:
        """The event does not say which side it was. Its size often does."""
        sides = self._sides(event.symbol)
        fitting = _with_left(sides, event.qty)
        side = fitting[0] if len(fitting) == 1 else _stranger(event.symbol, event.qty)
        side.status = EXPIRED if event.reason == "expired" else CANCELED
        self._keep_sides(event.symbol, sides)
        self.report(side, side.status, at_ns, [(58, event.reason)])

    def _book(self, entry: Entry, order_id: str) -> None:
        entry.is_booked = True
        for side in entry.sides:
            side.order_id = order_id + ("B" if side.side == SIDE_CODES["buy"] else "S")
        self._keep_sides(entry.symbol, entry.sides)

    def _sides(self, symbol: str) -> list[FixOrder]:
        return self.store.get(self.name, _quotes_in(root_of(symbol)), symbol, list[FixOrder]) or []

    def _keep_sides(self, symbol: str, sides: list[FixOrder]) -> None:
        if live := [side for side in sides if side.live]:
            self.store.put(self.name, _quotes_in(root_of(symbol)), symbol, live)
        else:
            self.store.remove(self.name, _quotes_in(root_of(symbol)), symbol)

    def _acknowledge(self, quote_id: str, quoting: Quoting) -> None:
        if (answer := acknowledgement(self.record.version, quote_id, quoting)) is not None:
            self._tell(answer)

    def _tell(self, message: Sent) -> None:
        self.send(message.kind, message.fields)


def _quotes_in(root: str) -> str:
    return _QUOTES + root


def _entered_before(event: events.Event, symbols: Collection[str]) -> list[str]:
    """Those whose new quotes must be on the book by then. An auction that a quote ends takes the old one."""
    if isinstance(event, events.QuotesPulled):
        return list(symbols)
    if (isinstance(event, events.Trade) and event.kind != "auction") or (
        isinstance(event, events.Cancelled) and event.id is None
    ):
        return [event.symbol] if event.symbol in symbols else []
    return []


def _could_make(side: FixOrder, fill: Fill) -> bool:
    if side.side != SIDE_CODES[fill.side] or side.price is None:
        return False
    return fill.price <= side.price if fill.side == "buy" else fill.price >= side.price


def _with_left(sides: list[FixOrder], qty: int) -> list[FixOrder]:
    return [side for side in sides if side.qty - side.filled == qty]


def _stranger(symbol: str, qty: int) -> FixOrder:
    """Stands for a side of a quote that is not known to be this session's."""
    return FixOrder("", _UNKNOWN_QUOTE, "", symbol, UNDISCLOSED, qty)
