"""Keeps the background market going at a live cluster: sets it up, seats its agents, steers and saves it."""

import asyncio
import itertools
import logging
import secrets
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from datetime import date
from typing import Final, cast

from msgspec import structs

from opencross import AsyncClient, Command, Listing, ListingsQuery, Open, Rejected, Unreachable
from opencross.cluster.run.config import Market
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.market.home import MarketState, Steering
from opencross.cluster.run.market.listings import Census, as_fitted, count_quoted
from opencross.cluster.run.market.settings import parameters_of
from opencross.codec import clip, nearest
from opencross.gateway.logins import Logins
from opencross.sequencer.process.pulse import beat
from opencross.sequencer.process.trouble import Trouble
from opencross.simulation import made_up
from opencross.simulation.background import Background
from opencross.simulation.live import Floor, Tap, first_of
from opencross.simulation.prices.world import State, World

_KEEPER: Final = "market-keeper"
_TEND_S: Final = 0.05
_SAVE_S: Final = 1.0
_LISTINGS_S: Final = 0.5
_RECONNECT_S: Final = 10.0  # After that it starts afresh, which also looks the hosts' names up again.

logger: Final = logging.getLogger("opencross")


class Keeper:
    """Without `opens`, or with a schedule, it leaves the opening to others."""

    def __init__(
        self,
        data: DataDir,
        layout: Layout,
        market: Market,
        address: str,
        feed: str,
        opens: bool = True,
        tap: Tap | None = None,
    ) -> None:
        self.world = World([], market.seed)
        self._data, self._layout, self._address, self._feed, self._tap = data, layout, address, feed, tap
        self._tls = None if layout.config.tls is None else layout.config.tls.for_operator()
        self._seed, self._parameters = market.seed, parameters_of(market)
        self._opens = opens and layout.config.schedule is None
        self._saved = self._stored = data.market.saved()
        self._prefix = _free_prefix(data.logins)
        self._listed: dict[str, int] = {}
        self._census = Census(layout)
        self._is_outdated = False
        self._is_announced = False
        self._trouble = Trouble()
        self._held = ExitStack()

    async def serve(self, until: Callable[[], bool] = lambda: False) -> None:
        with self._held, closing(self._census):
            await first_of(self._keep(until), _beat())

    async def _keep(self, until: Callable[[], bool]) -> None:
        while not until():
            try:
                floor = await self._set_up()
                await first_of(
                    floor.serve(until=lambda: self._is_outdated or until()),
                    self._tend(floor),
                    self._watch_listings(),
                )
            except Unreachable as error:
                self._trouble.report("the cluster", f"waiting for the cluster: {error}")
                self._save()
                await asyncio.sleep(_SAVE_S)

    async def _set_up(self) -> Floor:
        """The same for a first start, a restart and a new listing: new agents take over from the last.

        They cancel on disconnect, so the last ones have left nothing behind.
        """
        data, name = self._data, self._prefix + _KEEPER
        secret = data.logins.issue({name: "operator"})[name]
        async with AsyncClient(
            self._address, name, secret, reconnect_s=_RECONNECT_S, tls=self._tls
        ) as operator:
            background = self._model(await self._list_and_open(operator))
            await _send(operator, background.set_up)
        roles = {agent.name: agent.role for agent in background.agents}
        self._saved = structs.replace(self._saved, shown=MarketState(logins=[name, *roles]))
        issued = data.logins.issue(roles)
        floor = Floor(
            self._address, self._feed, seed=self._seed, tls=self._tls, reconnect_s=_RECONNECT_S, tap=self._tap
        )
        for agent in background.agents:
            floor.seat(agent, issued[agent.name])
        return floor

    async def _list_and_open(self, operator: AsyncClient) -> list[Listing]:
        if not (listings := await _listings(operator)):
            await _send(operator, made_up.listings(date.today(), self._prefix))
            listings = await _listings(operator)
        while self._is_outdated:
            # A chain's quotes follow its series, and the fit needs them all.
            await asyncio.sleep(_LISTINGS_S)
            before, listings = listings, await _listings(operator)
            self._is_outdated = count_quoted(listings) != count_quoted(before)
        for listing in listings:
            if self._opens and listing.state == "closed" and listing.symbol not in self._saved.known:
                await _send(operator, [Open(listing.symbol)])
                listing.state = "open"
        self._saved = structs.replace(self._saved, known=[listing.symbol for listing in listings])
        self._listed = {listing.symbol: len(listing.series) for listing in listings}
        return listings

    def _model(self, listings: list[Listing]) -> Background:
        self._save()
        listings = as_fitted(listings, self._data.market.fitted())
        self._data.market.save_fitted(listings)
        run = secrets.token_hex(3) + "-"
        background = Background(listings, self._parameters, self._seed, prefix=self._prefix, run=run)
        if self._saved.world is not None:
            background.world.restore(cast(State, self._saved.world))
        self.world = background.world
        return background

    async def _tend(self, floor: Floor) -> None:
        while not floor.has_begun:
            await asyncio.sleep(_TEND_S)
        await _settle(floor)
        self._trouble.clear("the cluster")
        self._save()
        if not self._is_announced:
            self._is_announced = True
            self._held.enter_context(self._data.market.running())
        saved_s = time.monotonic()
        while True:
            await asyncio.sleep(_TEND_S)
            steering = self._data.market.steering()
            if steering is not None and steering.id != self._saved.answered and await self._is_due(steering):
                await self._take(steering, floor)
            elif time.monotonic() - saved_s >= _SAVE_S:
                saved_s = time.monotonic()
                self._save()

    async def _is_due(self, steering: Steering) -> bool:
        """A shock to a stock that has only just been listed waits until the market has met it."""
        strangers = {symbol for symbol, _ in steering.shocks} - self.world.models.keys()
        return not strangers or strangers.isdisjoint(await self._census.take() or ())

    async def _take(self, steering: Steering, floor: Floor) -> None:
        world, refusal = self.world, ""
        world.advance(floor.now())
        before = world.state()
        try:
            for symbol, percent in steering.shocks:
                if symbol not in world.models:
                    hint = f"the nearest is {nearest(symbol, world.models)!r}"
                    raise ValueError(f"the market has no stock {clip(symbol, 64)!r}; {hint}")
                world.shock(symbol, percent)
            world.volatility = world.volatility if steering.volatility is None else steering.volatility
            world.paused = world.paused if steering.paused is None else steering.paused
        except ValueError as error:
            refusal = str(error)
            world.restore(before, floor.now())
        self._saved = structs.replace(self._saved, answered=steering.id, refusal=refusal)
        if not refusal:
            await _settle(floor)
        self._save()

    async def _watch_listings(self) -> None:
        """A chain takes a while to list, so a change counts once it has stopped."""
        before = None
        while True:
            await asyncio.sleep(_LISTINGS_S)
            listed = await self._census.take()
            if listed is not None and listed == before and listed != self._listed:
                self._is_outdated = True
            before = listed

    def _save(self) -> None:
        shown = structs.replace(self._saved.shown, seed=self._seed, trouble=self._trouble.text())
        self._saved = structs.replace(self._saved, shown=shown)
        if self.world.models:
            state = self.world.state()
            shown.paused, shown.volatility, shown.stocks = (
                state["paused"],
                state["volatility"],
                state["stocks"],
            )
            shown.series, self._saved.world = sum(self._listed.values()), dict(state)
        try:
            if self._saved != self._stored:
                self._data.market.save(self._saved)
                self._stored = self._saved
            self._trouble.clear("its state")
        except OSError as error:
            self._trouble.report("its state", f"its state cannot be saved: {error.strerror}")


