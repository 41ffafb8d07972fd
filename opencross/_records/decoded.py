"""Entries and outcomes as objects, for the in-process exchange and the tools. No role makes them."""

from typing import Final

from msgspec import Struct, msgpack

from opencross._records.rare import Instruction, Rank
from opencross.events import Event


class Outcome(Struct, gc=False):
    """The events of one command or one timer in one underlying. layouts.py describes the fields."""

    position: int
    at_ns: int
    underlying: str
    first: int
    session: str
    number: int
    final: bool
    events: list[Event]
    rank: Rank | None = None
    """Only a timer's has one."""
    query: bool = False
    """It stands for the answer to a query, which is not among the stored events."""


class Entry(Struct, gc=False):
    """One journal position: a command, who asked, and risk's verdict."""

    position: int
    at_ns: int
    underlying: str
    session: str
    number: int
    command: Instruction
    collar: int = 0
    events: list[Event] = []
    """Risk's own answer, such as a rejection."""


_events: Final[msgpack.Decoder[list[Event]]] = msgpack.Decoder(list[Event])
decode_events: Final = _events.decode
