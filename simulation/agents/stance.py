"""What an option maker quotes, and how it stands in each class."""

from typing import NamedTuple

from opencross.simulation.agents.instrument import Chain


class Appointment(NamedTuple):
    """The board's rows that a maker quotes, and its place among the makers who share them."""

    rows: range
    size: int
    place: int
    makers: int


class Stance:
    def __init__(self, chain: Chain, rows: list[int]) -> None:
        self.chain = chain
        self.rows = rows
        self.quoting = False
        self.engaged = False
        self.delta = 0.0  # In contracts, each as of its fill.
        self.caution = 0
        self.lost = False  # On a trade since it last looked.
        self.calmer_at = 0.0
        self.widened: set[int] = set()  # The rows quoted under caution.
