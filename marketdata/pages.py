"""The order in which a long answer goes through the tickers."""

from collections.abc import Iterator
from itertools import chain

from opencross.marketdata.core import Board
from opencross.marketdata.ticker import Ticker


def tickers_from(
    boards: list[Board], symbols: list[str], underlyings: list[str], start: int
) -> Iterator[Ticker]:
    """With no names, all. A later page may repeat one, and can skip one only if a board `has_shrunk`."""
    groups: list[list[Ticker]] = []
    for board in boards:
        if symbols or underlyings:
            groups += [board.classes[name] for name in underlyings if name in board.classes]
            groups.append([board.tickers[name] for name in symbols if name in board.tickers])
        else:
            groups += board.classes.values()
    for index, group in enumerate(groups):
        if start < len(group):
            return chain(group[start:], *groups[index + 1 :])
        start -= len(group)
    return iter(())
