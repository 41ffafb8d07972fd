"""What outlives a FIX connection: sequence numbers, sent messages, and its place in the reports."""

import logging
from collections.abc import Callable
from typing import Final

from msgspec import Struct

from opencross.commands import Command
from opencross.gateway.fix.executions import Fill, FixOrder, execution_report
from opencross.gateway.fix.session import FixSession, Sent
from opencross.gateway.fix.store import Store
from opencross.gateway.fix.wire import Field, Message, timestamp
from opencross.gateway.inbox import Inbox
from opencross.gateway.node import GatewayNode
from opencross.protocol import Report, Role

logger: Final = logging.getLogger("opencross")


class Record(Struct):
    participant: str
    role: Role
    version: str
    token: str
    cursor: bytes | None = None
    drop_copy: bool = False
    next_in: int = 1
    next_out: int = 1
    commands: int = 0
    executions: int = 0


class Counterparty:
    """It reads its reports whether or not it is connected, and numbers them for a resend."""

    def __init__(
        self, name: str, record: Record, store: Store, gateway: GatewayNode, clock: Callable[[], int]
    ) -> None:
        self.name = name
        self.record = record
        self.next_in = record.next_in
        self.next_out = record.next_out
        self.store = store
        self.gateway = gateway
        self.clock = clock
        self.session: FixSession | None = None
        self.outgoing: list[tuple[int, Command]] = []
        self.changed = True
        self.inbox: Inbox = gateway.dispatch.inbox(
            record.participant, record.token + record.participant, False, False, record.cursor
        )
        self._missed: list[Sent] = []
        gateway.attach(self.inbox, self)

    def received(self, message: Message) -> None:
        if message.type != "j":
            self.send(
                "j",
                [(45, message.get(34)), (58, "Unsupported Message Type"), (372, message.type), (380, "3")],
            )

    def hear(self, report: Report) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        """Both sides start again at 1. What the client was never sent goes out after the Logon, as new."""
        unsent = self.store.all(self.name, "unsent", int)
        self._missed = [sent for number in unsent if (sent := self.stored(number)) is not None]
        self.store.remove(self.name, "sent")
        self.next_in = self.next_out = 1

    def stored(self, number: int) -> Sent | None:
        self.store.remove(self.name, "unsent", number)
        return self.store.get(self.name, "sent", number, tuple[str, list[Field], str])

    def logged_on(self, session: FixSession) -> None:
        self.session = session
        if not self.record.drop_copy:
            self.gateway.connected(self.record.participant)
        missed, self._missed = self._missed, []
        for kind, fields, _ in missed:
            self.send(kind, fields)

    def congested(self, congested: bool) -> None:
        self.gateway.dispatch.pause(self.inbox)
        if not congested:
            self.gateway.dispatch.resume(self.inbox)

    def logged_off(self) -> None:
        if self.session is not None and not self.record.drop_copy:
            self.gateway.disconnected(self.record.participant)
        self.session = None
        self.congested(False)

    def deliver(self) -> None:
        for report in self.inbox.take_reports():
            self.hear(report)
        self.changed = True

    def strand(self, pruned_to: int) -> None:
        """Pruning stops short of a FIX session's place, so this takes a fix.db from an old backup."""
        logger.error(
            "FIX session %s has missed the reports up to position %d, which are pruned", self.name, pruned_to
        )
        self.gateway.dispatch.skip_pruned(self.inbox)
        self.congested(False)

    def displace(self) -> None:
        """Its token is known only here, so no other connection can present it."""

    def send(self, kind: str, fields: list[Field]) -> None:
        self.store.put(self.name, "sent", self.next_out, (kind, fields, timestamp(self.clock())))
        if self.session is not None:
            self.session.send(kind, fields)
        else:
            self.store.put(self.name, "unsent", self.next_out, self.next_out)
            self.next_out += 1

    def report(
        self, order: FixOrder, happened: str, at_ns: int, more: list[Field], fill: Fill | None = None
    ) -> None:
        self.record.executions += 1
        exec_id = f"{self.record.token[:8]}-E{self.record.executions}"
        self.send(
            "8",
            execution_report(self.record.version, order, happened, exec_id, at_ns or self.clock(), fill)
            + more,
        )

    def save(self, with_cursor: bool) -> None:
        record = self.record
        cursor = self.gateway.dispatch.place(self.inbox) if with_cursor or self.changed else record.cursor
        if self.changed or (record.next_in, record.next_out, record.cursor) != (
            self.next_in,
            self.next_out,
            cursor,
        ):
            record.next_in, record.next_out, self.changed = self.next_in, self.next_out, False
            # Only a cursor with no report waiting behind it may be stored.
            record.cursor = record.cursor if self.inbox.reports else cursor
            self.store.put(self.name, "record", "", record)
