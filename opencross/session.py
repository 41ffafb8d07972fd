"""A client's side of the native protocol, without I/O: numbering, resending and resuming."""

from collections import deque
from typing import Final

from msgspec import Raw, msgpack

from opencross.codec import UNREADABLE, encode
from opencross.commands import Command
from opencross.errors import Refused
from opencross.events import Event
from opencross.protocol import (
    HEARTBEAT_S,
    MAX_FRAME_BYTES,
    MAX_LOGIN_BYTES,
    VERSION,
    Commands,
    Frames,
    FrameTooLarge,
    Goodbye,
    Login,
    Report,
    Reports,
    Role,
    Welcome,
    frame,
)

LOGIN_TIMEOUT_S: Final = 5.0
SILENCE_S: Final = 10.0 * HEARTBEAT_S
RETRY_S: Final = 0.05
WINDOW: Final = 10_000  # Unanswered commands before `submit` waits.

_ROOM_BYTES: Final = MAX_FRAME_BYTES - 64
_NUMBER_BYTES: Final = 10
_decode: Final = msgpack.Decoder(Welcome | Reports | Goodbye).decode


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"{address!r} is not an address of the form HOST:PORT")
    return host.strip("[]"), int(port)


class Session:
    """Outlives connections. The exchange drops a number that it has seen, so resending is always safe."""

    def __init__(self, id: str, secret: str, cursor: bytes | None = None, watch: bool = False) -> None:
        self.id = id
        self.cursor = cursor
        self.role: Role | None = None
        self.logged_in = False
        self.reports: deque[Report] = deque()
        self.unanswered: dict[int, Raw] = {}
        self._secret = secret
        self._watch = watch
        self._name: str | None = None
        self._number = 0
        self._unsent: list[tuple[int, Raw]] = []
        self._claimed: dict[int, list[Event]] = {}
        self._frames = Frames(MAX_LOGIN_BYTES)

    def login(self) -> bytes:
        """The first bytes to write on a new connection."""
        self.logged_in = False
        self._frames = Frames(MAX_LOGIN_BYTES)
        return frame(Login(VERSION, self.id, self._secret, self._name, self.cursor, self._watch))

    def submit(self, command: Command) -> int:
        body = encode(command)
        if len(body) + _NUMBER_BYTES > _ROOM_BYTES:
            raise ValueError(f"a command of {len(body):,} bytes does not fit in a frame")
        self._number += 1
        raw = self.unanswered[self._number] = Raw(body)
        self._unsent.append((self._number, raw))
        return self._number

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
        if not self.logged_in or not self._unsent:
            return b""
        frames: list[bytes] = []
        start = size = 0
        for index, (_, raw) in enumerate(self._unsent):
            size += len(raw) + _NUMBER_BYTES
            if size > _ROOM_BYTES:
                frames.append(frame(Commands(self._unsent[start:index])))
                start, size = index, len(raw) + _NUMBER_BYTES
        frames.append(frame(Commands(self._unsent[start:])))
        self._unsent = []
        return b"".join(frames)

    def receive(self, data: bytes) -> None:
        self._frames.feed(data)
        try:
            while (body := self._frames.pop()) is not None:
                self._handle(_decode(body))
        except (FrameTooLarge, *UNREADABLE) as error:
            text = f"the other end does not speak version {VERSION} of the opencross native protocol"
            raise Refused("bad_protocol", text) from error

    def _handle(self, message: Welcome | Reports | Goodbye) -> None:
        if isinstance(message, Goodbye):
            raise Refused(message.reason, message.text)
        self.cursor = message.cursor
        if isinstance(message, Welcome):
            self._name, self.role, self.logged_in = message.session, message.role, True
            self._unsent = list(self.unanswered.items())
            # One answer is never split, and an operator's `open` on a large market is large.
            self._frames.limit = 2**32
            return
        for report in message.reports:
            if report.done:
                self.unanswered.pop(report.number, None)
            if self._claimed and report.number in self._claimed:
                self._claimed[report.number] += report.events
            else:
                self.reports.append(report)
