"""What the journal and the shards' event logs hold. Internal: programs use the commands and events.

These are stored as arrays, so a new field goes last and has a default.
"""

from typing import Final
from zlib import crc32

from msgspec import Raw, Struct, msgpack

from opencross.commands import Command, Name
from opencross.events import Event

# In place of an underlying: an entry that every shard applies, and one that risk has answered itself.
ALL_SHARDS: Final = "*"
NO_SHARD: Final = ""


def shard_of(underlying: str, shards: int) -> int:
    return crc32(underlying.encode()) % shards


class Disconnected(Struct, tag="disconnected", gc=False):
    """From the gateway: a participant's last connection has gone, or with no name, everybody's."""

    by: Name | None = None


Instruction = Command | Disconnected


class Entry(Struct, array_like=True, gc=False):
    """One journal position: a command, who asked, and risk's verdict."""

    underlying: str
    session: str
    """Empty for what risk decides by itself."""
    number: int
    command: Instruction
    events: tuple[Event, ...] = ()
    """Risk's own answer, such as a rejection."""


class Batch(Struct, array_like=True, gc=False):
    """The payload of a journal block. A block without one only moves the clock."""

    entries: list[Entry]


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
    rank: int = 0
    """0 for a command. Timers that fire at one moment in different underlyings are ordered by it."""


class Outcomes(Struct, array_like=True, gc=False):
    """The payload of a block in a shard's event log."""

    outcomes: list[Outcome]


decode_entries: Final = msgpack.Decoder(list[Entry]).decode
decode_batch: Final = msgpack.Decoder(Batch).decode
decode_sealed_batch: Final = msgpack.Decoder(SealedBatch).decode
decode_instruction: Final = msgpack.Decoder(Instruction).decode
decode_outcomes: Final = msgpack.Decoder(Outcomes).decode


def risk_answers(first: int, at_ns: int, payload: bytes) -> list[Outcome]:
    """The outcomes of the entries in a journal block that go to no shard."""
    entries = decode_sealed_batch(payload).entries if payload else []
    return [
        Outcome(position, at_ns, NO_SHARD, 0, entry.session, entry.number, True, list(entry.events))
        for position, entry in enumerate(entries, first)
        if entry.underlying == NO_SHARD
    ]
