"""The FIX session layer for one connection, without I/O. What outlives a connection belongs to its `Peer`."""

import re
from collections.abc import Callable
from typing import Final, Protocol

from opencross.gateway.fix.heartbeat import Heartbeat
from opencross.gateway.fix.resend import Resend, Sent
from opencross.gateway.fix.validation import (
    COMP_ID,
    OUT_OF_RANGE,
    REQUIRED_MISSING,
    SENDING_TIME,
    SESSION_TYPES,
    Fault,
    find_fault,
)
from opencross.gateway.fix.wire import (
    FIX42,
    FIX44,
    Field,
    Garbled,
    Message,
    Parser,
    TooLong,
    encode,
    read_timestamp,
    timestamp,
)
from opencross.gateway.node import LOGIN_WITHIN_S, Transport
from opencross.sequencer.stream.wire import SECOND

CLOCK_SKEW_S: Final = 120
_LOGOUT_WITHIN_S: Final = 2
_MOST_QUEUED: Final = 1000  # Beyond a gap. Those after them are sent again, as we ask for all.
_PATIENCE_S: Final = 2
_PROBE_AFTER_S: Final = 1
_PROBE: Final = "RECOVERED"
_EXPECTING: Final = re.compile(r"too low, expecting ([0-9]{1,9})\b")  # The standard's wording.
_ROUTING: Final = ((115, 128), (116, 129), (144, 145), (128, 115), (129, 116), (145, 144))


class Peer(Protocol):
    """A counterparty: its sequence numbers, what it has been sent, and the application that serves it."""

    name: str
    next_in: int
    next_out: int

    def stored(self, number: int) -> Sent | None:
        """The message with this number, for a resend."""

    def keep_sent(self, kind: str, fields: list[Field]) -> None:
        """Stores a message under the next number, for a resend."""

    def reset(self) -> None:
        """Both sides start again at 1."""

    def has_unsent(self) -> bool:
        """Whether a message has taken a number and has never been written to a connection."""

    def renumber(self) -> None:
        """The client will never ask for those, so they must come again under new numbers."""

    def overtaken(self, first: int, expected: int) -> None:
        """The client expects a later number, and has thrown away what we sent from `first` until that."""

    def logged_on(self, session: "FixSession") -> None: ...
    def received(self, message: Message) -> None: ...
    def congested(self, congested: bool) -> None: ...
    def logged_out(self) -> None:
        """The client has ended the session in good order, by a Logout of its own."""

    def logged_off(self) -> None: ...


class NotYet(Exception):
    """The Logon must wait."""


class Refused(Exception):
    """The Logon is turned away, by a Logout with this number."""

    def __init__(self, text: str, number: int) -> None:
        super().__init__(text)
        self.number = number