def _free_prefix(logins: Logins) -> str:
    """The one that the market had before, or else one with which no login begins."""
    names = logins.read().logins
    prefixes = (f"bg{slot if slot > 1 else ''}-" for slot in itertools.count(1))
    return next(
        prefix
        for prefix in prefixes
        if prefix + _KEEPER in names or not any(name.startswith(prefix) for name in names)
    )


async def _listings(operator: AsyncClient) -> list[Listing]:
    return [each for each in await operator.send(ListingsQuery(), timeout=None) if isinstance(each, Listing)]


async def _send(operator: AsyncClient, commands: Iterable[Command]) -> None:
    for command in commands:
        await operator.submit(command)
    while operator.unanswered:
        for report in await operator.receive():
            for event in report.events:
                if isinstance(event, Rejected):
                    logger.warning("a command that sets the market up was rejected: %s", event.text)


async def _settle(floor: Floor) -> None:
    """Gives the agents time to notice a change, and the exchange up to a second to answer them."""
    await asyncio.sleep(4 * _TEND_S)
    deadline_s = time.monotonic() + _SAVE_S
    while floor.unanswered and time.monotonic() < deadline_s:
        await asyncio.sleep(_TEND_S / 10)


async def _beat() -> None:
    while True:
        beat()
        await asyncio.sleep(0.25)
