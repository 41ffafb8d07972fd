"""Sends a source's commands over real connections, from one thread, on a schedule or flat out."""

import select
from collections.abc import Generator
from time import monotonic_ns
from typing import Final, Protocol

from opencross.clients.session import LOGIN_TIMEOUT_S
from opencross.cluster.load.audit import Audit, Summary
from opencross.cluster.load.link import ClientSession, Link
from opencross.cluster.load.notices import Notices
from opencross.commands import Command
from opencross.errors import OpencrossError, Unreachable
from opencross.events import Event, Trade

FLAT_OUT_WINDOW: Final = 8000  # Unanswered commands, over all clients.
PACED_WINDOW: Final = 50_000  # Bounds memory in an overload. What it holds back still counts as due.
PATIENCE_S: Final = 15.0
_LATE_FILL_S: Final = 2.0

_SECOND: Final = 1_000_000_000
_BURST: Final = 1000  # Commands made between two looks at the sockets.
_HANDFUL: Final = (
    50  # Of those, how many exist as objects at once. More would not stay in the processor's cache.
)
_POLL_NS: Final = 50_000_000


class Source(Protocol):
    """Where commands come from. A client is an index into the driver's sessions."""

    def take(self, count: int) -> list[tuple[int, Command]]:
        """Up to `count` commands, each with the client to send it. None at all ends the run."""

    def hear(self, client: int, events: list[Event]) -> None:
        """Takes the events of one report."""


class Driver:
    """Good for one run. `witness` gives the run's trades with both parties, and is read only in doubt."""

    def __init__(
        self,
        address: str,
        sessions: list[ClientSession],
        source: Source,
        audit: Audit,
        notices: Notices | None = None,
        witness: Generator[list[Trade], None, None] | None = None,
    ) -> None:
        self._witness = witness
        self._notices = notices
        self.audit = audit
        self.stopping = False
        self._address = address
        self._source = source
        self._links = [Link(address, session) for session in sessions]

    def stop(self) -> None:
        """Ends the sending early. Safe from a signal handler or another thread."""
        self.stopping = True

    def run(
        self, rate: float, seconds: float, window: int = FLAT_OUT_WINDOW, patience_s: float = PATIENCE_S
    ) -> Summary:
        """Rate 0 is flat out, within `window`. After `patience_s` with no answer, the rest are lost."""
        audit, patience_ns = self.audit, int(patience_s * _SECOND)
        try:
            self._log_in()
            start_ns = monotonic_ns()
            end_ns = start_ns + int(seconds * _SECOND)
            unsent = self._send(rate, start_ns, end_ns, PACED_WINDOW if rate else window, patience_ns)
            sent_ns = monotonic_ns()
            while audit.answered < audit.sent and not self._given_up(patience_ns):
                self._exchange(_POLL_NS)
            self._linger()
            self._look_for_missing_fills(patience_ns)
        finally:
            for link in self._links:
                link.close()
        elapsed_ns = max(sent_ns, audit.answered_at_ns) - start_ns
        return audit.summary(elapsed_ns / _SECOND, unsent, sum([link.reconnects for link in self._links]))

    def _log_in(self) -> None:
        deadline_ns = monotonic_ns() + int(2 * LOGIN_TIMEOUT_S * _SECOND)
        for link in self._links:
            while not link.session.logged_in:
                if monotonic_ns() > deadline_ns:
                    raise Unreachable(f"no exchange at {self._address}: {link.trouble}")
                self._exchange(_POLL_NS)

    def _send(self, rate: float, start_ns: int, end_ns: int, window: int, patience_ns: int) -> int:
        """Returns how many commands fell due and were not sent."""
        audit = self.audit
        gap_ns = min(_SECOND / rate, float(end_ns - start_ns)) if rate else 0.0
        planned = max(1, round((end_ns - start_ns) / gap_ns)) if rate else 0
        due = 0
        while not self.stopping and not self._given_up(patience_ns):
            now_ns = monotonic_ns()
            room = min(window - (audit.sent - audit.answered), _BURST)
            if rate:
                due = min(int((now_ns - start_ns) / gap_ns) + 1, planned)
                count = min(room, due - audit.sent)
                first_ns = start_ns + int(audit.sent * gap_ns)
            else:
                # Topping up in dribs would spend the processor on system calls.
                count = room if room >= min(window // 4, _BURST) else 0
                first_ns = now_ns
            if count > 0 and not self._submit(count, first_ns, gap_ns):
                return 0
            if now_ns >= end_ns:
                break
            wake_ns = end_ns
            if rate and room > count and audit.sent < planned:
                wake_ns = start_ns + int(audit.sent * gap_ns)
            elif count > 0:
                wake_ns = now_ns
            self._exchange(min(wake_ns - monotonic_ns(), _POLL_NS))
        return max(due - audit.sent, 0)

    def _submit(self, count: int, first_ns: int, gap_ns: float) -> bool:
        audit, links = self.audit, self._links
        if audit.sent == audit.answered:
            audit.answered_at_ns = monotonic_ns()  # Patience runs only while something is owed.
        made = 0
        while made < count and (commands := self._source.take(min(count - made, _HANDFUL))):
            for client, command in commands:
                audit.expect(client, links[client].submit(command), first_ns + int(made * gap_ns))
                made += 1
        return made > 0

    def _given_up(self, patience_ns: int) -> bool:
        audit = self.audit
        return audit.answered < audit.sent and monotonic_ns() - audit.answered_at_ns > patience_ns

    def _linger(self) -> None:
        """The other side of the last trade, or a duplicate, may come after the last answer."""
        until_ns = monotonic_ns() + _POLL_NS
        while monotonic_ns() < until_ns:
            self._exchange(until_ns - monotonic_ns())

    def _look_for_missing_fills(self, patience_ns: int) -> None:
        audit, witness = self.audit, self._witness
        if witness is None:
            return
        audit.doubt()
        until_ns = monotonic_ns() + patience_ns
        try:
            while audit.has_doubts and audit.answered == audit.sent and monotonic_ns() < until_ns:
                audit.learn(next(witness))
                self._exchange(0)
        except OpencrossError:
            pass  # The summary gives what is still in doubt.
        finally:
            witness.close()
        until_ns = monotonic_ns() + min(patience_ns, int(_LATE_FILL_S * _SECOND))
        while audit.missing_fills() and monotonic_ns() < until_ns:
            self._exchange(_POLL_NS)

    def _exchange(self, wait_ns: int) -> None:
        now_ns = monotonic_ns()
        clients: dict[int, int] = {}
        blocked: list[int] = []
        for client, link in enumerate(self._links):
            link.check_pulse(now_ns)
            link.write(now_ns)
            if link.descriptor >= 0:
                clients[link.descriptor] = client
                if link.unwritten:
                    blocked.append(link.descriptor)
        # Unlike epoll, select does not round a wait up to a millisecond, which would count as latency.
        wait_s = max(now_ns + wait_ns - monotonic_ns(), 0) / _SECOND
        notices = self._notices
        heard = [*clients] if notices is None else [*clients, notices.descriptor]
        for descriptor in select.select(heard, blocked, [], wait_s)[0]:
            if notices is not None and descriptor == notices.descriptor:
                notices.read()
                continue
            client = clients[descriptor]
            reports = self._links[client].read(monotonic_ns())
            self.audit.check(client, reports, monotonic_ns())
            for report in reports:
                if report.events:
                    self._source.hear(client, report.events)
