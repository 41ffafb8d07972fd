"""What a chain says of one contract, and what the user may say of a chain."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

from opencross.cluster.files.chains.moments import Stamp
from opencross.cluster.files.contracts import Right
from opencross.cluster.files.dates import DateOrder
from opencross.cluster.files.numbers import Mark

StrikeUnit = Literal["dollars", "thousandths"]
PriceUnit = Literal["dollars", "cents"]
Swap = Literal["rights", "sides"]


@dataclass(frozen=True)
class Hints:
    """What a file may leave unsaid or ambiguous."""

    underlying: str | None = None
    expiry: date | None = None
    decimal: Mark | None = None
    dates: DateOrder | None = None
    right: Right | None = None
    as_of: date | None = None
    strikes: StrikeUnit | None = None
    prices: PriceUnit | None = None
    swap: tuple[Swap, ...] = ()
    unchecked: bool = False
    member: str | None = None
    sheet: str | None = None


@dataclass(slots=True)
class Entry:
    line: int
    stock: str
    root: str
    expiry: date
    right: Right
    strike: Decimal
    in_dollars: bool
    """The strike's unit is beyond doubt, as it is in an OSI symbol."""
    one_venue: bool = False
    bid: Decimal | None = None
    ask: Decimal | None = None
    bid_qty: int | None = None
    ask_qty: int | None = None
    quotable: bool = True
    """False in a table that only defines contracts."""
    quoted: Stamp | None = None
    spot: float | None = None

    @property
    def prices(self) -> list[Decimal]:
        return [price for price in (self.bid, self.ask) if price is not None]

    @property
    def value(self) -> float | None:
        """The middle of the quote. A lone bid says too little."""
        return None if self.ask is None else float((self.bid or 0) + self.ask) / 2


class Fault(ValueError):
    """A cause, with the line to blame if one can be."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(cause)
        self.line = line
