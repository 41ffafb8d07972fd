"""The gateway's side of one native connection, without I/O."""

from collections.abc import Sequence
from typing import Any, Final

from msgspec import Raw, Struct, msgpack

from opencross._records.commands import QUERIES
from opencross.codec import UNREADABLE, BadCommand, clip, command_from_msgpack
from opencross.commands import Command, Order
from opencross.frames import Frames, FrameTooLarge, frame
from opencross.gateway.inbox import Inbox
from opencross.gateway.node import LOGIN_WITHIN_S, GatewayNode, Transport
from opencross.gateway.permissions import check_permitted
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
from opencross.sequencer.stream.wire import NEVER, SECOND

# While a connection has this many queries unanswered, its later commands wait. Answers can be large.
MAX_QUERIES: Final = 4
_HINTS_PER_TICK: Final = 25  # A flood of misspelt commands must not hold up the other clients.


class _Versioned(Struct):
    version: int


_decode_commands: Final = msgpack.Decoder(Commands[Command]).decode
_decode_sealed: Final = msgpack.Decoder(Commands[Raw]).decode


class NativeConversation:
    def __init__(self, gateway: GatewayNode, transport: Transport) -> None:
        self._gateway = gateway
        self._transport = transport
        self._frames = Frames(MAX_LOGIN_BYTES)
        self._login: Login | None = None
        self._role: Role = "trader"
        self._inbox: Inbox | None = None
        self._waiting: list[tuple[int, Command | BadCommand]] = []
        self._number = 0
        self._resent_to = 0
        self._hints = _HINTS_PER_TICK
        self._opened_ns = 0
        self._beat_ns = 0
        self._congested = False
        self._is_checking = False
        self._over = False

    def receive(self, data: bytes) -> None:
        if self._over:
            return
        self._frames.feed(data)
        self._read_frames()

    def tick(self, now_ns: int) -> None:
        self._opened_ns = self._opened_ns or now_ns
        self._hints = _HINTS_PER_TICK
        if self._inbox is not None:
            if now_ns >= self._beat_ns and not self._congested:
                self._beat_ns = now_ns + HEARTBEAT_S * SECOND
                self.deliver()
        elif not self._over:
            self._welcome(now_ns - self._opened_ns >= LOGIN_WITHIN_S * SECOND)

    def congested(self, congested: bool) -> None:
        self._congested = congested
        if self._inbox is not None:
            (self._gateway.dispatch.pause if congested else self._gateway.dispatch.resume)(self._inbox)

    def deliver(self) -> None:
        inbox = self._inbox
        if inbox is not None:
            place = self._gateway.dispatch.place(inbox)
            self._transport.write(frame(PackedReports(Raw(inbox.take_packed()), place)))
            if self._waiting and len(inbox.inquiries) < MAX_QUERIES:
                self._read_frames()

    def strand(self, pruned_to: int) -> None:
        text = f"the reports up to position {pruned_to:,} are no longer kept; log in without a cursor"
        self._end("cursor_pruned", text)

    def displace(self) -> None:
        self._end("displaced", "this session has logged in on another connection")

    def ended(self) -> None:
        self._over = True
        if self._inbox is not None:
            self._gateway.detach(self._inbox)
            self._gateway.disconnected(self._inbox.name)
            self._inbox = None

    def _read_frames(self) -> None:
        try:
            if self._inbox is not None and self._waiting:
                waiting, self._waiting = self._waiting, []
                self._transport.pause_reading(False)
                self._forward_all(self._inbox, waiting)
            while not self._waiting and (body := self._frames.pop()) is not None:
                if self._inbox is not None:
                    self._forward_all(self._inbox, self._read_commands(body))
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
        self._login, self._role = login, role
        if login.session is not None:
            self._resent_to = NEVER if login.sent is None else login.sent
        self._welcome(False)

    def _welcome(self, last_chance: bool) -> None:
        """A login waits while the gateway finds the journal, or catches up with the client's cursor."""
        login, dispatch = self._login, self._gateway.dispatch
        if login is None or not dispatch.ready:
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
            self._inbox = inbox
            self._frames.limit = MAX_FRAME_BYTES
            self._gateway.connected(inbox.name)
            self._gateway.attach(inbox, self)
            self._transport.write(frame(Welcome(token, self._role, dispatch.place(inbox))))
        elif last_chance:
            self._end("bad_cursor", "the cursor is beyond the end of this exchange's journal")

    def _wait_for_check(self, last_chance: bool) -> None:
        if last_chance:
            self._hang_up()
        elif not self._is_checking:
            self._is_checking = True
            self._gateway.when_time_is_known.append(self._checked)

    def _checked(self) -> None:
        self._is_checking = False
        if self._inbox is None and not self._over:
            self._welcome(False)

    def _forward_all(self, inbox: Inbox, commands: Sequence[tuple[int, Command | BadCommand]]) -> None:
        for index, (number, command) in enumerate(commands):
            if len(inbox.inquiries) >= MAX_QUERIES or (number <= self._resent_to and self._gateway.is_jammed):
                self._waiting = list(commands[index:])
                self._transport.pause_reading(True)
                return
            if number <= self._number:
                raise Refusal("bad_number", f"command number {number} follows number {self._number}")
            self._number = number
            try:
                self._forward(inbox, number, command)
            except Refusal as refusal:
                inbox.refuse(number, refusal.rejects(command))
                self._gateway.dispatch.told.append(inbox)

    def _forward(self, inbox: Inbox, number: int, command: Any) -> None:
        kind = type(command)
        if kind is BadCommand:
            raise Refusal("bad_command", str(command))
        check_permitted(command, inbox.name, self._role)
        # One that is being sent again may be in the journal already, so it can only wait.
        if self._gateway.dispatch.trouble and number > self._resent_to:
            raise Refusal("journal_full", self._gateway.dispatch.trouble)
        if kind is Order and not inbox.operator:
            command.via = "native"
        if kind in QUERIES:
            self._gateway.inquire(inbox, number, command)
        else:
            self._gateway.forward(inbox.session, number, command)

    def _read_commands(self, body: bytes) -> Sequence[tuple[int, Command | BadCommand]]:
        commands: Sequence[tuple[int, Command | BadCommand]]
        try:
            commands = _decode_commands(body).commands
        except UNREADABLE:
            # One bad command must not cost the others in its frame their answers.
            try:
                commands = [
                    (number, self._read_command(raw)) for number, raw in _decode_sealed(body).commands
                ]
            except UNREADABLE as error:
                raise Refusal("bad_frame", f"expected a commands message: {clip(str(error))}") from None
        return commands

    def _read_command(self, raw: Raw) -> Command | BadCommand:
        try:
            return command_from_msgpack(bytes(raw), hint=self._hints > 0)
        except BadCommand as error:
            self._hints -= 1
            return BadCommand(str(error))  # Without the traceback, which would keep its frames alive.

    def _end(self, reason: str, text: str) -> None:
        self._transport.write(frame(Goodbye(reason, text)))
        self._hang_up()

    def _hang_up(self) -> None:
        self.ended()
        self._transport.close()
