"""Seats agents at a live cluster, through the clients and the feed that anyone would use."""

import asyncio
import heapq
import itertools
import math
import ssl
import time
from collections import deque
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from functools import partial
from random import Random
from typing import Any, Final

from opencross import AsyncClient, AsyncFeed, BulkQuote, Command, Rejected, Report
from opencross.codec import BadCommand, checked
from opencross.simulation.agent import Agent, Subscription, seat, stream
from opencross.simulation.listeners import Listeners, gather
from opencross.simulation.seating import check_seatable

MOST_UNANSWERED: Final = 5000
"""Commands, with each quote of a bulk quote as one. Beyond it, timers and the feed wait for the exchange."""
_LOOK_S: Final = 0.05
_LAST_ANSWERS_S: Final = 15.0


def trade(
    agent: Agent,
    address: str,
    secret: str,
    feed: str,
    *,
    seconds: float | None = None,
    until: Callable[[], object] | None = None,
    seed: int = 0,
    tls: ssl.SSLContext | None = None,
    reconnect_s: float = 30.0,
) -> None:
    """Runs an agent at a live cluster, logged in under its name, for `seconds` or until `until()` is true.

    It rides out a restart of up to `reconnect_s` seconds. What the agent raises ends the run, and is raised
    here. Its orders and quotes stay when the run ends.
    """
    floor = Floor(address, feed, seed=seed, tls=tls, reconnect_s=reconnect_s)
    floor.seat(agent, secret)
    floor.run(seconds, until)


class Tap:
    """Is shown all that passes between the agents and the exchange."""

    def seated(self, names: list[str]) -> None:
        pass

    def sent(self, name: str, number: int) -> None:
        pass

    def heard(self, name: str, reports: list[Report]) -> None:
        pass


class Floor:
    """Agents that share a thread and a clock, each with a connection of its own. Good for one run."""

    def __init__(
        self,
        address: str,
        feed: str,
        *,
        seed: int = 0,
        tls: ssl.SSLContext | None = None,
        reconnect_s: float = 30.0,
        tap: Tap | None = None,
    ) -> None:
        self.tap = tap or Tap()
        self.has_begun = False
        self.unanswered = 0
        self._address, self._feed, self._tls, self._reconnect_s = address, feed, tls, reconnect_s
        self._seed = seed
        self._desks: list[_Desk] = []
        self._began_s = 0.0
        self._has_ended = False
        self._until: Callable[[], object] | None = None
        self._timers: list[tuple[float, int, Callable[[], object]]] = []
        self._serials = itertools.count()
        self._wake = asyncio.Event()
        self._room = asyncio.Event()
        self._room.set()

    def seat(self, agent: Agent, secret: str) -> None:
        check_seatable(agent, {desk.agent.name for desk in self._desks})
        client = AsyncClient(self._address, agent.name, secret, reconnect_s=self._reconnect_s, tls=self._tls)
        self._desks.append(_Desk(self, agent, client, stream(self._seed, agent.name)))
        seat(agent, self._desks[-1])

    def run(self, seconds: float | None = None, until: Callable[[], object] | None = None) -> None:
        """Once it is over no agent is called again, but what they have sent is seen through."""
        if not _has_loop():
            asyncio.run(self.serve(seconds, until))
            return
        # A notebook has a loop of its own in this thread.
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(asyncio.run, self.serve(seconds, until)).result()
            finally:
                self._has_ended = True

    async def serve(self, seconds: float | None = None, until: Callable[[], object] | None = None) -> None:
        """`run`, for a loop that has other work too."""
        if seconds is not None and not seconds >= 0:
            raise ValueError(f"a run cannot last {seconds} seconds")
        self._until = until
        self.tap.seated([desk.agent.name for desk in self._desks])
        async with AsyncExitStack() as held:
            for desk in self._desks:
                await held.enter_async_context(desk.client)
            for desk in self._desks:
                desk.agent.on_start()
            # The feeds are joined before anything is sent, so that an agent sees what its first command does.
            groups = gather([(desk.agent, desk.subscriptions) for desk in self._desks])
            feeds = [
                await held.enter_async_context(group.feed(self._feed, self._reconnect_s)) for group in groups
            ]
            self.has_begun, self._began_s = True, time.monotonic()
            await first_of(
                self._keep_time(math.inf if seconds is None else seconds),
                *map(self._follow, feeds, groups),
                *(desk.write() for desk in self._desks),
                *(desk.read() for desk in self._desks),
            )

    def now(self) -> float:
        return time.monotonic() - self._began_s if self.has_begun else 0.0

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._timers, (self.now() + seconds, next(self._serials), action))
        self._wake.set()

    def call(self, callback: Callable[..., object], *arguments: object) -> None:
        if not self._has_ended:
            callback(*arguments)
            self._ask_until()

    def count_unanswered(self, change: int) -> None:
        self.unanswered += change
        if self.unanswered > MOST_UNANSWERED:
            self._room.clear()
        elif not self._room.is_set():
            self._room.set()
            self._wake.set()

    def _ask_until(self) -> None:
        if self._until is not None and self._until():
            self._has_ended = True
            self._wake.set()

    async def _keep_time(self, end_s: float) -> None:
        timers = self._timers
        while not self._has_ended and (now_s := self.now()) < end_s:
            self._ask_until()
            while timers and timers[0][0] <= now_s and self._room.is_set():
                self.call(heapq.heappop(timers)[2])
            due_s = timers[0][0] if timers and self._room.is_set() else math.inf
            self._wake.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(min(due_s, end_s) - self.now(), _LOOK_S)):
                    await self._wake.wait()
        self._has_ended = True
        end_s = self.now() + _LAST_ANSWERS_S
        while self.unanswered and self.now() < end_s:
            await asyncio.sleep(_LOOK_S / 10)

    async def _follow(self, feed: AsyncFeed, listeners: Listeners) -> None:
        while True:
            await self._room.wait()
            for message in await feed.receive():
                for agent, told in listeners.deliveries(message):
                    self.call(agent.on_feed, told)
            await asyncio.sleep(0)  # A feed that always has more must not keep the others waiting.


