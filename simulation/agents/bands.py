"""When to quote again: each standing quote has a band of values for which it is still good."""

import math
from typing import Final

import numpy as np

from opencross.simulation.agents.board import Board

_ROOM: Final = 0.75  # How much of the way to its bid or offer the value may go.


class Bands:
    """One quoter's, for every row of the board. At first it follows none.

    A tight quote is soon due and a wide one seldom, so nothing is stale however rarely it is sent.
    """

    def __init__(self, board: Board) -> None:
        self._board = board
        self._low = np.full(len(board.instruments), -math.inf)
        self._high = np.full(len(board.instruments), math.inf)

    def due(self) -> list[int]:
        values = self._board.values
        rows: list[int] = ((values < self._low) | (values > self._high)).nonzero()[0].tolist()
        return rows

    def quoted(self, row: int, value: float, bid: int, ask: int) -> None:
        if bid:
            self._low[row] = value - _ROOM * (value - bid)
            self._high[row] = value + _ROOM * (ask - value)
        else:  # Until it is worth a bid.
            self._low[row] = -math.inf
            self._high[row] = self._board.instruments[row].ticks.lowest

    def expire(self, rows: int | list[int]) -> None:
        """Makes them due, whatever their value."""
        self._low[rows] = math.inf

    def drop(self, rows: int | list[int]) -> None:
        self._low[rows], self._high[rows] = -math.inf, math.inf
