"""When to quote again: each standing quote has a band of values for which it is still good."""

import math
from typing import Final

import numpy as np

from opencross.simulation.agents.board import Board
from opencross.simulation.agents.instrument import Instrument

_ROOM: Final = 0.9  # How much of the way to its bid or offer the value may go.


class Bands:
    """One quoter's, for every row of the board. At first it follows none.

    A tight quote is soon due and a wide one seldom, so nothing is stale however rarely it is sent.
    """

    def __init__(self, board: Board) -> None:
        self._board = board
        self.standing: dict[int, tuple[int, int]] = {}
        board.quotes.append(self.standing)
        # Each row's lower edge, negated, and then its upper one: one comparison finds both kinds of breach.
        self._edges = np.full(2 * len(board.instruments), math.inf)
        self._lower, self._upper = self._edges[::2], self._edges[1::2]
        self._values = self._before = board.values

    def due(self) -> list[int]:
        """The rows to quote in this step."""
        self._before, self._values = self._values, self._board.values
        return [edge // 2 for edge in (self._board.signed_values > self._edges).nonzero()[0].tolist()]

    def quote(self, instrument: Instrument, below: float, above: float) -> tuple[int, int]:
        """A bid and an offer that far from the value, which are taken to stand from now on."""
        row = instrument.row
        value = self._values.item(row)
        bid, ask = self.standing[row] = instrument.market(value, below, above)
        if bid:
            self._lower[row] = _ROOM * (value - bid) - value
            self._upper[row] = value + _ROOM * (ask - value)
        else:  # Until it is worth a bid.
            self._lower[row], self._upper[row] = math.inf, instrument.ticks.lowest
        return bid, ask

    def quote_passively(self, instrument: Instrument, below: float, above: float) -> tuple[int, int]:
        """As `quote`, but it stays clear of others' quotes, which may still be around the last step's value.

        After a jump it is thus wide for one step, and then due again.
        """
        row = instrument.row
        rise = self._values.item(row) - self._before.item(row)
        if -above <= rise <= below:
            return self.quote(instrument, below, above)
        self.expire(row)
        self.standing[row] = instrument.market(self._values.item(row), max(below, rise), max(above, -rise))
        return self.standing[row]

    def expire(self, rows: int | list[int]) -> None:
        """Makes them due, whatever their value."""
        self._lower[rows], self._upper[rows] = -math.inf, math.inf

    def drop(self, rows: int | list[int]) -> None:
        self._lower[rows] = self._upper[rows] = math.inf
