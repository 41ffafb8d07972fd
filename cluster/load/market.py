"""The simulated clients' shared view of what things are worth. Prices are in units."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from opencross.events import Listing
from opencross.prices import CENT, DOLLAR, PRICE_LIMIT, to_units
from opencross.simulation.prices.model import PriceModel
from opencross.ticks import Ticks

Dice = Callable[[], float]
"""Returns a number in [0, 1). All chance comes from here, so a seed decides everything."""

_STOCK_TICKS: Final = Ticks("stock")
_DEAREST: Final = PRICE_LIMIT * DOLLAR // 2
_STEP: Final = 0.00005  # The most that a stock moves at once, as a fraction of its price.
_PULL: Final = 0.002  # Towards its first price, since a chain's own away quotes stand still.
_RECENT: Final = 64


class Stock:
    """A mean-reverting random walk, which takes a step whenever its class gets attention."""

    def __init__(self, price: int) -> None:
        self.first = price
        self.move = 0.0

    def step(self, roll: float) -> None:
        self.move += (2 * roll - 1) * _STEP * self.first - _PULL * self.move


class Instrument:
    """A stock or a series, priced at its first value plus delta times the stock's move."""

    def __init__(self, symbol: str, chain: Chain, first: int, delta: float, edge: int) -> None:
        self.symbol = symbol
        self.chain = chain
        self.option = symbol != chain.symbol
        self.ticks = chain.ticks if self.option else _STOCK_TICKS
        self.edge: int = max(edge, int(self.ticks.increment(first)))  # Half of a usual spread.
        self._first = min(first, _DEAREST)
        self._delta = delta

    def value(self) -> int:
        return max(self._first + int(self._delta * self.chain.stock.move), self.ticks.lowest)

    def bid(self, edges: float) -> int:
        """A tick that many edges below the value, or 0 if there is none."""
        price = self.value() - int(edges * self.edge)
        return self.ticks.below(price) if price > 0 else 0

    def ask(self, edges: float) -> int:
        """A tick that many edges above the value."""
        return self.ticks.above(max(self.value() + int(edges * self.edge), 0))

    def limit(self, buy: bool, edges: float) -> int:
        """An order's price. Negative `edges` reach across the spread."""
        return max(self.bid(edges), self.ticks.lowest) if buy else self.ask(edges)


class Chain:
    """An underlying and its series. The model is read once, so that a command costs no more than a sum."""

    def __init__(self, listing: Listing) -> None:
        self.symbol = listing.symbol
        self.open = listing.state == "open"
        self.ticks = Ticks(listing.settings.ticks)
        self.size = len(listing.series)
        self._listing = listing
        model = PriceModel(listing)
        price = round(model.stock * DOLLAR)
        self.stock = Stock(price)
        self.shares = Instrument(self.symbol, self, price, 1.0, price // 10_000)
        self._values: list[float] = model.values().tolist()
        self._deltas: list[float] = model.deltas().tolist()
        self._rows: list[int] = (-model.weights()).argsort(kind="stable").tolist()
        self._series: list[Instrument | None] = [None] * self.size

    def series(self, rank: int) -> Instrument:
        """Rank 0 is the busiest. Each is made when first used, as most of a real chain never is."""
        known = self._series[rank]
        if known is None:
            known = self._series[rank] = self._price(self._rows[rank])
        return known

    def pick(self, roll: float) -> Instrument:
        """A series, most likely near the money; the stock if it has none."""
        return self.series(int(roll * roll * roll * self.size)) if self.size else self.shares

    def _price(self, row: int) -> Instrument:
        first = max(round(self._values[row] * DOLLAR), CENT)
        edge = first // 100
        bid, ask = self._listing.away[row]
        if bid is not None and ask is not None:
            edge = min(edge, (to_units(ask) - to_units(bid)) // 2)
        return Instrument(self._listing.series[row], self, first, self._deltas[row], edge)


class Market:
    """Chooses what is traded next. While any underlying is open, the closed ones are left alone."""

    def __init__(self, listings: list[Listing], dice: Dice) -> None:
        chosen = [listing for listing in listings if listing.state == "open"]
        # Only options take orders before the open.
        chosen = chosen or [listing for listing in listings if listing.series] or listings
        self.chains = [Chain(listing) for listing in sorted(chosen, key=_busiest_first)]
        self._by_symbol = {chain.symbol: chain for chain in self.chains}
        self._by_series = {series: listing.symbol for listing in chosen for series in listing.series}
        self._dice = dice
        self._recent = [self.chains[0].pick(0.0)] * _RECENT
        self._turn = 0

    def chain(self) -> Chain:
        roll = self._dice()
        chain = self.chains[int(roll * roll * len(self.chains))]
        chain.stock.step(self._dice())
        return chain

    def knows(self, series: str) -> bool:
        return series in self._by_series

    def ticks(self, series: str) -> Ticks:
        return self._by_symbol[self._by_series[series]].ticks

    def set_open(self, underlying: str, open: bool) -> None:
        if underlying in self._by_symbol:
            self._by_symbol[underlying].open = open

    def quoted(self, instrument: Instrument) -> None:
        self._turn = (self._turn + 1) % _RECENT
        self._recent[self._turn] = instrument

    def lately_quoted(self) -> Instrument:
        """Orders follow quotes. Spread evenly over a large chain, they would hardly ever meet one."""
        return self._recent[int(self._dice() * _RECENT)]


def _busiest_first(listing: Listing) -> tuple[int, str]:
    return -len(listing.series), listing.symbol
