"""How wide each instrument is usually quoted. Prices are in units."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Final

import numpy as np

from opencross.events import Listing
from opencross.prices import CENT, to_units
from opencross.simulation.agents.instrument import Instrument
from opencross.simulation.prices.quotes import Floats

_SHORTEST_LIFE: Final = 0.5  # Seconds, for the busiest quote.
_SERIES_PER_SECOND: Final = 50  # Each so many places down the ranking, a quote must last a second longer.
_STOCKS_PER_SECOND: Final = 2


class Spreads:
    """A spread is the chain's own, but wide enough that the value takes a while to cross it.

    That while grows down the ranking. So the rate of quotes grows only with the logarithm of how many
    series there are, and not at all with volatility.
    """

    def __init__(
        self, instruments: list[Instrument], values: list[float], listings: Sequence[Listing]
    ) -> None:
        quotes = {
            symbol: away for each in listings for symbol, away in zip(each.series, each.away, strict=True)
        }
        self._stated = np.array(
            [
                _half(each, value, quotes.get(each.symbol))
                for each, value in zip(instruments, values, strict=True)
            ]
        )
        stocks = np.arange(len(listings)) / _STOCKS_PER_SECOND
        series = np.arange(len(quotes)) / _SERIES_PER_SECOND
        self._root_lives = np.sqrt(_SHORTEST_LIFE + np.concatenate((stocks, series)))

    def halves(self, moves: Floats) -> Floats:
        """Half of each spread, given the standard deviation of each value over a second."""
        halves: Floats = np.maximum(self._stated, moves * self._root_lives)
        return halves


def _half(instrument: Instrument, value: float, away: tuple[Decimal | None, Decimal | None] | None) -> float:
    """`away` is None for a stock."""
    tick = instrument.ticks.increment(int(value))
    if away is None:
        return tick / 2
    bid, ask = away
    if ask is None:
        return tick / 2 + 0.004 * value
    # Rounding out to ticks will add a tick. A file's widest quotes are placeholders, and not a market.
    half = (to_units(ask) - (to_units(bid) if bid else 0) - tick) / 2
    return max(min(half, 10 * CENT + 0.02 * value), tick / 3)
