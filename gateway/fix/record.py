"""What is stored of a FIX session besides its messages and orders."""

from msgspec import Struct

from opencross.protocol import Role


class Record(Struct):
    participant: str
    role: Role
    version: str
    token: str
    cursor: bytes | None = None
    drop_copy: bool = False
    next_in: int = 1
    next_out: int = 1
    day: int = 0
    """Of its last Logon, in UTC days since the epoch."""
    has_logged_out: bool = False
    commands: int = 0
    lead: int = 0
    """No command's number is further than this beyond its position in the journal."""
    serial: int = 0
    """Counts whatever is stored in order of arrival."""
    base: int = 0
    """A message is stored under its number plus this, so that a reset need not touch the old ones."""
    renumber_to: int = 0
    """Unsent messages up to this key will never be asked for."""
    ended: int = 0
    forget_before: int = 0
    """The count of finished orders, and the first of them that is still known."""
    told_to_ns: int = 0
    """The journal was cut back, and is being read again. The client has had its reports up to this time."""
    has_trailed: bool = False
    """What the client now sends again, the exchange may have acted on before a restore."""
    unheard: int = 0
    """How many pieces of reports are stored, and have yet to be dealt with."""
    has_quoted: bool = False
    """It is told what becomes of the participant's Standard quotes."""
    status_query: int = 0
    """The number of its latest query for a mass status."""
