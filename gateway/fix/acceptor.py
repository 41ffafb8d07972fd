"""Logs FIX clients on, and makes each turn of the gateway durable before it has any effect.

If the store fails, the turn is thrown away with all that FIX holds in memory, as in a crash. Native
clients carry on, and FIX starts again from the store when that works.
"""

from collections.abc import Callable
from typing import Final

from opencross.gateway.fix.counterparty import Counterparty, Venue
from opencross.gateway.fix.drop_copy import DropCopy
from opencross.gateway.fix.line import Line
from opencross.gateway.fix.public.relay import Relay
from opencross.gateway.fix.quoting import Quoter
from opencross.gateway.fix.record import Record
from opencross.gateway.fix.session import NotYet, Refused
from opencross.gateway.fix.store import Store
from opencross.gateway.fix.trading import Trader
from opencross.gateway.fix.validation import find_fault
from opencross.gateway.fix.wire import Message, read_timestamp
from opencross.gateway.node import GatewayNode, Transport
from opencross.protocol import Role
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import NEVER, SECOND

_CURSOR_EVERY_NS: Final = 10 * SECOND
_RETRY_NS: Final = SECOND
_DAY_S: Final = 86_400
_STORE: Final = "the FIX store"

Credentials = Callable[[str, str], tuple[Role, str | None] | None]
"""For a name and a secret: the role, and the participant whose drop copy it is, if it is one."""


