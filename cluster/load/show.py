"""The demo's day: the background market through an open, a halt, a resume and a shock, under audit."""

import asyncio
import time
from collections.abc import Callable
from contextlib import closing
from typing import Final

from opencross import AsyncClient, Command, Halt, Open, Order, Report, Resume
from opencross.cluster.load.audit import Audit, Summary
from opencross.cluster.load.driver import PATIENCE_S
from opencross.cluster.load.headlines import Headlines
from opencross.cluster.load.screen import showing
from opencross.cluster.load.witness import trades_since
from opencross.cluster.run.config import Market
from opencross.cluster.run.datadir import OPERATOR, DataDir
from opencross.cluster.run.market.keeper import Keeper
from opencross.commands import Side
from opencross.simulation.live import Tap, first_of
from opencross.simulation.prices.model import PriceModel

_STOCK: Final = "ALFA"
_SHOCK_PERCENT: Final = -5
_STORY_S: Final = 40
_LOOK_S: Final = 0.02
_SIDES: Final[tuple[Side, ...]] = ("buy", "sell")


class Show(Tap):
    """`say` is given a line once the market is there."""

    def __init__(self, data: DataDir, seconds: float, say: Callable[[str], None]) -> None:
        self._data, self._seconds, self._say = data, seconds, say
        address, feed = data.endpoint("native"), data.endpoint("feed")
        self._keeper = Keeper(data, data.layout(), Market(seed=1), address, feed, opens=False, tap=self)
        self._operator = AsyncClient(address, OPERATOR, data.operator_secret())
        self._headlines = Headlines()
        self._clients: dict[str, int] = {}
        self._audit = Audit([], {})
        self._summary = self._audit.summary(0, 0, 0)
        self._is_stopping = False
        self._began_s = 0.0

    def run(self) -> Summary:
        asyncio.run(first_of(self._keeper.serve(), self._direct()))
        return self._summary

    def stop(self) -> None:
        """Ends it early. Safe from a signal handler."""
        self._is_stopping = True

    def seated(self, names: list[str]) -> None:
        if not self._clients:
            self._clients = {name: client for client, name in enumerate(names)}
            underlying_of = {symbol: model.symbol for symbol, model in self._keeper.world.model_of.items()}
            self._audit, self._began_s = Audit(names, underlying_of), time.monotonic()

    def sent(self, name: str, number: int) -> None:
        self._audit.expect(self._clients[name], number, time.monotonic_ns())

    def heard(self, name: str, reports: list[Report]) -> None:
        self._audit.check(self._clients[name], reports, time.monotonic_ns())

    async def _direct(self) -> None:
        async with self._operator:
            cursor = self._operator.cursor
            while not self._data.market.is_running():
                await asyncio.sleep(_LOOK_S)
            models = self._keeper.world.models.values()
            series = sum(len(model.series) for model in models)
            self._say(f"{len(self._clients)} agents are trading {len(models)} stocks and {series:,} series")
            symbols = [symbol for model in models for symbol in (model.symbol, *_busiest(model, 1))]
            with showing(self._data, self._audit, symbols, self._headlines, self._seconds):
                await self._tell_story()
        self._keeper.world.paused = True
        await self._close_audit(cursor)

    async def _tell_story(self) -> None:
        start_s, story_s, world = time.monotonic(), min(self._seconds, _STORY_S), self._keeper.world

        async def reach(moment_s: float) -> bool:
            while not self._is_stopping and time.monotonic() - start_s < moment_s:
                await asyncio.sleep(_LOOK_S)
            return not self._is_stopping

        waiting = [order for model in world.models.values() for order in _waiting_orders(model, "open")]
        cues: list[tuple[float, list[Command]]] = [
            (0.1, [*waiting, Open()]),
            (0.35, [Halt(_STOCK)]),
            (0.5, [*_waiting_orders(world.models[_STOCK], "resume"), Resume(_STOCK)]),
        ]
        for part, commands in cues:
            if await reach(part * story_s):
                for command in commands:
                    await self._operator.submit(command)
        if await reach(0.7 * story_s):
            self._headlines.announce(f"bad news: {_STOCK} falls {-_SHOCK_PERCENT}% at once")
            self._keeper.world.shock(_STOCK, _SHOCK_PERCENT)
        await reach(self._seconds)

    async def _close_audit(self, cursor: bytes | None) -> None:
        """While the agents still listen, so that a report that is on its way is not taken for lost."""
        audit, deadline_s = self._audit, time.monotonic() + PATIENCE_S
        audit.doubt()
        with closing(trades_since(self._data, cursor)) as witness:
            while audit.has_doubts and time.monotonic() < deadline_s:
                audit.learn(next(witness))
                await asyncio.sleep(0)
        while (audit.answered < audit.sent or audit.missing_fills()) and time.monotonic() < deadline_s:
            await asyncio.sleep(_LOOK_S)
        self._summary = audit.summary(time.monotonic() - self._began_s, 0, 0)


def _busiest(model: PriceModel, count: int) -> list[str]:
    return [model.series[index] for index in (-model.weights()).argsort()[:count]]


def _waiting_orders(model: PriceModel, occasion: str) -> list[Command]:
    """Two customers who could not wait for the bell, so that there is a cross to see."""
    return [
        Order(f"early-{side}er", f"{occasion}-{symbol}", symbol, side, 10, origin="priority_customer")
        for symbol in _busiest(model, 3)
        for side in _SIDES
    ]
