"""What outlives a FIX connection: sequence numbers, sent messages, and its place in the reports."""

import logging
from collections.abc import Callable
from typing import Final, NamedTuple

from opencross.codec import encode
from opencross.commands import Command, OrdersQuery
from opencross.gateway.fix.executions import execution_report
from opencross.gateway.fix.fills import Fill, Steps
from opencross.gateway.fix.orders import FixOrder
from opencross.gateway.fix.outbox import POSS_RESEND, Outbox
from opencross.gateway.fix.public.relay import Relay
from opencross.gateway.fix.record import Record
from opencross.gateway.fix.resend import Sent
from opencross.gateway.fix.screening import business_reject
from opencross.gateway.fix.session import FixSession
from opencross.gateway.fix.store import Store
from opencross.gateway.fix.wire import Field, Message
from opencross.gateway.inbox import JOURNAL, Inbox
from opencross.gateway.node import GatewayNode
from opencross.gateway.seats import Seat
from opencross.protocol import Report
from opencross.refusal import Refusal

_EVENTS_AT_ONCE: Final = 200

logger: Final = logging.getLogger("opencross")


class Venue(NamedTuple):
    """What the counterparties share."""

    store: Store
    gateway: GatewayNode
    relay: Relay
    clock: Callable[[], int]
    stir: Callable[["Counterparty"], None]
    """Asks for a turn. Only those that have something to do or to save get one."""


