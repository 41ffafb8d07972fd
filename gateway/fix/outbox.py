"""A session's application messages. Each is stored until it has been written, and then kept for a resend."""

from collections.abc import Callable
from typing import Final

from opencross.gateway.fix.record import Record
from opencross.gateway.fix.resend import AT_ONCE, Sent
from opencross.gateway.fix.session import FixSession
from opencross.gateway.fix.store import Store
from opencross.gateway.fix.wire import Field, timestamp

MOST_KEPT: Final = 1_000_000
POSS_RESEND: Final = (97, "Y")
_MOST_THROWN_AWAY: Final = 10_000
_HIGHEST_NUMBER: Final = 2**31 - 1


class Outbox:
    """A message that has a number is `sent`, and also `unsent` until it is written to a connection.

    One that is `waiting` has no number yet: the client is not reading, or earlier ones must go first.
    """

    def __init__(self, name: str, record: Record, store: Store, clock: Callable[[], int]) -> None:
        self.session: FixSession | None = None
        self._name = name
        self._record = record
        self._store = store
        self._clock = clock
        self._has_backlog = bool(self._unsent(1, record.renumber_to) or self._waiting(1))
        self._swept_to = 0

    @property
    def is_empty(self) -> bool:
        return not self.has_unsent() and not self._waiting(1)

    def has_unsent(self) -> bool:
        return bool(self._unsent(1, self._last_key))

    def send(self, kind: str, fields: list[Field]) -> None:
        if self._has_backlog or (self.session is not None and self.session.is_congested):
            self._has_backlog = True
            self._record.serial += 1
            self._store.put(self._name, "waiting", self._record.serial, Sent(kind, fields))
        else:
            self._number(kind, fields)

    def keep(self, kind: str, fields: list[Field]) -> None:
        """Under the next number."""
        self._store.put(self._name, "sent", self._last_key + 1, Sent(kind, fields, timestamp(self._clock())))

    def stored(self, number: int) -> Sent | None:
        return self._take(self._record.base + number)

    def reset(self) -> None:
        self.renumber()
        self._record.base, self._record.next_out = self._last_key, 1

    def renumber(self) -> None:
        self._record.renumber_to = self._last_key
        self._has_backlog = not self.is_empty

    def overtaken(self, first: int, expected: int) -> None:
        record = self._record
        if not first < expected <= _HIGHEST_NUMBER:
            return
        # The client has hung up on our Logon, so little can have followed it.
        for key in range(record.base + first, record.base + record.next_out)[:_MOST_THROWN_AWAY]:
            if self._store.get(self._name, "sent", key, Sent) is not None:
                self._store.put(self._name, "unsent", key, key)
        record.next_out = max(record.next_out, expected)
        self.renumber()

    def turn(self) -> bool:
        """Sends some of the backlog, and forgets some of what is old. True if there is more to do now."""
        return self._send_backlog() | self._sweep()

    @property
    def _last_key(self) -> int:
        return self._record.base + self._record.next_out - 1

    def _number(self, kind: str, fields: list[Field]) -> None:
        key = self._last_key + 1
        self.keep(kind, fields)
        if self.session is not None and not self.session.is_leaving:
            self.session.send(kind, fields)
        else:
            self._store.put(self._name, "unsent", key, key)
            self._record.next_out += 1

    def _send_backlog(self) -> bool:
        session = self.session
        if not self._has_backlog or session is None or session.is_congested or session.is_leaving:
            return False
        keys = self._unsent(AT_ONCE, self._record.renumber_to)
        for key in keys:
            if (sent := self._take(key)) is not None:
                # A resend now fills its old number with a gap, so it cannot come twice.
                self._store.remove(self._name, "sent", key)
                self._number(sent.kind, sent.fields)
        waiting = self._waiting(AT_ONCE - len(keys))
        for key, (kind, fields, _) in waiting:
            self._store.remove(self._name, "waiting", key)
            self._number(kind, fields)
        self._has_backlog = len(keys) + len(waiting) == AT_ONCE
        return self._has_backlog

    def _sweep(self) -> bool:
        old_to = max(self._record.base, self._last_key - MOST_KEPT)
        if old_to <= self._swept_to:
            return False
        old_to = min([old_to, *(key - 1 for key in self._unsent(1, old_to))])
        old = self._store.first(self._name, "sent", Sent, AT_ONCE, old_to)
        for key, _ in old:
            self._store.remove(self._name, "sent", key)
        self._swept_to = old[-1][0] if len(old) == AT_ONCE else old_to
        return len(old) == AT_ONCE

    def _take(self, key: int) -> Sent | None:
        self._store.remove(self._name, "unsent", key)
        return self._store.get(self._name, "sent", key, Sent)

    def _unsent(self, count: int, up_to: int) -> list[int]:
        return [key for key, _ in self._store.first(self._name, "unsent", int, count, up_to)]

    def _waiting(self, count: int) -> list[tuple[int, Sent]]:
        return self._store.first(self._name, "waiting", Sent, count)