class _Desk:
    def __init__(self, floor: Floor, agent: Agent, client: AsyncClient, random: Random) -> None:
        self.agent = agent
        self.client = client
        self.random = random
        self.subscriptions: list[Subscription] = []
        self._floor = floor
        self._outbox: deque[Command] = deque()
        self._has_mail = asyncio.Event()
        self._weights: dict[int, int] = {}  # Of each unanswered command, by its number.

    def now(self) -> float:
        return self._floor.now()

    def send(self, command: Command) -> None:
        try:
            command = checked(command)  # A copy, since the agent may change its own before it is written.
        except BadCommand as error:
            self.after(0, partial(self.agent.on_event, Rejected("bad_command", str(error))))
            return
        self._outbox.append(command)
        self._floor.count_unanswered(_weight(command))
        self._has_mail.set()

    def subscribe(self, subscription: Subscription) -> None:
        if self._floor.has_begun:
            raise RuntimeError(f"{self.agent.name} may subscribe only in on_start")
        self.subscriptions.append(subscription)

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        self._floor.after(seconds, action)

    async def write(self) -> None:
        while await self._has_mail.wait():
            while self._outbox:
                command = self._outbox.popleft()
                number = await self.client.submit(command)
                self._weights[number] = _weight(command)
                self._floor.tap.sent(self.agent.name, number)
            self._has_mail.clear()

    async def read(self) -> None:
        floor = self._floor
        while True:
            reports = await self.client.receive()
            floor.tap.heard(self.agent.name, reports)
            for report in reports:
                if report.done:
                    floor.count_unanswered(-self._weights.pop(report.number, 0))
                for event in report.events:
                    floor.call(self.agent.on_event, event)


async def first_of(*jobs: Coroutine[Any, Any, None]) -> None:
    """Runs them all until one ends, and raises what that one raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _weight(command: Command) -> int:
    return len(command.quotes) if isinstance(command, BulkQuote) else 1


def _has_loop() -> bool:
    with suppress(RuntimeError):
        return asyncio.get_running_loop() is not None
    return False
