"""A stock or a series, and its class, as the agents know them. Prices are in units."""

import math
from decimal import Decimal

from opencross.events import Listing, State
from opencross.prices import CENT, DOLLAR, PRICE_LIMIT, to_decimal
from opencross.ticks import Ticks

_DEAREST = (PRICE_LIMIT - 1) * DOLLAR


class Chain:
    """An underlying: the board's row for its stock, and those for its series, the busiest first."""

    def __init__(self, listing: Listing, stock: int) -> None:
        self.symbol = listing.symbol
        self.state: State = listing.state
        self.round_lot = listing.settings.round_lot
        self.stock = stock
        self.series: list[int] = []


class Instrument:
    __slots__ = ("chain", "row", "symbol", "ticks")

    def __init__(self, symbol: str, row: int, chain: Chain, ticks: Ticks) -> None:
        self.symbol = symbol
        self.row = row
        self.chain = chain
        self.ticks = ticks

    def market(self, value: float, below: float, above: float) -> tuple[int, int]:
        """A bid and an offer at least that far from the value. The bid is 0 if no tick lies under the value.

        Every quote made this way has the value inside it. That is why none crosses another.
        """
        ticks = self.ticks
        lowest: int = ticks.lowest
        if value + above >= _DEAREST:
            return ticks.below(int(min(max(value - below, 1), _DEAREST))), _DEAREST
        ask = ticks.above(int(value + above))
        if value - below > lowest:
            return ticks.below(int(value - below) + 1), ask
        return lowest if value > lowest else 0, ask

    def limit(self, buy: bool, price: float) -> Decimal:
        """The nearest tick that is no worse for its owner, or else the lowest."""
        ticks = self.ticks
        units = min(max(int(price), ticks.lowest), _DEAREST)
        return to_decimal(ticks.below(units + 1) if buy else ticks.above(units - 1))


def in_pennies(buy: bool, price: float) -> Decimal:
    """The nearest whole penny that is no worse for its owner. A net may be zero or negative."""
    return Decimal((math.floor if buy else math.ceil)(price / CENT)).scaleb(-2)
