"""An expiry's series with their quotes, implied volatility and delta."""

import asyncio
import math
import time
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from http import HTTPStatus
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from msgspec import convert

from opencross.cluster.monitor.web.access import Denied
from opencross.cluster.monitor.web.shapes import AskChain, Chain, ChainRow, Top
from opencross.cluster.monitor.web.window import SYMBOLS_A_LOOK, Window, top_fields, top_of
from opencross.cluster.monitor.worker import Worker
from opencross.events import AuctionNotice, Listing
from opencross.settings import Settings
from opencross.symbols import Contract

if TYPE_CHECKING:
    from opencross.simulation.prices.model import PriceModel

MAX_ROWS: Final = 2000
_REFIT_S: Final = 5.0  # In between, the model only follows the stock.
_STALE_S: Final = 30.0
_MANY_SERIES: Final = 1000
_RELIST_S: Final = 2.0

_Listed = list[tuple[str, Contract]]


class _Fit(NamedTuple):
    at_s: float
    model: "PriceModel | None"


class Chains:
    def __init__(self, window: Window) -> None:
        self._window = window
        self._fitter = Worker()
        self._reader = Worker()  # Of fitted models, so that it waits for no fit.
        self._large: dict[str, tuple[float, dict[date, _Listed]]] = {}  # Each with when it was listed.
        self._fits: dict[tuple[str, date], _Fit] = {}
        self._fitting: dict[tuple[str, date], asyncio.Task[None]] = {}

    async def chain(self, asked: AskChain) -> Chain:
        expiries = await self._expiries(asked.underlying)
        expiry = asked.expiry or next(iter(expiries), None)
        if expiry is None:
            return await self._quoted(asked.underlying, [], None, [])
        if expiry not in expiries:
            raise Denied(HTTPStatus.NOT_FOUND, f"{asked.underlying} has no series that expires on {expiry}")
        high = math.inf if asked.high is None else asked.high
        wanted = [each for each in expiries[expiry] if asked.low <= float(each[1].strike) <= high]
        model = await self._model(asked.underlying, expiries, expiry, asked.wait)
        chain = await self._quoted(asked.underlying, list(expiries), expiry, wanted)
        if model is not None:
            await self._reader.run(_add_greeks, chain, model)
        return chain

    async def _expiries(self, underlying: str) -> dict[date, _Listed]:
        """A long list costs its shard too much to be asked for with every chain."""
        now_s = time.monotonic()
        self._large = {its: kept for its, kept in self._large.items() if now_s - kept[0] < _RELIST_S}
        if underlying in self._large:
            return self._large[underlying][1]
        symbols = await self._window.series(underlying)
        expiries = _by_expiry(tuple(symbols))
        if len(symbols) > _MANY_SERIES:
            self._large[underlying] = now_s, expiries
        return expiries

    async def _quoted(
        self, underlying: str, expiries: list[date], expiry: date | None, listed: _Listed
    ) -> Chain:
        contracts, rows = dict(listed[:MAX_ROWS]), []
        symbols, auctions = list(contracts), []
        for first in range(0, len(symbols) or 1, SYMBOLS_A_LOOK):
            view = await self._window.view(underlying, symbols[first : first + SYMBOLS_A_LOOK])
            auctions += convert(view["auctions"], list[AuctionNotice])
            rows += [_row(each, contracts[each], view) for each in view["quotes"] if each in contracts]
        stock = top_of(underlying, view)
        return Chain(underlying, stock, expiries, expiry, rows, auctions, more=len(listed) > MAX_ROWS)

    async def _model(
        self, underlying: str, expiries: dict[date, _Listed], expiry: date, wait: bool
    ) -> "PriceModel | None":
        key, now_s = (underlying, expiry), time.monotonic()
        self._fits = {its: fit for its, fit in self._fits.items() if now_s - fit.at_s < _STALE_S}
        if key not in self._fits or now_s - self._fits[key].at_s >= _REFIT_S:
            # Only those who wait may queue, since they are counted.
            if key not in self._fitting and (wait or len(self._fitting) < 2):
                self._fitting[key] = asyncio.create_task(self._refit(underlying, expiries, expiry))
            if wait:
                await self._fitting[key]
        return self._fits[key].model if key in self._fits else None

    async def _refit(self, underlying: str, expiries: dict[date, _Listed], expiry: date) -> None:
        try:
            with suppress(Denied):
                chain = await self._quoted(underlying, list(expiries), expiry, expiries[expiry])
                # With no two-sided price to go by, the model would make its figures up.
                is_priced = any(all(_national(row)) for row in chain.series)
                model = await self._fitter.run(_fit, chain) if is_priced else None
                self._fits[underlying, expiry] = _Fit(time.monotonic(), model)
        finally:
            del self._fitting[underlying, expiry]


def _row(symbol: str, contract: Contract, view: dict[str, Any]) -> ChainRow:
    terms = {
        "strike": f"{contract.strike.normalize():f}",
        "right": "call" if contract.right == "C" else "put",
    }
    return convert(top_fields(symbol, view) | terms, ChainRow)


def _add_greeks(chain: Chain, model: "PriceModel") -> None:
    if prices := [float(price) for price in _stock_prices(chain.stock) if price]:
        model.move(sum(prices) / len(prices))
    for row in chain.series:
        with suppress(KeyError):  # It has been listed since the fit.
            greeks = model.greeks(row.symbol)
            row.iv, row.delta = round(float(greeks.volatility), 4), round(float(greeks.delta), 4)


def _fit(chain: Chain) -> "PriceModel":
    from opencross.simulation.prices.model import PriceModel  # Only now, since it brings NumPy and SciPy.

    listing = Listing(
        chain.underlying,
        "open",
        Settings(),
        series=[row.symbol for row in chain.series],
        closes=[None] * len(chain.series),
        away=[_national(row) for row in chain.series],
        stock_away=_stock_prices(chain.stock),
    )
    # A chain from the past was priced on a day that the model must guess.
    today = date.today()
    return PriceModel(listing, today if chain.expiries[0] >= today else None)


def _national(top: Top) -> tuple[Decimal | None, Decimal | None]:
    bids, asks = filter(None, (top.bid, top.away_bid)), filter(None, (top.ask, top.away_ask))
    return max(bids, default=None), min(asks, default=None)


def _stock_prices(stock: Top) -> tuple[Decimal | None, Decimal | None]:
    bid, ask = _national(stock)
    return (bid, ask) if bid and ask else (stock.last, stock.last)


@lru_cache(16)
def _by_expiry(symbols: tuple[str, ...]) -> dict[date, _Listed]:
    """The nearest first, and each by strike."""
    contracts = [(symbol, Contract.parse(symbol)) for symbol in symbols]
    found: dict[date, _Listed] = {}
    for symbol, contract in sorted(contracts, key=lambda each: (each[1].expiry, each[1].strike, each[0])):
        found.setdefault(contract.expiry, []).append((symbol, contract))
    return found
