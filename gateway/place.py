"""What is inside the cursor that a client is given."""

from typing import Annotated, Final

from msgspec import Meta, Struct, msgpack

from opencross.codec import UNREADABLE
from opencross.sequencer.stream.wire import NEVER

Position = Annotated[int, Meta(ge=0, lt=NEVER)]


class Place(Struct, array_like=True, gc=False):
    journal: Position
    rows: Annotated[list[Annotated[list[Position], Meta(min_length=1)]], Meta(min_length=1)]
    """In the shards' events, as a `Cursor` has them."""
    witness: tuple[Position, int] | None = None
    """A position that is no earlier than those, and its time. A cursor from release 0.1.0 has none."""


_decoder: Final = msgpack.Decoder(Place)


def read_place(cursor: bytes) -> Place:
    try:
        return _decoder.decode(cursor)
    except UNREADABLE:
        raise ValueError("the cursor is not one that a gateway gave out") from None
