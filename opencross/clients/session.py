"""A client's side of the native protocol, without I/O: numbering, resending and resuming."""

import ssl
from collections import deque
from typing import Final, get_args

from librt.strings import BytesWriter
from msgspec import Raw, ValidationError, msgpack

from opencross._records.messagepack import as_array, put_int, put_short_array
from opencross.codec import UNREADABLE, encode, encode_command
from opencross.commands import Command
from opencross.errors import Refused
from opencross.events import Event
from opencross.frames import Frames, FrameTooLarge, frame
from opencross.protocol import (
    HEARTBEAT_S,
    MAX_FRAME_BYTES,
    MAX_LOGIN_BYTES,
    VERSION,
    Goodbye,
    Login,
    PackedCommands,
    Report,
    Reports,
    Role,
    Welcome,
)
from opencross.tls import Tls

LOGIN_TIMEOUT_S: Final = 5.0
SILENCE_S: Final = 10.0 * HEARTBEAT_S
RETRY_S: Final = 0.05
WINDOW: Final = 10_000  # Unanswered commands before `submit` waits.
PATIENCE_S: Final = 60.0  # How long `submit` and `flush` wait.

_PASSING: Final = ("too_many_connections", "logins_unreadable")
_ROOM_BYTES: Final = MAX_FRAME_BYTES - 64
_NUMBER_BYTES: Final = 10
_decoder: Final[msgpack.Decoder[Welcome | Reports | Goodbye]] = msgpack.Decoder(Welcome | Reports | Goodbye)
_decode: Final = _decoder.decode
_EVENT_TYPES: Final = frozenset(kind.__struct_config__.tag for kind in get_args(Event))


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"{address!r} is not an address of the form HOST:PORT")
    return host.strip("[]"), int(port)


class Session:
    """Outlives connections. The exchange drops a number that it has seen, so resending is always safe."""

    def __init__(
        self,
        id: str,
        secret: str,
        cursor: bytes | None = None,
        watch: bool = False,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._context = tls
        self._tls: Tls | None = None
        self.id = id
        self.cursor = cursor  # Never past a report that is still in `reports`.
        self.role: Role | None = None
        self.logged_in = False
        self.reports: deque[Report] = deque()
        self.unanswered: dict[int, bytes] = {}
        self._received = cursor
        self._secret = secret
        self._watch = watch
        self.name: str | None = None
        self._number = 0
        self._unsent: list[bytes] = []  # Whole frames.
        self._commands = BytesWriter()  # Of the next frame.
        self._count = 0
        self._claimed: dict[int, list[Event]] = {}
        self._frames = Frames(MAX_LOGIN_BYTES)

    def login(self, host: str = "") -> bytes:
        """The first bytes to write on a new connection."""
        self.logged_in = False
        self._frames = Frames(MAX_LOGIN_BYTES)
        self._tls = None if self._context is None else Tls(self._context, host)
        sent = None if self.name is None else self._number
        return self._encrypted(
            frame(Login(VERSION, self.id, self._secret, self.name, self._received, self._watch, sent))
        )

    def submit(self, command: Command) -> int:
        body = encode_command(command)
        if len(body) + _NUMBER_BYTES > _ROOM_BYTES:
            raise ValueError(f"a command of {len(body):,} bytes does not fit in a frame")
        self._number += 1
        self.unanswered[self._number] = body
        self._queue(self._number, body)
        return self._number

    def take(self) -> list[Report]:
        taken = list(self.reports)
        self.reports.clear()
        self.cursor = self._received
        return taken

    def claim(self, number: int) -> list[Event]:
        """Diverts a command's answer from `reports` into the list returned."""
        return self._claimed.setdefault(number, [])

    def release(self, number: int) -> None:
        """Ends a claim. The part of an unfinished answer that has come goes to `reports` after all."""
        events = self._claimed.pop(number)
        if events and number in self.unanswered:
            self.reports.append(Report(0, number, False, events))

    def outgoing(self) -> bytes:
        """Takes the frames that are ready to be written."""
        if not self.logged_in:
            return self._encrypted(b"")
        self._end_frame()
        frames, self._unsent = self._unsent, []
        return self._encrypted(b"".join(frames))

    def _queue(self, number: int, body: bytes) -> None:
        if len(self._commands) + len(body) + _NUMBER_BYTES > _ROOM_BYTES:
            self._end_frame()
        put_short_array(self._commands, 2)
        put_int(self._commands, b"", number)
        self._commands.write(body)
        self._count += 1

    def _end_frame(self) -> None:
        if self._count:
            commands = Raw(as_array(self._count, self._commands.getvalue()))
            self._unsent.append(frame(PackedCommands(commands)))
            self._commands, self._count = BytesWriter(), 0

    def _encrypted(self, data: bytes) -> bytes:
        return data if self._tls is None else self._tls.encrypt(data)

    def receive(self, data: bytes) -> None:
        try:
            self._frames.feed(data if self._tls is None else self._tls.decrypt(data))
        except ssl.SSLError as error:
            raise Refused("bad_tls", f"TLS failed: {error}") from error
        try:
            while (body := self._frames.pop()) is not None:
                self._handle(_read(body))
        except (FrameTooLarge, *UNREADABLE) as error:
            text = f"the other end does not speak version {VERSION} of the opencross native protocol"
            raise Refused("bad_protocol", text) from error

    def _handle(self, message: Welcome | Reports | Goodbye) -> None:
        if isinstance(message, Goodbye):
            if message.reason == "timeout":
                raise TimeoutError(message.text)
            if message.reason in _PASSING and self.name is not None:
                # Not `Refused`, so that a session with commands at stake keeps trying.
                raise ConnectionRefusedError(message.text)
            raise Refused(message.reason, message.text)
        if isinstance(message, Welcome):
            self.name, self.role, self.logged_in = message.session, message.role, True
            self._unsent, self._commands, self._count = [], BytesWriter(), 0
            for number, body in self.unanswered.items():
                self._queue(number, body)
            # One answer is never split, and an operator's `open` on a large market is large.
            self._frames.limit = 2**32
        else:
            self._sort(message.reports)
        self._received = message.cursor
        if not self.reports:
            self.cursor = message.cursor

    def _sort(self, reports: list[Report]) -> None:
        for report in reports:
            if report.done:
                self.unanswered.pop(report.number, None)
            if len(self._claimed) and report.number in self._claimed:
                self._claimed[report.number] += report.events
            else:
                self.reports.append(report)


def _read(body: bytes) -> Welcome | Reports | Goodbye:
    message: Welcome | Reports | Goodbye
    try:
        message = _decode(body)
    except ValidationError:
        # A later exchange may have kinds of event that this client has never heard of.
        try:
            fields = msgpack.decode(body)
            for report in fields["reports"]:
                report[3] = [event for event in report[3] if event["type"] in _EVENT_TYPES]
        except (LookupError, TypeError):
            raise ValidationError("not a message of this protocol") from None
        message = _decode(encode(fields))
    return message
