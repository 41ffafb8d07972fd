"""What is inside the cursor that a client is given."""

from typing import Annotated, Final

from msgspec import Meta, Struct, msgpack

from opencross.codec import UNREADABLE
from opencross.sequencer.stream.wire import NEVER

Position = Annotated[int, Meta(ge=0, lt=NEVER)]
Row = Annotated[list[Position], Meta(min_length=1)]
# A row is left by a change of shard count, until its reader has passed it. Each adds work to every report.
_MOST_ROWS: Final = 16


class Place(Struct, array_like=True, gc=False):
    journal: Position
    rows: Annotated[list[Row], Meta(min_length=1, max_length=_MOST_ROWS)]
    """In the shards' events, as a `Cursor` has them."""
    witness: tuple[Position, int] | None = None
    """A position that is no earlier than those, and its time. A cursor from release 0.1.0 has none."""
    settled: Annotated[int, Meta(ge=0, le=2**62)] | None = None
    """No refusal of the session's commands up to this number has been lost. Only a native session has it."""


_decoder: Final = msgpack.Decoder(Place)


def read_place(cursor: bytes) -> Place:
    try:
        return _decoder.decode(cursor)
    except UNREADABLE:
        raise ValueError("the cursor is not one that a gateway gave out") from None
