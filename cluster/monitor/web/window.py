"""A window on the roles, which journals nothing. However many look through it, they get a bounded load."""

import asyncio
import math
import time
from http import HTTPStatus
from typing import Any, Final

from msgspec import convert

from opencross._records.lanes import shard_of
from opencross.cluster.monitor.web.access import Denied
from opencross.cluster.monitor.web.shapes import ClassSummary, Headroom, ProcessHealth, Top
from opencross.cluster.monitor.worker import Worker
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.status import lags, note_on
from opencross.feed_messages import FeedTrade
from opencross.sequencer.process.caller import Caller
from opencross.sequencer.stream.wire import MARKETDATA, RISK, Health, Look, matcher_name

LOOKS_A_SECOND: Final = 50
SYMBOLS_A_LOOK: Final = 300
_ANSWER_S: Final = 0.5
_OVERVIEW_S: Final = 1.0


class Window:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._caller = Caller(layout.inner, _ANSWER_S, layout.key())
        self._worker = Worker()
        self._turn = asyncio.Lock()
        self._next_s = 0.0
        self._overview_s = -math.inf
        self._health: dict[str, Health] = {}
        self._processes: list[ProcessHealth] = []
        self._classes: dict[str, list[Any]] = {}

    async def processes(self) -> list[ProcessHealth]:
        await self._refresh()
        return self._processes

    async def classes(self) -> list[ClassSummary]:
        await self._refresh()
        listed = sorted(each for found in self._classes.values() for each in found)
        return [ClassSummary(*each) for each in listed]

    async def series(self, underlying: str) -> list[str]:
        found: list[str] = await self._look_in_class(Look("series", underlying))
        return found

    async def view(self, underlying: str, symbols: list[str], chosen: str = "") -> dict[str, Any]:
        """As matcher/views.py makes it, with nothing hidden."""
        view: dict[str, Any] = await self._look_in_class(
            Look("class", underlying, symbols, chosen, time.time_ns())
        )
        return view

    async def trades(self, symbol: str) -> list[FeedTrade] | None:
        try:
            return convert(await self._look(MARKETDATA, Look("trades", chosen=symbol)), list[FeedTrade])
        except Denied:
            return None

    async def accounts(self, name: str) -> list[Headroom]:
        """With no name, everybody's."""
        return convert(await self._look(RISK, Look("accounts", chosen=name)), list[Headroom])

    async def _refresh(self) -> None:
        """The processes and the classes, so that they are no more than a second old."""
        async with self._turn:
            if (elapsed_s := time.monotonic() - self._overview_s) >= _OVERVIEW_S:
                self._overview_s = time.monotonic()
                earlier, self._health = self._health, await self._worker.run(self._caller.probe)
                # A shard that is down keeps its classes in the list.
                up = [name for name in self._layout.matchers if name in self._health]
                self._classes |= await self._worker.run(self._caller.look, up, Look("classes"))
                behind = lags(self._health)
                self._processes = [
                    self._process(name, earlier.get(name), behind.get(name, 0), elapsed_s)
                    for name in self._layout.inner
                ]

    def _process(self, name: str, earlier: Health | None, lag: int, elapsed_s: float) -> ProcessHealth:
        health = self._health.get(name)
        if health is None:
            return ProcessHealth(name, up=False)
        process = ProcessHealth(name, True, note_on(health), lag)
        if earlier is not None and earlier.cpu_s <= health.cpu_s:  # Or else it has restarted.
            process.rate = max(health.position - earlier.position, 0) / elapsed_s
            process.cpu = (health.cpu_s - earlier.cpu_s) / elapsed_s
        return process

    async def _look_in_class(self, look: Look) -> Any:
        view = await self._look(matcher_name(shard_of(look.underlying, self._layout.config.shards)), look)
        if view is None:
            raise Denied(HTTPStatus.NOT_FOUND, f"no underlying {look.underlying!r} is listed")
        return view

    async def _look(self, name: str, look: Look) -> Any:
        async with self._turn:
            await asyncio.sleep(self._next_s - time.monotonic())
            start_s = time.monotonic()
            answers = await self._worker.run(self._caller.look, [name], look)
            # A large answer has cost its process more, and so earns it a longer rest.
            rest_s = len(view) * 5e-6 if isinstance(view := answers.get(name), list) else 0
            self._next_s = start_s + 1 / LOOKS_A_SECOND + rest_s
        if name not in answers:
            raise Denied(HTTPStatus.SERVICE_UNAVAILABLE, f"{name} does not answer")
        return view


def top_fields(symbol: str, view: dict[str, Any]) -> dict[str, Any]:
    fields = {"symbol": symbol, **view["quotes"][symbol]}
    for side in ("bid", "ask"):
        price, qty, firm = fields.get(side, (None, 0, True))
        fields |= {side: price, f"{side}_qty": qty, f"{side}_firm": firm}
    return fields


def top_of(symbol: str, view: dict[str, Any]) -> Top:
    return convert(top_fields(symbol, view), Top)
