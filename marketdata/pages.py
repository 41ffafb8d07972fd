"""The order in which a long answer goes through the tickers."""

from collections.abc import Iterator
from itertools import chain

from opencross.marketdata.core import Board
from opencross.marketdata.ticker import Ticker


def tickers_from(
    boards: list[Board], symbols: list[str], underlyings: list[str], start: int
) -> Iterator[Ticker]:
    """With no names, all. A later page may repeat one, and can skip one only if a board `has_shrunk`.

    One page never repeats one: a subscriber that had replayed past the first would go back to the second.
    """
    groups: list[list[Ticker]] = []
    classes, singles = dict.fromkeys(underlyings), dict.fromkeys(symbols)
    for board in boards:
        if symbols or underlyings:
            groups += [board.classes[name] for name in classes if name in board.classes]
            named = [board.tickers[name] for name in singles if name in board.tickers]
            groups.append([ticker for ticker in named if ticker.underlying not in classes])
        else:
            groups += board.classes.values()
    for index, group in enumerate(groups):
        if start < len(group):
            return chain(group[start:], *groups[index + 1 :])
        start -= len(group)
    return iter(())
