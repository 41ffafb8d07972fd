"""How long each symbol could have been quoted: while it was listed and its class was open or halted."""

from collections import defaultdict
from typing import Final

from opencross.symbols import Contract, is_stock

MARKETS: Final = ("options", "stocks")


def market_of(symbol: str) -> str:
    return "stocks" if is_stock(symbol) else "options"


class Sessions:
    def __init__(self) -> None:
        self._listed: dict[str, tuple[str, int]] = {}  # Each symbol's underlying, and since when.
        self._expired_ns: dict[str, int] = {}
        self._open_since: dict[str, int] = {}
        self._ended: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)

    def add(self, symbol: str, underlying: str | None = None, at_ns: int = 0) -> str:
        """Returns its underlying. A symbol whose listing was not recorded has always been there."""
        if symbol not in self._listed:
            root = symbol if is_stock(symbol) else Contract.parse(symbol).root
            self._listed[symbol] = (underlying or root, at_ns)
        return self._listed[symbol][0]

    def trades(self, symbol: str, at_ns: int) -> None:
        self._open_since.setdefault(self.add(symbol), at_ns)

    def closes(self, symbol: str, at_ns: int) -> None:
        underlying = self.add(symbol)
        if underlying in self._open_since:
            self._ended[underlying].append((self._open_since.pop(underlying), at_ns))

    def expires(self, symbol: str, at_ns: int) -> None:
        self._expired_ns[symbol] = at_ns

    def quotable_ns(self, end_ns: int) -> dict[str, int]:
        """By market, the sum over its symbols."""
        totals = dict.fromkeys(MARKETS, 0)
        for symbol, (underlying, listed_ns) in self._listed.items():
            sessions = [*self._ended[underlying], (self._open_since.get(underlying, end_ns), end_ns)]
            last_ns = self._expired_ns.get(symbol, end_ns)
            spans = (min(end, last_ns) - max(start, listed_ns) for start, end in sessions)
            totals[market_of(symbol)] += sum(max(span, 0) for span in spans)
        return totals
