"""The path of every stock, which all background agents share."""

from collections.abc import Iterable
from math import exp, log, sqrt
from typing import Final, TypedDict

import numpy as np

from opencross.events import Listing
from opencross.prices import PRICE_LIMIT
from opencross.simulation.agent import stream
from opencross.simulation.prices.model import PriceModel
from opencross.simulation.prices.quotes import Floats

STEP: Final = 0.05
"""Seconds between moves of the stocks."""
MOST_VOLATILITY: Final = 100.0
MOST_SHOCK: Final = 1000.0

_TRADING_YEAR: Final = 252 * 6.5 * 3600
_BLOCK: Final = 512  # Steps that are drawn at once.
_LOWEST: Final = log(0.0001)
_HIGHEST: Final = log(PRICE_LIMIT)


class State(TypedDict):
    """Plain JSON. It holds the path and not the fit, which the same listings give again."""

    steps: int
    volatility: float
    paused: bool
    stocks: dict[str, float]


class World:
    """Each stock is a random walk, with no drift, at its class's implied volatility times `volatility`.

    A step depends only on the seed, the stock's name and the step's number. So two runs with one seed have
    the same path, whatever else is listed and whoever asks when.
    """

    def __init__(self, listings: Iterable[Listing], seed: int, volatility: float = 1.0) -> None:
        self.volatility = volatility
        self.paused = False
        """While it is, the path stands still. It then goes on from the same step."""
        self.models = {listing.symbol: PriceModel(listing) for listing in listings}
        self.model_of = {name: each for each in self.models.values() for name in (each.symbol, *each.series)}
        """By the symbol of a stock or of a series."""
        self._columns = {symbol: column for column, symbol in enumerate(self.models)}
        self._seeds = [stream(seed, f"stock/{symbol}").getrandbits(128) for symbol in self.models]
        self._logs = np.log([model.stock for model in self.models.values()])
        self._sizes = np.array([each.volatility for each in self.models.values()]) * sqrt(
            STEP / _TRADING_YEAR
        )
        self._clock = 0  # In steps, paused or not.
        self._steps = 0
        self._block = -1
        self._draws = np.empty((0, 0))

    @property
    def volatility(self) -> float:
        """Scales the stocks' moves from the last `advance` on. Implied volatilities stay as they were."""
        return self._volatility

    @volatility.setter
    def volatility(self, multiple: float) -> None:
        if not 0 <= multiple <= MOST_VOLATILITY:
            raise ValueError(f"volatility is a multiple from 0 to {MOST_VOLATILITY:g}, not {multiple}")
        self._volatility = float(multiple)

    def advance(self, now: float) -> bool:
        """Takes the steps that are due by that many seconds from the start. Says whether any stock moved."""
        due = _steps_in(now) - self._clock
        if due <= 0:
            return False
        self._clock += due
        if self.paused:
            return False
        sizes = self._sizes * self._volatility
        drag = sizes * sizes / 2
        for _ in range(due):
            self._logs += sizes * self._draw() - drag
            self._logs.clip(_LOWEST, _HIGHEST, out=self._logs)
        if not self._volatility:
            return False
        for model, price in zip(self.models.values(), np.exp(self._logs).tolist(), strict=True):
            model.stock = price
        return True

    def shock(self, symbol: str, percent: float) -> None:
        """Moves one stock at once, paused or not."""
        if symbol not in self.models:
            raise ValueError(f"{symbol!r} is not a listed underlying")
        if not -100 < percent <= MOST_SHOCK:
            raise ValueError(f"a shock is more than -100% and at most {MOST_SHOCK:g}%, not {percent:g}%")
        self._place(symbol, self.models[symbol].stock * (1 + percent / 100))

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
        self.models[symbol].move(min(max(price, exp(_LOWEST)), exp(_HIGHEST)))
        self._logs[self._columns[symbol]] = log(self.models[symbol].stock)

    def _draw(self) -> Floats:
        """The next step's standard normal number for each stock."""
        block, row = divmod(self._steps, _BLOCK)
        if block != self._block:
            self._block, self._draws = block, np.empty((_BLOCK, len(self._seeds)))
            for column, seed in enumerate(self._seeds):
                self._draws[:, column] = np.random.default_rng((seed, block)).standard_normal(_BLOCK)
        self._steps += 1
        draws: Floats = self._draws[row]
        return draws


def _steps_in(seconds: float) -> int:
    return int(seconds / STEP + 1e-6)  # 0.15 / 0.05 is just under 3.