class Counterparty:
    """It reads its reports whether or not it is connected, and numbers them for a resend."""

    def __init__(self, name: str, record: Record, venue: Venue) -> None:
        self.name = name
        self.record = record
        self.venue = venue
        self.store, self.gateway = venue.store, venue.gateway
        self.outbox = Outbox(name, record, venue.store, venue.clock)
        self.steps = Steps(name, venue.store)
        self.outgoing: list[tuple[int, Command]] = []
        self.seat: Seat | None = None
        self.inbox = self.inbox_at(record.cursor)
        self.is_attached = False  # Until its place is known to be in this journal.
        self.head = self.gateway.dispatch.position  # When we came to it.
        self.may_repeat = False  # What it now hears, the client may have been told before a restore.
        self._saved = b""
        self._has_changed = False
        # A count that was stored would go back in a restore, and give an ExecID a second meaning.
        self._series, self._executions = self.gateway.token()[:12], 0
        venue.stir(self)

    @property
    def next_in(self) -> int:
        return self.record.next_in

    @next_in.setter
    def next_in(self, number: int) -> None:
        self.record.next_in = number
        self.venue.stir(self)

    @property
    def next_out(self) -> int:
        return self.record.next_out

    @next_out.setter
    def next_out(self, number: int) -> None:
        self.record.next_out = number
        self.venue.stir(self)

    @property
    def is_level(self) -> bool:
        """It has heard all that the journal held when we came to it."""
        return self.is_attached and self.has_heard_all and min(self.positions()) >= self.head

    @property
    def has_heard_all(self) -> bool:
        return not self.inbox.reports and not self.record.unheard

    def positions(self) -> list[int]:
        self.gateway.dispatch.place(self.inbox)  # Which brings them up to date.
        return [self.inbox.position(JOURNAL), *self.inbox.shards.positions]

    def inbox_at(self, cursor: bytes | None) -> Inbox:
        participant = self.record.participant
        return self.gateway.dispatch.inbox(participant, self.record.token + participant, False, False, cursor)

    # What a connection asks of it.

    def received(self, message: Message) -> None:
        if message.type != "j":
            text = "Unsupported Message Type"
            self.send("j", [(45, message.get(34)), (58, text), (372, message.type), (380, "3")])

    def stored(self, number: int) -> Sent | None:
        return self.outbox.stored(number)

    def keep_sent(self, kind: str, fields: list[Field]) -> None:
        self.outbox.keep(kind, fields)

    def reset(self) -> None:
        """What the client was never sent goes out after the Logon, as new."""
        self.outbox.reset()
        self.next_in = 1

    def has_unsent(self) -> bool:
        return self.outbox.has_unsent()

    def renumber(self) -> None:
        self.outbox.renumber()
        self.outbox.turn()

    def overtaken(self, first: int, expected: int) -> None:
        self.outbox.overtaken(first, expected)
        self.venue.stir(self)

    def logged_on(self, session: FixSession) -> None:
        if self.outbox.session is None and not self.record.drop_copy:
            self.gateway.connected(self.record.participant)
        self.outbox.session, self.record.has_logged_out = session, False
        self.outbox.turn()

    def congested(self, congested: bool) -> None:
        self.venue.stir(self)

    def logged_out(self) -> None:
        self.record.has_logged_out = True

    def logged_off(self) -> None:
        if self.outbox.session is not None and not self.record.drop_copy:
            self.gateway.disconnected(self.record.participant)
        if self.seat is not None:
            self.seat.leave()
        self.venue.relay.forget(self.name)
        self.outbox.session = self.seat = None

    # What the gateway asks of it.

    def deliver(self) -> None:
        writes = self.store.writes
        for report in self.inbox.take_reports():
            if self.record.unheard or len(report.events) > _EVENTS_AT_ONCE:
                self._put_off(report)
            else:
                self.hear(report)
        # Most of a participant's reports can be about its other sessions, and must cost no write to the disk.
        if self.store.writes != writes:
            self.changed()

    def strand(self, pruned_to: int) -> None:
        """Pruning stops short of a FIX session's place, so this takes an old fix.db or a damaged log."""
        if not self.record.told_to_ns:
            self.announce(f"reports_lost: the reports up to position {pruned_to:,} are no longer kept")
        self.gateway.dispatch.skip_pruned(self.inbox)
        self.gateway.dispatch.resume(self.inbox)

    def displace(self) -> None:
        """Its token is known only here, so no other connection can present it."""

    # What the acceptor asks of it.

    def turn(self) -> bool:
        """True if it has more to do at once."""
        if not self.is_attached:
            self._attach()
        if self.record.unheard and self.is_attached:
            self._hear_some()
        return self.outbox.turn() or (self.is_attached and self.record.unheard > 0)

    @property
    def is_waiting(self) -> bool:
        """It needs further turns, for something that it will not be told of."""
        return not self.is_attached

    def save(self, with_cursor: bool) -> None:
        """The cursor is saved with every change, since what was heard before a change must not come again."""
        record = self.record
        if with_cursor or self._has_changed or encode(record) != self._saved:
            # Only a cursor with no report waiting behind it may be stored.
            if self.is_attached and not self.inbox.reports:
                record.cursor = self.gateway.dispatch.place(self.inbox)
            saved, self._saved, self._has_changed = self._saved, encode(record), False
            if saved != self._saved:
                self.store.put(self.name, "record", "", record)

    def forward(self) -> None:
        """The turn's commands, once it is committed."""
        for number, command in self.outgoing:
            if isinstance(command, OrdersQuery):
                self.gateway.inquire(self.inbox, number, command)
            else:
                self.gateway.forward(self.inbox.session, number, command)
        if self.outgoing and self.outbox.session is None:
            # They come after the news that it has gone, and must not escape a cancel on disconnect.
            self.gateway.connected(self.record.participant)
            self.gateway.disconnected(self.record.participant)
        self.outgoing.clear()

    def close(self) -> None:
        if self.is_attached:
            self.gateway.detach(self.inbox)

    # For the two kinds of session.

    def hear(self, report: Report) -> None:
        raise NotImplementedError

    def recover(self) -> None:
        """Its place is in history that the journal no longer has. It must take another inbox."""
        raise NotImplementedError

    def changed(self) -> None:
        self._has_changed = True
        self.venue.stir(self)

    def send(self, kind: str, fields: list[Field]) -> None:
        self.outbox.send(kind, fields)
        self.changed()

    def turn_down(self, message: Message, id_tag: int, refusal: Refusal) -> None:
        """By a BusinessMessageReject, for a request whose own answer cannot say no."""
        self.send("j", business_reject(message, id_tag, refusal))

    def announce(self, text: str) -> None:
        """As News, and in the log."""
        logger.error("FIX session %s: %s", self.name, text)
        self.send("B", [(148, text.partition(":")[0]), (33, "1"), (58, text)])

    def report(
        self, order: FixOrder, happened: str, at_ns: int, more: list[Field], fill: Fill | None = None
    ) -> None:
        self._executions += 1
        exec_id = f"{self._series}-E{self._executions}" if fill is None else fill.exec_id
        fields = execution_report(
            self.record.version, order, happened, exec_id, at_ns or self.venue.clock(), fill
        )
        self.send("8", [*[POSS_RESEND] * self.may_repeat, *fields, *more])

    def _put_off(self, report: Report) -> None:
        """Each event costs a few writes, so a kill of very many orders would hold up every other client."""
        events, record = report.events, self.record
        for start in range(0, max(len(events), 1), _EVENTS_AT_ONCE):
            end = start + _EVENTS_AT_ONCE
            piece = Report(report.at_ns, report.number, report.done and end >= len(events), events[start:end])
            record.serial, record.unheard = record.serial + 1, record.unheard + 1
            self.store.put(self.name, "unheard", record.serial, piece)

    def _hear_some(self) -> None:
        left = _EVENTS_AT_ONCE
        while left > 0 and (first := self.store.first(self.name, "unheard", Report, 1)):
            ((key, piece),) = first
            self.store.remove(self.name, "unheard", key)
            self.record.unheard, left = self.record.unheard - 1, left - max(len(piece.events), 1)
            self.hear(piece)
        self.changed()

    def _attach(self) -> None:
        dispatch = self.gateway.dispatch
        is_ours = dispatch.is_of_this_history(self.inbox)
        if is_ours is None:
            return
        if not is_ours or (self.inbox.witness is None and dispatch.is_ahead(self.inbox)):
            self.store.remove(self.name, "unheard")
            self.store.remove(self.name, "step")
            self.record.unheard = 0
            self.recover()
        self.is_attached = True
        self.gateway.attach(self.inbox, self)
