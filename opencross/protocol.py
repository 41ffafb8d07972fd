"""The native protocol: MessagePack messages, each after a four-byte big-endian length."""

from typing import Annotated, Final, Generic, Literal, TypeVar

from msgspec import Meta, Raw, Struct

from opencross.commands import Name
from opencross.events import Event

VERSION: Final = 1
MAX_LOGIN_BYTES: Final = 4096
MAX_FRAME_BYTES: Final = 256 * 1024
HEARTBEAT_S: Final = 1

Role = Literal["trader", "maker", "operator"]
Number = Annotated[int, Meta(ge=1, le=2**62)]
C = TypeVar("C")


class Login(Struct, tag="login", omit_defaults=True, forbid_unknown_fields=True):
    version: int
    id: Name
    secret: str
    session: Annotated[str, Meta(pattern=r"\A[0-9a-f]{16}\Z")] | None = None
    cursor: bytes | None = None
    watch: bool = False
    """For an operator: be sent every event on the exchange."""
    sent: int | None = None
    """When resuming: the highest number that may have been sent before."""


class Welcome(Struct, tag="welcome"):
    session: str
    role: Role
    cursor: bytes


class Commands(Struct, Generic[C], tag="commands", forbid_unknown_fields=True):
    commands: list[tuple[Number, C]]


class PackedCommands(Struct, tag="commands"):
    """The same, as the Python clients write it: its commands are bytes already."""

    commands: Raw


class Report(Struct, array_like=True, gc=False):
    """What one command or timer did that concerns this participant."""

    at_ns: int
    """On the journal's clock."""
    number: int
    """The command of this session that it answers, or 0."""
    done: bool
    """Whether that command's answer is now complete."""
    events: list[Event]


class Reports(Struct, tag="reports"):
    """With no reports, a heartbeat."""

    reports: list[Report]
    cursor: bytes
    """Present it at the next login to be sent exactly what follows this message."""


class PackedReports(Struct, tag="reports"):
    """The same, as the gateway writes it: its reports are bytes already."""

    reports: Raw
    cursor: bytes


class Goodbye(Struct, tag="error"):
    """The last message on a connection that the gateway ends."""

    reason: str
    text: str
