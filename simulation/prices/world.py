"""The path of every stock, which all background agents share."""

from collections.abc import Iterable
from datetime import date, timedelta
from math import exp, sqrt
from typing import Final, TypedDict

import numpy as np

from opencross.events import Listing
from opencross.prices import PRICE_LIMIT
from opencross.simulation.agent import stream
from opencross.simulation.prices.model import PriceModel
from opencross.simulation.prices.quotes import Floats
from opencross.simulation.prices.table import Table
from opencross.symbols import Contract

STEP: Final = 0.1
"""Seconds between moves of the stocks."""
TRADING_DAY: Final = 6.5 * 3600
TRADING_YEAR: Final = 252 * TRADING_DAY
MOST_VOLATILITY: Final = 100.0
MOST_SHOCK: Final = 1000.0

_BLOCK: Final = 512  # Steps that are drawn at once.
_CELLS: Final = 8192  # A small market is priced many steps at once, since a call of NumPy costs so much.
_LOWEST: Final = 0.0001
# Without jumps no quote would ever be stale, and an informed trader would have nothing to take.
_JUMP_CHANCE: Final = STEP / 15
_JUMP: Final = 7.5  # In ordinary steps.


class State(TypedDict):
    """Plain JSON. It holds the path and not the fit, which the same listings give again."""

    steps: int
    volatility: float
    paused: bool
    stocks: dict[str, float]