class FixSession:
    """`admit` finds the peer for a Logon, and is told whether the Logon can wait.

    It gives None to hang up in silence, or raises NotYet or Refused. `clock` is the time of day, and is only
    for SendingTime: timers run on the gateway's steady clock.
    """

    def __init__(
        self,
        transport: Transport,
        comp_id: str,
        admit: Callable[[Message, bool], Peer | None],
        clock: Callable[[], int],
    ) -> None:
        self.version = FIX44
        self.login = ""  # Until a Logon is accepted.
        self.is_congested = False
        self.is_leaving = False  # We have sent a Logout.
        self._transport = transport
        self._comp_id = comp_id
        self._admit = admit
        self._clock = clock
        self._parser = Parser()
        self._peer: Peer | None = None
        self._logon: Message | None = None  # While it waits.
        self._logon_number = 0  # Of our own.
        self._over = False
        self._is_paused = False
        self._heartbeat = Heartbeat()
        # When each happened. None is "just now", until the next turn tells the time.
        self._opened_ns: int | None = None
        self._left_ns: int | None = None
        self._has_probed = False
        self._queue: dict[int, Message] = {}
        self._asked_to = 0
        self._resend = Resend(clock)

    @property
    def is_resending(self) -> bool:
        return self._resend.is_running and self._peer is not None and not self.is_congested

    def receive(self, data: bytes) -> None:
        self._parser.feed(data if not self._over else b"")
        if data and self._logon is not None:
            self.pause_reading(True)  # Not before, so that a client which has given up is seen to have gone.
        while not self._over and self._logon is None:
            try:
                message = self._parser.pop()
            except TooLong as error:
                self.log_out(str(error), wait=False)
            except Garbled:
                # Ignored, as the standard says: the gap that it leaves has it sent again.
                if self._peer is None:
                    self.hang_up()
            else:
                if message is None:
                    return
                self._heartbeat.heard()
                if self._peer is None:
                    self._log_on(message, can_wait=True)
                else:
                    self._handle(self._peer, message)
                self._drain()

    def turn(self, now_ns: int) -> None:
        """Called in each turn of the gateway in which it has read or written, and while it is resending."""
        self._resend_some()
        self._resend.end_turn()
        self._opened_ns = self._opened_ns or now_ns
        self._heartbeat.turn(now_ns)
        self._left_ns = (self._left_ns or now_ns) if self.is_leaving else None

    def tick(self, now_ns: int) -> None:
        self.turn(now_ns)
        open_ns, leaving_ns = (now_ns - (then_ns or now_ns) for then_ns in (self._opened_ns, self._left_ns))
        if self._over:
            return
        if self._logon is not None and open_ns < LOGIN_WITHIN_S * SECOND:
            self._log_on(self._logon, can_wait=open_ns < _PATIENCE_S * SECOND)
            self.receive(b"")
        elif self._peer is None:
            if open_ns >= LOGIN_WITHIN_S * SECOND:
                self.hang_up()
        elif self.is_leaving:
            if leaving_ns >= _LOGOUT_WITHIN_S * SECOND:
                self.hang_up()
        elif not self._has_probed and open_ns >= _PROBE_AFTER_S * SECOND and not self._resend.is_running:
            # A client answers in turn. If it has not asked for what it missed by then, it has seen no gap.
            self._has_probed = True
            if self._peer.has_unsent():
                self.send("1", [(112, _PROBE)])
        else:
            self._keep_alive(now_ns)

    def congested(self, congested: bool) -> None:
        self.is_congested = congested
        self._heartbeat.excuse_silence()
        if self._peer is not None:
            self._peer.congested(congested)

    def pause_reading(self, paused: bool) -> None:
        if paused != self._is_paused:
            self._is_paused = paused
            self._heartbeat.excuse_silence()
            self._transport.pause_reading(paused)

    def ended(self) -> None:
        peer, self._peer, self._over = self._peer, None, True
        if peer is not None:
            peer.logged_off()

    def send(self, kind: str, fields: list[Field]) -> None:
        if self._peer is not None:
            self._peer.next_out += 1
            self._write(self._peer.name, kind, self._peer.next_out - 1, fields)

    def log_out(self, text: str, wait: bool) -> None:
        if not self.is_leaving:
            self.send("5", [(58, text)])
            self.is_leaving = True
        if not wait:
            self.hang_up()

    def hang_up(self) -> None:
        if not self._over:
            self.ended()
            self._transport.close()

    def _keep_alive(self, now_ns: int) -> None:
        due = self._heartbeat.due(now_ns, is_listening=not (self.is_congested or self._is_paused))
        if due == "hang_up":
            self.hang_up()
        elif due == "test":
            self.send("1", [(112, "TEST")])
        elif due == "beat":
            self.send("0", [])

    def _log_on(self, logon: Message, can_wait: bool) -> None:
        peer, self.version, self._logon = None, logon.get(8), None
        if (
            logon.type == "A"
            and self.version in (FIX42, FIX44)
            and logon.get(56) == self._comp_id
            and self._is_timely(logon)
        ):
            try:
                peer = self._admit(logon, can_wait)
            except NotYet:
                self._logon = logon
            except Refused as refusal:
                self._write(logon.get(49), "5", refusal.number, [(58, str(refusal))])
        if peer is not None:
            self.pause_reading(False)
            self._peer, self.login, self._opened_ns = peer, peer.name, None
            self._answer_logon(peer, logon)
        elif self._logon is None:
            self.hang_up()

    def _answer_logon(self, peer: Peer, logon: Message) -> None:
        if logon.number(34) < peer.next_in:
            self._too_low(peer, logon)
            return
        expected = logon.number(789) if logon.get(141) != "Y" else -1
        if expected > peer.next_out:
            peer.overtaken(peer.next_out, expected)
        self._heartbeat.interval_ns, self._logon_number = logon.number(108) * SECOND, peer.next_out
        self.send("A", [(98, "0"), (108, logon.get(108)), (141, logon.get(141).strip("N"))])
        if 0 < expected < self._logon_number:
            self._resend.ask(expected, self._logon_number)
            self._resend_some()
        self._in_order(peer, logon)
        peer.logged_on(self)

    def _handle(self, peer: Peer, message: Message) -> None:
        kind, number = message.type, message.number(34)
        if message.get(8) != self.version or number < 0:
            _count_if_next(peer, number)
            self.log_out("Incorrect BeginString" if number >= 0 else "MsgSeqNum is missing", wait=True)
        elif fault := find_fault(message):
            if self._is_next(peer, message):
                self._reject(peer, message, fault)
        elif fault := self._fault_in_header(peer, message):
            self._reject(peer, message, fault)
            self.log_out(fault.text, wait=True)
        elif kind == "5":
            if number == peer.next_in and not self.is_leaving:
                peer.logged_out()
            _count_if_next(peer, number)
            self.log_out("", wait=False)
            if (
                match := _EXPECTING.search(message.get(58))
            ) and f"received {self._logon_number}" in match.string:
                peer.overtaken(self._logon_number, int(match[1]))
        elif kind == "2":
            # Served whatever its number, or two sides that both have a gap would wait for each other.
            _count_if_next(peer, number)
            last = peer.next_out - 1
            self._resend.ask(max(message.number(7), 1), min(message.number(16) or last, last))
            self._resend_some()
        elif kind == "4" and message.get(123) != "Y":
            self._move_to(peer, message)
        elif (
            (kind, number, message.get(141)) == ("A", 1, "Y")
            and message.get(43) != "Y"
            and not self.is_leaving
        ):
            self._queue, self._asked_to = {}, 0
            self._resend.stop()
            peer.reset()
            self._answer_logon(peer, message)
        else:
            self._in_order(peer, message)

    def _in_order(self, peer: Peer, message: Message) -> None:
        if not self._is_next(peer, message):
            return
        if message.type == "4":
            self._move_to(peer, message)
            return
        peer.next_in += 1
        if message.type == "1":
            self.send("0", [(112, message.get(112))])
        elif message.type == "0" and message.get(112) == _PROBE:
            self._has_probed = not self._resend.is_running
            if self._has_probed:
                peer.renumber()
        elif message.type not in SESSION_TYPES:
            peer.received(message)

    def _is_next(self, peer: Peer, message: Message) -> bool:
        """If it is not, deals with the gap or the duplicate."""
        number = message.number(34)
        if number > peer.next_in:
            if len(self._queue) < _MOST_QUEUED:
                self._queue[number] = message
            if peer.next_in > self._asked_to:
                self._asked_to = number - 1
                self.send("2", [(7, str(peer.next_in)), (16, "0")])
        elif number < peer.next_in:
            if message.get(43) != "Y":
                self._too_low(peer, message)
            elif not message.get(122) and message.type != "4":
                self._reject(peer, message, Fault(REQUIRED_MISSING, "Required tag missing", 122))
        return number == peer.next_in

    def _drain(self) -> None:
        while self._queue and (peer := self._peer) is not None:
            message = self._queue.pop(peer.next_in, None)
            if message is None:
                return
            self._handle(peer, message)

    def _move_to(self, peer: Peer, reset: Message) -> None:
        if reset.number(36) < peer.next_in:
            self._reject(peer, reset, Fault(OUT_OF_RANGE, "NewSeqNo is lower than expected"))
        else:
            peer.next_in = reset.number(36)
            self._queue = {number: each for number, each in self._queue.items() if number >= peer.next_in}

    def _fault_in_header(self, peer: Peer, message: Message) -> Fault | None:
        if message.get(49) != peer.name or message.get(56) != self._comp_id:
            return Fault(COMP_ID, "CompID problem")
        first_sent = read_timestamp(message.get(122)) if message.get(43) == "Y" else None
        if not self._is_timely(message) or (first_sent or 0) > (read_timestamp(message.get(52)) or 0):
            return Fault(SENDING_TIME, "SendingTime accuracy problem")
        return None

    def _is_timely(self, message: Message) -> bool:
        return abs((read_timestamp(message.get(52)) or 0) - self._clock() // SECOND) <= CLOCK_SKEW_S

    def _too_low(self, peer: Peer, message: Message) -> None:
        self.log_out(
            f"MsgSeqNum too low, expecting {peer.next_in} but received {message.number(34)}", wait=False
        )

    def _reject(self, peer: Peer, message: Message, fault: Fault) -> None:
        if message.type != "4":
            _count_if_next(peer, message.number(34))
        # FIX 4.2 has no number for the later reasons.
        reason = "" if self.version == FIX42 and fault.reason > 11 else str(fault.reason)
        route = [(back, message.get(there)) for there, back in _ROUTING]
        tag = "" if fault.tag is None else str(fault.tag)
        about = [(45, str(message.number(34))), (58, fault.text), (371, tag), (372, message.type)]
        fields = [*route, *about, (373, reason)]
        peer.keep_sent("3", fields)  # It may be an order's only answer.
        self.send("3", fields)

    def _resend_some(self) -> None:
        if self.is_resending and (peer := self._peer) is not None:
            for kind, number, fields in self._resend.some(peer.stored):
                self._write(peer.name, kind, number, fields)

    def _write(self, target: str, kind: str, number: int, fields: list[Field]) -> None:
        self._heartbeat.sent()
        header = [
            (35, kind),
            (34, str(number)),
            (49, self._comp_id),
            (52, timestamp(self._clock())),
            (56, target),
        ]
        self._transport.write(encode(self.version, header + fields))


def _count_if_next(peer: Peer, number: int) -> None:
    if number == peer.next_in:
        peer.next_in += 1
