"""What the background agents all know: what is listed and open, what it is worth, and its usual spread."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import accumulate
from typing import Final, NamedTuple

import numpy as np

from opencross.commands import Leg
from opencross.events import Listing, State
from opencross.prices import DOLLAR
from opencross.simulation.agents.instrument import Chain, Instrument
from opencross.simulation.agents.spreads import Spreads
from opencross.simulation.prices.quotes import Floats
from opencross.simulation.prices.world import STEP, TRADING_YEAR, World
from opencross.symbols import Contract
from opencross.ticks import Ticks

_JUMP: Final = 2.0  # In standard deviations. A smaller move is no news.
_CALMEST: Final = 0.25  # Below this volatility, spreads and what counts as a jump shrink no further.
_SPREADS_LAST: Final = 2.0  # Seconds, unless a stock has been shocked.
SHOCK: Final = 50.0
"""A jump of this many standard deviations is no ordinary one."""


class Jump(NamedTuple):
    chain: Chain
    sigmas: float
    before: Floats
    """The board's values before it."""


class Board:
    """A row for each stock and then for each series, the busiest first. Prices are in units."""

    def __init__(self, world: World, listings: Sequence[Listing]) -> None:
        self.world = world
        self.chains: dict[str, Chain] = {}
        self.instruments: list[Instrument] = []
        self._lay_out(sorted(listings, key=lambda each: (-len(each.series), each.symbol)))
        self.by_symbol = {instrument.symbol: instrument for instrument in self.instruments}
        self.depleted: list[int] = []
        """Rows in which a routed order has used up an away venue's size."""
        self.quotes: list[dict[int, tuple[int, int]]] = []
        """Each maker's and each away venue's last bid and offer, by row."""

        places = {symbol: place for place, symbol in enumerate([*world.models, *world.symbols])}
        self._places = np.array([places[each.symbol] for each in self.instruments])
        self._pairs = self._places.repeat(2)
        self._scales = np.tile((-float(DOLLAR), float(DOLLAR)), len(self.instruments))
        self._owners = np.array([places[each.chain.symbol] for each in self.instruments])
        self._columns = [self.chains[symbol] for symbol in world.models]
        self._sigmas = np.array([each.volatility for each in world.models.values()]) / math.sqrt(TRADING_YEAR)
        self._followers: list[deque[Jump | Chain]] = []
        self._step = -1
        self._stocks = world.stocks
        self._spreads_due = 0.0

        self._revalue()
        self._spreads = Spreads(self.instruments, self.values.tolist(), listings)
        self._review_spreads()

    def follow(self) -> deque[Jump | Chain]:
        """A queue that will be given every jump, and every class whose state changes."""
        self._followers.append(deque())
        return self._followers[-1]

    def update(self, now: float) -> None:
        """Brings the prices up to date. Only the first call in a step costs anything."""
        step = int(now / STEP)
        if step == self._step:
            return
        elapsed, first, self._step = (step - self._step) * STEP, self._step < 0, step
        self.world.advance(now)
        if self.world.stocks is self._stocks:
            return
        before, stocks = self.values, self._stocks
        self._stocks = self.world.stocks
        self._revalue()
        # A restored world's first prices are not a jump.
        if not first:
            # A plain loop: for a few stocks, each call of NumPy would cost as much as all of it.
            scale = self._turbulence() * math.sqrt(elapsed)
            moves = zip(
                self._columns, stocks.tolist(), self._stocks.tolist(), self._sigmas.tolist(), strict=True
            )
            for chain, was, price, sigma in moves:
                sigmas = abs(price / was - 1) / (sigma * scale)
                if sigmas > _JUMP:
                    self._tell(Jump(chain, sigmas, before))
                    if sigmas >= SHOCK:
                        self._spreads_due = now
        if now >= self._spreads_due:
            self._spreads_due = now + _SPREADS_LAST
            self._review_spreads()

    def set_state(self, underlying: str, state: State) -> None:
        chain = self.chains.get(underlying)
        if chain is not None and chain.state != state:
            chain.state = state
            self._tell(chain)

    def retire(self, through: date) -> None:
        """A series that expires by then has no value from now on, so no quote in it is ever due."""
        for series in self.instruments[len(self.chains) :]:
            if series.symbol in self.by_symbol and Contract.parse(series.symbol).expiry <= through:
                del self.by_symbol[series.symbol]
                self._scales[2 * series.row : 2 * series.row + 2] = math.nan
                self._series_weights[series.row - len(self.chains)] = 0.0
        self._series_odds = list(accumulate(self._series_weights))
        self._revalue()

    @property
    def has_series(self) -> bool:
        return len(self.by_symbol) > len(self.chains)

    def routed(self, symbol: str) -> None:
        if symbol in self.by_symbol:
            self.depleted.append(self.by_symbol[symbol].row)

    def pick_stock(self, roll: float) -> Instrument:
        """Each is as likely as it is busy. `roll` is from 0 to 1."""
        return self.instruments[bisect_left(self._stock_odds, roll * self._stock_odds[-1])]

    def pick_series(self, roll: float) -> Instrument:
        rank = bisect_left(self._series_odds, roll * self._series_odds[-1])
        return self.instruments[len(self.chains) + rank]

    def package(self, legs: Iterable[Leg]) -> tuple[float, float]:
        """Its net value, and half of the usual spread of all its legs together."""
        value = half = 0.0
        for leg in legs:
            row = self.by_symbol[leg.symbol].row
            value += self.values.item(row) * (leg.ratio if leg.side == "buy" else -leg.ratio)
            half += self.halves.item(row) * leg.ratio
        return value, half

    def passive(self, instrument: Instrument, buy: bool, halves: float) -> Decimal:
        """A limit that many usual half-spreads short of the value."""
        edge = halves * self.halves.item(instrument.row)
        return instrument.limit(buy, self.values.item(instrument.row) + (-edge if buy else edge))

    def aggressive(self, instrument: Instrument, buy: bool, halves: float) -> Decimal:
        """A limit at least that many usual half-spreads beyond the value."""
        edge = halves * self.halves.item(instrument.row)
        return instrument.limit(not buy, self.values.item(instrument.row) + (edge if buy else -edge))

    def _lay_out(self, listings: list[Listing]) -> None:
        """A class is taken to be as busy as it has series."""
        stock_ticks = Ticks("stock")
        series: list[tuple[float, str, Chain, Ticks]] = []
        for row, listing in enumerate(listings):
            chain = self.chains[listing.symbol] = Chain(listing, row)
            self.instruments.append(Instrument(listing.symbol, row, chain, stock_ticks))
            if listing.series:
                model, ticks = self.world.models[listing.symbol], Ticks(listing.settings.ticks)
                # Squared, or a large chain's thousands of quiet series would have most of its trading.
                squares = model.weights() ** 2
                weights = (squares * (len(squares) / squares.sum())).tolist()
                series += [(*pair, chain, ticks) for pair in zip(weights, model.series, strict=True)]
        series.sort(key=lambda each: (-each[0], each[1]))
        for row, (_, symbol, chain, ticks) in enumerate(series, len(listings)):
            chain.series.append(row)
            self.instruments.append(Instrument(symbol, row, chain, ticks))
        self._stock_odds = list(accumulate(len(listing.series) + 1 for listing in listings))
        self._series_weights = [weight for weight, *_ in series]
        self._series_odds = list(accumulate(self._series_weights))

    def _revalue(self) -> None:
        in_dollars = np.concatenate((self.world.stocks, self.world.values()))
        self.signed_values: Floats = in_dollars[self._pairs] * self._scales
        """Each row's value negated, and then as it is."""
        self.values: Floats = self.signed_values[1::2]

    def _review_spreads(self) -> None:
        world = self.world
        self.deltas: Floats = np.concatenate((np.ones(len(self.chains)), world.deltas()))[self._places]
        moves = (world.stocks * self._sigmas)[self._owners] * (self._turbulence() * DOLLAR)
        self.halves = self._spreads.halves(np.abs(self.deltas) * moves)
        """Half of each row's usual spread."""

    def _turbulence(self) -> float:
        return max(self.world.volatility, _CALMEST)

    def _tell(self, news: Jump | Chain) -> None:
        for follower in self._followers:
            follower.append(news)