class World:
    """Each stock is a random walk with jumps and no drift, at its implied volatility times `volatility`.

    A step depends only on the seed, the stock's name and the step's number. So two runs with one seed have
    the same path, whatever else is listed and whoever asks when.
    """

    def __init__(self, listings: Iterable[Listing], seed: int, volatility: float = 1.0) -> None:
        self.paused = False
        """While it is, the path stands still. It then goes on from the same step."""
        self.models = {listing.symbol: PriceModel(listing) for listing in listings}
        models = self.models.values()
        self.model_of = {symbol: model for model in models for symbol in (model.symbol, *model.series)}
        """By the symbol of a stock or of a series."""
        self.stocks: Floats = np.array([model.stock for model in models])
        """The price of each of `models`."""
        self.symbols = [symbol for model in models for symbol in model.series]
        """Every series."""
        self.owners = np.array([at for at, model in enumerate(models) for _ in model.series], dtype=np.intp)
        """For each of `symbols`, its place in `stocks`."""
        self._seed = seed
        self._columns = {symbol: column for column, symbol in enumerate(self.models)}
        self._table = Table([model._options[symbol] for model in models for symbol in model.series])
        self._sizes = np.array([model.volatility for model in models]) * sqrt(STEP / TRADING_YEAR)
        self._clock = 0  # In steps, paused or not.
        self._steps = 0
        self._block: int | None = None
        self._draws: Floats = np.empty(0)
        self._path_values: Floats | None = None
        self.volatility = volatility

    @property
    def volatility(self) -> float:
        """Scales the stocks' moves from the last `advance` on. Implied volatilities stay as they were."""
        return self._volatility

    @volatility.setter
    def volatility(self, multiple: float) -> None:
        if not 0 <= multiple <= MOST_VOLATILITY:
            raise ValueError(f"volatility is a multiple from 0 to {MOST_VOLATILITY:g}, not {multiple}")
        self._volatility = float(multiple)
        self._plan(self.stocks[None])

    def advance(self, now: float) -> bool:
        """Takes the steps that are due by that many seconds from the start. Says whether any stock moved."""
        due = _steps_in(now) - self._clock
        if due <= 0:
            return False
        self._clock += due
        if self.paused:
            return False
        for _ in range(due):
            if self._row + 1 == len(self._path):
                self._plan(self._steps_ahead())
            else:
                self._row += 1
            self._steps += 1
            self.stocks = self._path[self._row]
        for model, price in zip(self.models.values(), self.stocks.tolist(), strict=True):
            model.stock = price
        return self._volatility > 0

    def values(self) -> Floats:
        """Of each of `symbols`."""
        if self._path_values is None:
            self._path_values = self._table.values(self._path[:, self.owners])
        values: Floats = self._path_values[self._row]
        return values

    def deltas(self) -> Floats:
        """How each of those values moves with its stock."""
        return self._table.deltas(self.stocks[self.owners])

    def shock(self, symbol: str, percent: float) -> None:
        """Moves one stock at once, paused or not."""
        if symbol not in self.models:
            raise ValueError(f"{symbol!r} is not a listed underlying")
        if not -100 < percent <= MOST_SHOCK:
            raise ValueError(f"a shock is more than -100% and at most {MOST_SHOCK:g}%, not {percent:g}%")
        self._place(symbol, self.models[symbol].stock * (1 + percent / 100))

    def fitted_on(self) -> date | None:
        """The date that the prices of the largest class imply, if there are any options."""
        model = max(self.models.values(), key=lambda each: len(each.series))
        if not model.series:
            return None
        expiry, symbol = min((Contract.parse(symbol).expiry, symbol) for symbol in model.series)
        return expiry - timedelta(round(self._table.days.item(self.symbols.index(symbol))))

    def pass_night(self, first: date, today: date, seconds: float) -> None:
        """Goes on to the last `seconds` before today's close, in a run whose first day was `first`.

        The stocks make the rest of a day's move at once, and the options are that much older.
        """
        years = max(TRADING_DAY - seconds, 0) / TRADING_YEAR
        for symbol, model in self.models.items():
            size = self._volatility * model.volatility * sqrt(years)
            draw = stream(self._seed, f"night/{symbol}/{today}").gauss(0, 1)
            self._place(symbol, model.stock * exp(size * (draw - size / 2)))
        expiries = np.array([Contract.parse(symbol).expiry.toordinal() for symbol in self.symbols])
        before, now = (
            np.maximum(expiries - day.toordinal(), 0) + seconds / TRADING_DAY for day in (first, today)
        )
        self._table.age(now / before)

    def state(self) -> State:
        stocks = {symbol: model.stock for symbol, model in self.models.items()}
        return State(steps=self._steps, volatility=self.volatility, paused=self.paused, stocks=stocks)

    def restore(self, state: State, now: float = 0.0) -> None:
        """Goes on from a state, with the clock at `now`. A stock that only one of them has is left alone."""
        self.volatility, self.paused = state["volatility"], state["paused"]
        self._steps, self._clock = state["steps"], _steps_in(now)
        for symbol, price in state["stocks"].items():
            if symbol in self.models:
                self._place(symbol, price)

    def _place(self, symbol: str, price: float) -> None:
        self.models[symbol].move(min(max(price, _LOWEST), PRICE_LIMIT))
        self.stocks = self.stocks.copy()  # An agent may be holding the last prices.
        self.stocks[self._columns[symbol]] = self.models[symbol].stock
        self._plan(self.stocks[None])

    def _plan(self, path: Floats) -> None:
        """`path` has a row of prices for this step, and one for each that is to follow."""
        self._path, self._row = path, 0
        self._path_values = None

    def _steps_ahead(self) -> Floats:
        block, step = divmod(self._steps, _BLOCK)
        if block != self._block:
            draws = np.array([_draws(self._seed, symbol, block) for symbol in self.models])
            self._block, self._draws = block, draws.reshape(-1, _BLOCK).T
        draws = self._draws[step : step + 1 + _CELLS // (len(self.model_of) + 1)]
        sizes = self._volatility * self._sizes
        path = np.cumprod(np.vstack((self.stocks, np.exp(sizes * (draws - sizes / 2)))), axis=0)[1:]
        bounded: Floats = np.clip(path, _LOWEST, PRICE_LIMIT)
        # A stock that meets a bound goes on from there, so the later steps would be wrong.
        return bounded if (bounded == path).all() else bounded[:1]


def _draws(seed: int, symbol: str, block: int) -> Floats:
    """One block of a stock's steps, with a mean of 0 and a variance of 1."""
    chance = np.random.default_rng(stream(seed, f"stock/{symbol}/{block}").getrandbits(128))
    draws = chance.standard_normal(_BLOCK)
    jumps = (chance.random(_BLOCK) < _JUMP_CHANCE) * np.copysign(_JUMP, chance.random(_BLOCK) - 0.5)
    return (draws + jumps) / sqrt(1 + _JUMP_CHANCE * _JUMP**2)


def _steps_in(seconds: float) -> int:
    return int(seconds / STEP + 1e-6)  # 0.3 / 0.1 is just under 3.
