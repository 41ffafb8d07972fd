"""What the journal and the shards' event logs hold. Internal: programs use the commands and events.

These are stored as arrays, so a new field goes last and has a default.
"""

from typing import Final
from zlib import crc32

from msgspec import Raw, Struct, msgpack

from opencross.commands import Command, Name, Order
from opencross.events import Event, Rejected

# In place of an underlying: an entry that every shard applies, and one that risk has answered itself.
ALL_SHARDS: Final = "*"
NO_SHARD: Final = ""


def shard_of(underlying: str, shards: int) -> int:
    return crc32(underlying.encode()) % shards


class Disconnected(Struct, tag="disconnected", gc=False):
    """From the gateway: a participant's last connection has gone, or with no name, everybody's."""

    by: Name | None = None


class Collared(Struct, tag="collared", gc=False):
    """A market order of a participant with limits. Prices are in units."""

    order: Order
    collar: int
    highest: int
    """The highest price at which it is expected to fill."""


class Pull(Struct, tag="pull", gc=False):
    """Risk's decision to pull a maker's quotes in all classes."""

    by: str
    reason: str


class Recycle(Struct, tag="recycle", gc=False):
    """Risk's decision to complete a pending delivery or transfer."""

    id: str


class Fire(Struct, tag="fire", gc=False):
    """In a scenario: fire one timer, on the way to `target_ns`."""

    target_ns: int


Instruction = Command | Disconnected | Collared | Pull | Recycle | Fire
# When a timer was started, by the command at which position, and the position that listed its underlying.
Rank = tuple[int, int, int]


class NextTimer(Struct, array_like=True, order=True, gc=False):
    deadline_ns: int
    rank: Rank
    underlying: str


class OpenOrder(Struct, tag=1, array_like=True, gc=False):
    """Tells risk of an order that was open when its owner was given limits. A market order's price is 0."""

    by: str
    id: str
    symbol: str
    buy: bool
    price: int
    total: int
    left: int


class AwayQuote(Struct, tag=2, array_like=True, gc=False):
    """A venue's quote in an option, as it now stands. Prices are in units, and 0 on a side that is absent."""

    symbol: str
    venue: str
    bid: int
    bid_qty: int
    ask: int
    ask_qty: int


class Listed(Struct, tag=3, array_like=True, gc=False):
    symbol: str
    ticks: str


# What a shard tells the other roles, and no client.
Note = OpenOrder | AwayQuote | Listed


class Entry(Struct, array_like=True, gc=False):
    """One journal position: a command, who asked, and risk's verdict."""

    underlying: str
    session: str
    """Empty for what risk decides by itself."""
    number: int
    command: Instruction
    events: tuple[Event, ...] = ()
    """Risk's own answer, such as a rejection."""


class SealedEntry(Struct, array_like=True, gc=False):
    """An entry with its command left undecoded, for readers that skip most of them."""

    underlying: str
    session: str
    number: int
    command: Raw
    events: tuple[Event, ...] = ()


class SealedBatch(Struct, array_like=True, gc=False):
    entries: list[SealedEntry]


class Outcome(Struct, array_like=True, gc=False):
    """The events of one command or one timer in one underlying.

    An entry for all shards gives one for each underlying with events, and then, from each shard, an
    empty one for `ALL_SHARDS`.
    """

    position: int
    at_ns: int
    underlying: str
    first: int
    """The number of the first event. An underlying's events count from 1, without gaps."""
    session: str
    """Empty unless this answers a client's command."""
    number: int
    final: bool
    """Whether this shard has no more to say about the command."""
    events: list[Event]
    rank: Rank | None = None
    """Of a timer: it orders those that fire at one moment in different underlyings."""
    notes: tuple[Note, ...] = ()


class Batch(Struct, array_like=True, gc=False):
    """The payload of a journal block. A block without one only moves the clock."""

    entries: list[Entry]
    heard: list[Outcome] = []
    """What risk had taken in from the shards since its last batch, so that it needs only the journal."""
    marks: list[list[int]] = []
    """How far it had read them."""
    answers: bool = True
    """False if no entry is one that risk has answered itself."""


class _Outline(Struct, array_like=True, gc=False):
    entries: Raw
    heard: Raw
    marks: Raw
    answers: bool = True


class Outcomes(Struct, array_like=True, gc=False):
    """The payload of a block in a shard's event log."""

    outcomes: list[Outcome]
    timer: NextTimer | None = None
    """Given only on a scenario's clock."""


decode_entries: Final = msgpack.Decoder(list[Entry]).decode
decode_batch: Final = msgpack.Decoder(Batch).decode
decode_sealed_batch: Final = msgpack.Decoder(SealedBatch).decode
_decode_outline: Final = msgpack.Decoder(_Outline).decode
decode_instruction: Final = msgpack.Decoder(Instruction).decode
decode_outcomes: Final = msgpack.Decoder(Outcomes).decode


def risk_answers(first: int, at_ns: int, payload: bytes) -> list[Outcome]:
    """The outcomes of the entries in a journal block that go to no shard."""
    entries = decode_sealed_batch(payload).entries if payload and _decode_outline(payload).answers else []
    return [
        Outcome(position, at_ns, NO_SHARD, 0, entry.session, entry.number, True, list(entry.events))
        for position, entry in enumerate(entries, first)
        if entry.underlying == NO_SHARD
    ]


def is_rejected(entry: Entry) -> bool:
    return bool(entry.events) and type(entry.events[0]) is Rejected
