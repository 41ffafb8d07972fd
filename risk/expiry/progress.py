"""How far a run has come. A checkpoint stores it as it is."""

from datetime import date

from msgspec import Struct

from opencross._records.expiry import Closing
from opencross.risk.clearing.securities import Security

Instructions = dict[str, dict[str, int]]  # By series, and then by holder.


class Terms(Struct, array_like=True, gc=False):
    """A class's, as they were when its run began."""

    price: int
    """The stock's mark, or 0."""
    american: bool
    cash: bool


class Run(Struct):
    day: date
    scope: str
    session: str
    number: int
    terms: dict[str, Terms]
    """By underlying."""
    instructions: Instructions
    to_announce: list[str]
    """Series, the next last."""
    unanswered: int
    """How many `ClassState` notes the shards owe."""
    is_cleared: bool = False
    """It can no longer be refused."""
    still_open: set[str] = set()
    rest: list[Closing] = []
    """Of the next series, if that has been announced in part."""
    to_book: dict[str, list[tuple[str, Closing]]] = {}
    """By participant, each with its series."""
    to_forget: list[str] = []
    heard_position: int = 0
    heard_ns: int = 0

    def expires(self, series: Security) -> bool:
        return series.expiry <= self.day.year * 10_000 + self.day.month * 100 + self.day.day
