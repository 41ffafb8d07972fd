"""What a venue's feed says of its orders, whatever the format."""

from decimal import Decimal
from enum import Enum, auto
from typing import Final

from msgspec import Struct

from opencross.commands import Side

NANOS: Final = 1_000_000_000
MAX_SIZE: Final = 2**32 - 1  # As in the binary formats.


class Kind(Enum):
    ADD = auto()
    REDUCE = auto()  # By `size`.
    DELETE = auto()
    MODIFY = auto()  # To `size` and `price`, under the same id.
    REPLACE = auto()  # Likewise, as a new order named `new_id`.
    EXECUTE = auto()  # At `price` or, with none, at the order's own.
    CLEAR = auto()
    HALT = auto()
    RESUME = auto()
    MENTION = auto()  # Says only that the file has this stock.


class Message(Struct, gc=False):
    kind: Kind
    line: int
    symbol: str
    at: Decimal | None = None
    """Seconds after midnight."""
    id: str = ""
    size: int = 0
    price: int | None = None
    """In billionths of a dollar, the finest unit of any format."""
    side: Side = "buy"
    new_id: str = ""


def seconds(nanoseconds: int) -> Decimal:
    return Decimal(nanoseconds).scaleb(-9)
