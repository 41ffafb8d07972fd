"""The gateway's side of one native connection, without I/O."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Final

from msgspec import Raw, Struct, msgpack

from opencross._records.commands import QUERIES
from opencross._records.messagepack import key, opening
from opencross.codec import UNREADABLE, BadCommand, clip, command_from_msgpack, encode
from opencross.commands import Command, Expire, Order
from opencross.frames import Frames, FrameTooLarge, frame
from opencross.gateway.inbox import Inbox
from opencross.gateway.node import LOGIN_WITHIN_S, GatewayNode, Transport
from opencross.gateway.permissions import check_permitted
from opencross.gateway.resent import Resent
from opencross.gateway.seats import Seat
from opencross.protocol import (
    HEARTBEAT_S,
    MAX_FRAME_BYTES,
    MAX_LOGIN_BYTES,
    VERSION,
    Commands,
    Goodbye,
    Login,
    PackedReports,
    Role,
    Welcome,
)
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import SECOND

_LAST_NUMBER: Final = 2**62
_MOST_CHECKING: Final = 1024  # Others look again at each tick.


class _Versioned(Struct):
    version: int


_decode_commands: Final = msgpack.Decoder(Commands[Command]).decode
_decode_sealed: Final = msgpack.Decoder(Commands[Raw]).decode


class NativeConversation:
    def __init__(self, gateway: GatewayNode, transport: Transport) -> None:
        self.login = ""
        self._gateway = gateway
        self._transport = transport
        self._frames = Frames(MAX_LOGIN_BYTES)
        self._login: Login | None = None
        self._role: Role = "trader"
        self._seat: Seat | None = None
        self._is_rate_limited = False
        self._inbox: Inbox | None = None
        self._resent: Resent | None = None
        # The rest of a frame, while the login is over one of its limits. Those of a faulty frame are `Raw`.
        self._waiting: Sequence[tuple[int, Any]] = []
        self._waiting_at = 0
        self._number = 0
        self._resent_to = 0
        self._opened_ns = 0
        self._beat_ns = 0
        self._congested = False
        self._is_paused = False  # Its reports are waiting in the logs.
        self._unwritten: deque[bytes] = deque()  # The rest of a large frame.
        self._has_a_turn_due = False
        self._has_its_turn = False
        self._is_checking = False
        self._over = False

    def receive(self, data: bytes) -> None:
        if self._over:
            return
        self._frames.feed(data)
        self._read_frames()

    def tick(self, now_ns: int) -> None:
        self._opened_ns = self._opened_ns or now_ns
        if self._inbox is not None:
            if self._resent is not None:
                self._resent.tick()
            if self._waiting and not self._congested:
                self._read_frames()
            if now_ns >= self._beat_ns and not self._congested:
                self._beat_ns = now_ns + HEARTBEAT_S * SECOND
                self.deliver()
        elif not self._over:
            self._welcome(now_ns - self._opened_ns >= LOGIN_WITHIN_S * SECOND)

    def congested(self, congested: bool) -> None:
        self._congested = congested
        if self._inbox is not None and congested and not self._is_paused:
            self._is_paused = True
            self._gateway.dispatch.pause(self._inbox)
        elif not congested:
            self._carry_on()

    def deliver(self) -> None:
        inbox = self._inbox
        if inbox is not None and not self._unwritten:
            place = self._place(inbox)
            if inbox.chunks:
                self._unwritten = _large_frame(inbox.take_chunks(), place)
                self._carry_on()
            else:
                self._transport.write(frame(PackedReports(Raw(inbox.take_packed()), place)))
            if self._waiting:
                self._read_frames()

    def strand(self, pruned_to: int) -> None:
        text = f"the reports up to position {pruned_to:,} are no longer kept; log in without a cursor"
        self._end("cursor_pruned", text)

    def displace(self) -> None:
        self._end("displaced", "this session has logged in on another connection")

    def ended(self) -> None:
        self._over = True
        self._unwritten.clear()
        if self._seat is not None:
            self._seat.leave()
        if self._inbox is not None:
            self._gateway.detach(self._inbox)
            self._gateway.disconnected(self._inbox.name)
            self._inbox = None

    def _carry_on(self) -> None:
        """A large frame goes a chunk in each turn, so that it is neither copied nor encrypted all at once."""
        if self._unwritten and not self._has_a_turn_due:
            self._has_a_turn_due = True
            self._gateway.next_turn.append(self._write_chunk)
        elif not self._unwritten and self._is_paused and self._inbox is not None:
            self._is_paused = False
            self._gateway.dispatch.resume(self._inbox)

    def _write_chunk(self) -> None:
        self._has_a_turn_due = False
        if self._inbox is not None and not self._congested:
            self._transport.write(self._unwritten.popleft())
            self._carry_on()
            if not self._unwritten and self._inbox.reports:
                self.deliver()

    def _place(self, inbox: Inbox) -> bytes:
        resent = self._resent
        settled = max(self._number, self._resent_to) if resent is None else resent.settled(self._number)
        return self._gateway.dispatch.place(inbox, settled)

    def _read_frames(self) -> None:
        try:
            if self._inbox is not None and self._waiting:
                waiting, self._waiting = self._waiting, []
                self._transport.pause_reading(False)
                self._forward_all(self._inbox, waiting, self._waiting_at)
            while not self._waiting and not self._over and (body := self._frames.pop()) is not None:
                if self._inbox is not None:
                    self._forward_all(self._inbox, _read_commands(body), 0)
                elif self._login is None:
                    self._log_in(body)
                else:
                    raise Refusal("bad_frame", "wait for the welcome before sending more")
        except FrameTooLarge as error:
            self._end("frame_too_large", str(error))
        except Refusal as refusal:
            self._end(refusal.reason, refusal.text)

    def _log_in(self, body: bytes) -> None:
        try:
            version = msgpack.decode(body, type=_Versioned).version
            if version != VERSION:
                raise Refusal("bad_version", f"this exchange speaks version {VERSION}, not {version}")
            login = msgpack.decode(body, type=Login)
        except UNREADABLE as error:
            raise Refusal("bad_frame", f"the first message must be a login: {clip(str(error))}") from None
        role = self._gateway.authenticate(login.id, login.secret)
        if role is None:
            raise Refusal("bad_login", f"wrong secret, or no login for {login.id!r}")
        if login.watch and role != "operator":
            raise Refusal("forbidden", "only the operator may watch")
        replaces = login.session is not None and self._gateway.is_attached(login.session + login.id)
        self._seat = self._gateway.seats.take(login.id, login.secret, role, self._end, replaces)
        self._login, self._role, self._is_rate_limited = login, role, self._seat.is_rate_limited
        if login.session is not None:
            self._resent_to = _LAST_NUMBER if login.sent is None else max(0, min(login.sent, _LAST_NUMBER))
        self._welcome(False)

    def _welcome(self, last_chance: bool) -> None:
        """A login waits while the gateway finds the journal, or catches up with the client's cursor."""
        login, dispatch = self._login, self._gateway.dispatch
        if login is None or not dispatch.ready or not self._takes_its_turn(login):
            if last_chance and login is None:
                self._end("timeout", f"no login came within {LOGIN_WITHIN_S} s")
            elif last_chance:
                self._hang_up()  # With no error, so that the client tries again.
            return
        token = login.session or self._gateway.token()
        try:
            inbox = dispatch.inbox(
                login.id, token + login.id, self._role == "operator", login.watch, login.cursor
            )
        except ValueError as error:
            self._end("bad_cursor", str(error))
            return
        is_ours = dispatch.is_of_this_history(inbox)
        if is_ours is None:
            self._wait_for_check(last_chance)
        elif not is_ours:
            self._end("bad_cursor", "the cursor is from history that this exchange's journal does not have")
        elif dispatch.pruned_to(inbox):
            self.strand(dispatch.pruned_to(inbox))
        elif not dispatch.is_ahead(inbox):
            self._inbox, self.login = inbox, login.id
            if self._resent_to and inbox.settled is not None:
                inbox.notes_to = self._resent_to
                self._resent = Resent(self._gateway, inbox, inbox.settled)
            self._frames.limit = MAX_FRAME_BYTES
            self._gateway.connected(inbox.name)
            self._gateway.attach(inbox, self)
            self._transport.write(frame(Welcome(token, self._role, self._place(inbox))))
        elif last_chance:
            self._end("bad_cursor", "the cursor is beyond the end of this exchange's journal")

    def _takes_its_turn(self, login: Login) -> bool:
        """To check a cursor, the sequencer may have to read an old file."""
        self._has_its_turn = (
            self._has_its_turn or login.cursor is None or self._gateway.seats.share(login.id).resumes.take()
        )
        return self._has_its_turn

    def _wait_for_check(self, last_chance: bool) -> None:
        if last_chance:
            self._hang_up()
        elif not self._is_checking and len(self._gateway.when_time_is_known) < _MOST_CHECKING:
            self._is_checking = True
            self._gateway.when_time_is_known.append(self._checked)

    def _checked(self) -> None:
        self._is_checking = False
        if self._inbox is None and not self._over:
            self._welcome(False)

    def _forward_all(self, inbox: Inbox, commands: Sequence[tuple[int, Any]], start: int) -> None:
        for index in range(start, len(commands)):
            number, command = commands[index]
            if number <= self._number:
                raise Refusal("bad_number", f"command number {number} follows number {self._number}")
            if not self._forward(inbox, number, command):
                self._waiting, self._waiting_at = commands, index
                self._transport.pause_reading(True)
                return
            self._number = number

    def _forward(self, inbox: Inbox, number: int, command: Any) -> bool:
        """Or refuses it. False if it has to wait."""
        gateway = self._gateway
        try:
            if type(command) is Raw:
                if gateway.seats.share(inbox.name).malformed.is_spent():
                    return False
                command = self._unseal(inbox, command)
            check_permitted(command, inbox.name, self._role)
            kind = type(command)
            if kind is Order and not inbox.operator:
                command.via = "native"
            if number > self._resent_to:
                if gateway.dispatch.trouble and kind is Expire:
                    return False  # If its refusal were lost, `Resent` could not make it good.
                if gateway.dispatch.trouble:
                    raise Refusal("journal_full", gateway.dispatch.trouble)
                if self._is_rate_limited and self._seat is not None:
                    self._seat.check_rate(command)
            elif not self._admits_again(number, command):
                return False
        except Refusal as refusal:
            gateway.refuse(inbox, number, refusal.rejects(command))
            return True
        if kind not in QUERIES:
            gateway.forward(inbox.session, number, command)
        elif gateway.may_inquire(inbox):
            gateway.inquire(inbox, number, command)
        else:
            return False
        return True

    def _admits_again(self, number: int, command: object) -> bool:
        """One that is being sent again may be in the journal already, so no passing cause may refuse it."""
        resent, seat = self._resent, self._seat
        if self._gateway.is_jammed or (resent is not None and resent.is_full):
            return False
        if seat is not None and not seat.count(command):
            return False
        if resent is not None and type(command) not in QUERIES:
            resent.forwarded(number, command)
        return True

    def _unseal(self, inbox: Inbox, raw: Raw) -> Command:
        share = self._gateway.seats.share(inbox.name)
        try:
            return command_from_msgpack(bytes(raw), hint=not share.hints.is_spent())
        except BadCommand as error:
            share.hints.take()
            share.malformed.spend(1)
            raise Refusal("bad_command", str(error)) from None

    def _end(self, reason: str, text: str) -> None:
        if not self._unwritten:  # Or else it would fall inside a frame.
            self._transport.write(frame(Goodbye(reason, text)))
        self._hang_up()

    def _hang_up(self) -> None:
        self.ended()
        self._transport.close()


def _large_frame(reports: list[bytes], cursor: bytes) -> deque[bytes]:
    """A `Reports` message."""
    body = [opening("reports", 2) + key("reports"), *reports, key("cursor") + encode(cursor)]
    return deque([sum([len(chunk) for chunk in body]).to_bytes(4, "big"), *body])


def _read_commands(body: bytes) -> Sequence[tuple[int, Any]]:
    commands: Sequence[tuple[int, Any]]
    try:
        commands = _decode_commands(body).commands
    except UNREADABLE:
        # One bad command must not cost the others in its frame their answers.
        try:
            commands = _decode_sealed(body).commands
        except UNREADABLE as error:
            raise Refusal("bad_frame", f"expected a commands message: {clip(str(error))}") from None
    return commands
