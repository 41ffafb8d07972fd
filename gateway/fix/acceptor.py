"""Logs FIX clients on, and makes each turn of the gateway durable before it has any effect."""

from collections.abc import Callable
from typing import Final

from opencross.gateway.fix.counterparty import Counterparty, Record
from opencross.gateway.fix.drop_copy import DropCopy
from opencross.gateway.fix.session import FixSession
from opencross.gateway.fix.store import Store
from opencross.gateway.fix.trading import Trader
from opencross.gateway.fix.wire import Message
from opencross.gateway.node import GatewayNode, Transport
from opencross.protocol import Role
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import SECOND

COMP_ID: Final = "OPENCROSS"
_CURSOR_EVERY_NS: Final = 10 * SECOND

Credentials = Callable[[str, str], tuple[Role, str | None] | None]
"""For a name and a secret: the role, and the participant whose drop copy it is, if it is one."""


class Acceptor:
    def __init__(
        self, gateway: GatewayNode, store: Store, credentials: Credentials, clock: Callable[[], int]
    ) -> None:
        self._gateway = gateway
        self._store = store
        self._credentials = credentials
        self._clock = clock
        self._parties: dict[str, Counterparty] | None = None  # Until the gateway has found the journal.
        self._cursors_ns = 0

    def greet(self, transport: Transport) -> FixSession:
        return FixSession(transport, COMP_ID, self._admit, self._clock)

    def commit(self, now_ns: int) -> None:
        """Call it before anything is written to a client."""
        if self._parties is None and self._gateway.dispatch.ready:
            records = {name: self._store.get(name, "record", "", Record) for name in self._store.logins()}
            self._parties = {name: self._make(name, record) for name, record in records.items() if record}
        if not self._parties:
            return
        # A quiet session's cursor is stored now and then, so that a restart has little to read again.
        with_cursors = now_ns >= self._cursors_ns
        self._cursors_ns = now_ns + _CURSOR_EVERY_NS if with_cursors else self._cursors_ns
        for party in self._parties.values():
            party.save(with_cursors)
        self._store.commit()
        for party in self._parties.values():
            for number, command in party.outgoing:
                self._gateway.forward(party.inbox.session, number, command)
            party.outgoing.clear()

    def _admit(self, logon: Message) -> Counterparty | None:
        name = logon.get(49)
        found = self._credentials(name, logon.get(554) or logon.get(96))
        if found is None:
            raise Refusal("bad_login", "wrong password (tag 554), or no login for this SenderCompID")
        if self._parties is None:
            return None
        role, copy_of = found
        party = self._parties.get(name)
        if party is None:
            record = Record(
                copy_of or name, role, logon.get(8), self._gateway.token(), drop_copy=copy_of is not None
            )
            party = self._parties[name] = self._make(name, record)
        if party.session is not None:
            return None
        if (party.record.participant, party.record.drop_copy) != (copy_of or name, copy_of is not None):
            raise Refusal("bad_login", "this login has a FIX history of another kind; use a new name")
        if party.record.version != logon.get(8) and (
            logon.get(141) != "Y" or self._store.all(name, "unsent", int)
        ):
            text = f"this session is in {party.record.version}; collect its reports, and then reset"
            raise Refusal("bad_login", text)
        party.record.role, party.record.version, party.changed = role, logon.get(8), True
        if logon.get(141) == "Y" and logon.number(34) >= 1:
            party.reset()
        return party

    def _make(self, name: str, record: Record) -> Counterparty:
        return (DropCopy if record.drop_copy else Trader)(
            name, record, self._store, self._gateway, self._clock
        )
