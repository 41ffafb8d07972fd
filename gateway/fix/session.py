"""The FIX session layer for one connection, without I/O. What outlives a connection belongs to its `Peer`."""

from collections.abc import Callable
from typing import Final, Protocol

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
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import SECOND

CLOCK_SKEW_S: Final = 120
_LOGOUT_WITHIN_S: Final = 2
_MOST_QUEUED: Final = 1000  # Beyond a gap. Those after them are sent again, as we ask for all.
_RESENT_AT_ONCE: Final = 2000
_ROUTING: Final = ((115, 128), (116, 129), (144, 145), (128, 115), (129, 116), (145, 144))

Sent = tuple[str, list[Field], str]  # An application message's type, its fields, and when it was first sent.


class Peer(Protocol):
    """A counterparty: its sequence numbers, what it has been sent, and the application that serves it."""

    name: str
    next_in: int
    next_out: int

    def stored(self, number: int) -> Sent | None:
        """The application message with this number, for a resend."""

    def logged_on(self, session: "FixSession") -> None: ...
    def received(self, message: Message) -> None: ...
    def congested(self, congested: bool) -> None: ...
    def logged_off(self) -> None: ...


class FixSession:
    """`admit` finds the peer for a Logon.

    It gives None to hang up in silence, or raises Refusal to say why.
    """

    def __init__(
        self,
        transport: Transport,
        comp_id: str,
        admit: Callable[[Message], Peer | None],
        clock: Callable[[], int],
    ) -> None:
        self.version = FIX44
        self.login = ""  # Until a Logon is accepted.
        self._transport = transport
        self._comp_id = comp_id
        self._admit = admit
        self._clock = clock
        self._parser = Parser()
        self._peer: Peer | None = None
        self._over = False
        self._interval_ns = 0
        self._heard_ns = self._sent_ns = clock()
        self._testing = False
        self._leaving_ns = 0
        self._queue: dict[int, Message] = {}
        self._asked_to = 0
        self._resending = range(0)
        self._congested = False

    def receive(self, data: bytes) -> None:
        self._parser.feed(data if not self._over else b"")
        while not self._over:
            try:
                message = self._parser.pop()
            except TooLong as error:
                self.log_out(str(error), wait=False)
            except Garbled:
                # Ignored, as the standard says: the gap that it leaves has it sent again.
                if self._peer is None:
                    self._hang_up()
            else:
                if message is None:
                    return
                self._heard_ns, self._testing = self._clock(), False
                if self._peer is None:
                    self._log_on(message)
                else:
                    self._handle(self._peer, message)
                self._drain()

    def tick(self, _now_ns: int) -> None:
        now_ns, interval_ns = self._clock(), self._interval_ns
        silent_ns = now_ns - self._heard_ns
        if self._peer is None:
            if not self._over and silent_ns >= LOGIN_WITHIN_S * SECOND:
                self._hang_up()
        elif 0 < self._leaving_ns <= now_ns or (
            interval_ns and 10 * silent_ns >= 24 * interval_ns and not self._congested
        ):
            self._hang_up()
        elif interval_ns and not self._testing and not self._leaving_ns:
            if 10 * silent_ns >= 12 * interval_ns:
                self._testing = True
                self.send("1", [(112, "TEST")])
            elif now_ns - self._sent_ns >= interval_ns:
                self.send("0", [])
        self._resend_some()

    def congested(self, congested: bool) -> None:
        self._congested, self._heard_ns = congested, self._clock()
        if self._peer is not None:
            self._peer.congested(congested)

    def ended(self) -> None:
        peer, self._peer, self._over = self._peer, None, True
        if peer is not None:
            peer.logged_off()

    def send(self, kind: str, fields: list[Field]) -> None:
        if self._peer is not None:
            self._peer.next_out += 1
            self._write(self._peer.name, kind, self._peer.next_out - 1, fields)

    def log_out(self, text: str, wait: bool) -> None:
        if not self._leaving_ns:
            self.send("5", [(58, text)])
            self._leaving_ns = self._clock() + _LOGOUT_WITHIN_S * SECOND
        if not wait:
            self._hang_up()

    def _log_on(self, logon: Message) -> None:
        peer, self.version = None, logon.get(8)
        if (
            logon.type == "A"
            and self.version in (FIX42, FIX44)
            and logon.get(56) == self._comp_id
            and self._is_timely(logon)
        ):
            try:
                if fault := find_fault(logon):
                    raise Refusal("bad_logon", f"{fault.text}: {fault.tag}")
                peer = self._admit(logon)
            except Refusal as refusal:
                self._write(logon.get(49), "5", 1, [(58, refusal.text)])
        if peer is None:
            self._hang_up()
            return
        self._peer, self.login, self._interval_ns = peer, peer.name, logon.number(108) * SECOND
        if logon.number(34) < peer.next_in:
            self._too_low(peer, logon)
            return
        self.send("A", [(98, "0"), (108, logon.get(108)), (141, logon.get(141).strip("N"))])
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
            _count_if_next(peer, number)
            self.log_out("", wait=False)
        elif kind == "2":
            # Served whatever its number, or two sides that both have a gap would wait for each other.
            _count_if_next(peer, number)
            last = peer.next_out - 1
            self._resending = range(max(message.number(7), 1), min(message.number(16) or last, last) + 1)
            self._resend_some()
        elif kind == "4" and message.get(123) != "Y":
            self._move_to(peer, message)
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
        elif message.type not in SESSION_TYPES and not self._leaving_ns:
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
                self._queue = {number: each for number, each in self._queue.items() if number > peer.next_in}
                return
            self._handle(peer, message)

    def _move_to(self, peer: Peer, reset: Message) -> None:
        if reset.number(36) < peer.next_in:
            self._reject(peer, reset, Fault(OUT_OF_RANGE, "NewSeqNo is lower than expected"))
        else:
            peer.next_in = reset.number(36)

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
        self.send(
            "3",
            [
                *route,
                (45, str(message.number(34))),
                (58, fault.text),
                (371, tag),
                (372, message.type),
                (373, reason),
            ],
        )

    def _resend_some(self) -> None:
        """Application messages go again as they were. A gap fill stands for each run of the others."""
        peer, numbers = self._peer, self._resending[:_RESENT_AT_ONCE]
        if peer is None or self._congested or not numbers:
            return
        self._resending, gap_from = self._resending[_RESENT_AT_ONCE:], 0
        for number in [*numbers, numbers.stop]:
            stored = peer.stored(number) if number in numbers else None
            if gap_from and (stored is not None or number not in numbers):
                fill = [(43, "Y"), (122, timestamp(self._clock())), (36, str(number)), (123, "Y")]
                self._write(peer.name, "4", gap_from, fill)
                gap_from = 0
            if stored is not None:
                self._write(peer.name, stored[0], number, [(43, "Y"), (122, stored[2]), *stored[1]])
            else:
                gap_from = gap_from or number

    def _write(self, target: str, kind: str, number: int, fields: list[Field]) -> None:
        self._sent_ns = self._clock()
        header = [
            (35, kind),
            (34, str(number)),
            (49, self._comp_id),
            (52, timestamp(self._sent_ns)),
            (56, target),
        ]
        self._transport.write(encode(self.version, header + fields))

    def _hang_up(self) -> None:
        self.ended()
        self._transport.close()


def _count_if_next(peer: Peer, number: int) -> None:
    if number == peer.next_in:
        peer.next_in += 1