class Acceptor:
    def __init__(
        self, gateway: GatewayNode, store: Store, credentials: Credentials, clock: Callable[[], int]
    ) -> None:
        self._gateway = gateway
        self._store = store
        self._credentials = credentials
        self._relay = Relay(gateway)
        self._venue = Venue(store, gateway, self._relay, clock, lambda party: self._stirred.setdefault(party))
        self._parties: dict[str, Counterparty] = {}
        self._is_loaded = False  # Until the gateway has found the journal, and while the store fails.
        self._lines: dict[Line, None] = {}
        # Those that have something to do in this turn. A dictionary keeps their order.
        self._stirred: dict[Counterparty, None] = {}
        self._active: dict[Line, None] = {}
        self._cursors_ns = 0
        self._retry_ns = 0

    def greet(self, transport: Transport) -> Line:
        line = Line(transport, self._admit, self._venue.clock, lambda each: self._active.setdefault(each))
        self._lines[line] = None
        return line

    def commit(self, now_ns: int) -> int:
        """Call it in every turn of the gateway. Returns when it next needs one."""
        wake_ns = self._relay.step(now_ns)
        return min(wake_ns, self._commit(now_ns))

    def _commit(self, now_ns: int) -> int:
        is_starting = not self._is_loaded and self._gateway.dispatch.ready and now_ns >= self._retry_ns
        if is_starting:
            self._load()
        if not (self._stirred or self._active or now_ns >= self._cursors_ns):
            return self._retry_ns if self._store.failure and self._retry_ns > now_ns else NEVER
        for line in list(self._active):
            line.session.turn(now_ns)
        busy = [party for party in list(self._stirred) if party.turn()]
        self._save(now_ns)
        if self._store.failure and (self._is_loaded or not self._retry_ns):
            self._abandon(now_ns)
            return self._retry_ns
        if self._is_loaded:
            self._gateway.trouble.clear(_STORE)
        if is_starting and self._parties:
            self._gateway.advance_every_log()  # So that each session can tell when it has heard everything.
        for party in self._stirred:
            party.forward()
        for line in self._active:
            line.release()
            if line.has_ended:
                self._lines.pop(line, None)
        self._stirred = dict.fromkeys([*busy, *(party for party in self._stirred if party.is_waiting)])
        self._active = dict.fromkeys(line for line in self._active if line.session.is_resending)
        return now_ns if busy or self._active else NEVER

    def _load(self) -> None:
        if self._store.failure and not self._store.is_damaged:
            self._store.open()
        self._is_loaded, self._cursors_ns = True, 0
        for name in self._store.logins():
            if (record := self._store.get(name, "record", "", Record)) is not None:
                self._add(name, record)

    def _save(self, now_ns: int) -> None:
        # A quiet session's cursor is stored now and then, so that a restart has little to read again.
        with_cursors = now_ns >= self._cursors_ns
        self._cursors_ns = now_ns + _CURSOR_EVERY_NS if with_cursors else self._cursors_ns
        for party in list(self._parties.values() if with_cursors else self._stirred):
            party.save(with_cursors)
        self._store.commit()

    def _abandon(self, now_ns: int) -> None:
        store = self._store
        if store.is_damaged:
            text = f"{store.path} is damaged ({store.failure}); put a backup of it in its place, and restart"
        else:
            text = f"{store.path} cannot be written ({store.failure}); no report is lost meanwhile"
        self._gateway.trouble.report(_STORE, f"FIX is down: {text}")
        for line in list(self._lines):
            line.abandon()
        for party in self._parties.values():
            party.close()
        self._parties, self._stirred, self._active, self._lines = {}, {}, {}, {}
        self._is_loaded, self._retry_ns = False, NEVER if store.is_damaged else now_ns + _RETRY_NS

    def _add(self, name: str, record: Record) -> Counterparty:
        party = self._parties[name] = (DropCopy if record.drop_copy else Quoter)(name, record, self._venue)
        if isinstance(trader := self._parties.get(record.participant), Trader):
            parties = self._parties.values()
            trader.copies = [
                each
                for each in parties
                if isinstance(each, DropCopy) and each.record.participant == trader.name
            ]
            for copy in trader.copies:
                copy.trader = trader
        return party

    def _admit(self, line: Line, logon: Message, can_wait: bool) -> Counterparty | None:
        name, secret = logon.get(49), logon.get(554) or logon.get(96)
        party = self._parties.get(name)
        if self._store.failure:
            return None
        if not self._is_loaded:
            raise NotYet
        try:
            role, copy_of = self._check(logon, party, secret)
            if party is not None and party.outbox.session is not None:
                return None
            # It may have orders to find in the journal. A shard that is down keeps it out only if it has
            # messages to send again, since those may be among them.
            must_wait = party is not None and (can_wait or logon.number(34) > party.next_in)
            if party is not None and (not party.is_attached or (party.is_waiting and must_wait)):
                raise NotYet
            seat = self._gateway.seats.take(name, secret, role, line.end)
        except Refusal as refusal:
            # The client's engine counts this Logout, so it takes a number, unless the session is in use.
            if party is None or party.outbox.session is not None:
                raise Refused(refusal.text, 1) from None
            party.next_out += 1
            raise Refused(refusal.text, party.next_out - 1) from None
        today = (read_timestamp(logon.get(52)) or 0) // _DAY_S
        if party is None:
            token = self._gateway.token()
            party = self._add(
                name, Record(copy_of or name, role, logon.get(8), token, drop_copy=bool(copy_of))
            )
            party.turn()
        record = party.record
        # An engine with a daily session starts again each day, and does not say so. QuickFIX may spend
        # number 1 on a Logon that it makes before it has connected.
        starts_again = logon.number(34) in (1, 2) and logon.number(34) < record.next_in
        is_new_day = starts_again and (record.has_logged_out or 0 < record.day < today)
        if is_new_day or (logon.get(141) == "Y" and logon.number(34) >= 1):
            party.reset()
        party.seat, record.role, record.version, record.day = seat, role, logon.get(8), today
        return party

    def _check(self, logon: Message, party: Counterparty | None, secret: str) -> tuple[Role, str | None]:
        if fault := find_fault(logon):
            raise Refusal("bad_logon", f"{fault.text}: {fault.tag}")
        if logon.get(98) != "0":
            raise Refusal("bad_logon", "EncryptMethod (98) is 0; encryption is by TLS")
        found = self._credentials(logon.get(49), secret)
        if found is None:
            raise Refusal("bad_login", "wrong password (tag 554), or no login for this SenderCompID")
        if party is not None:
            record, copy_of = party.record, found[1]
            if (record.participant, record.drop_copy) != (copy_of or party.name, copy_of is not None):
                raise Refusal("bad_login", "this login has a FIX history of another kind; use a new name")
            if record.version != logon.get(8) and (logon.get(141) != "Y" or not party.outbox.is_empty):
                text = f"this session is in {record.version}; collect its reports, and then reset"
                raise Refusal("bad_login", text)
        return found
