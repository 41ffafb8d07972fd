"""The asyncio subscriber to the public feed."""

import asyncio
from collections.abc import Iterable, Iterator
from typing import Self

from opencross.clients.feed_choice import Choice
from opencross.clients.feed_link import FeedLink, locate
from opencross.clients.feed_subscriber import Subscriber, Wait
from opencross.feed_messages import FeedMessage


class AsyncFeed:
    """`Feed` for asyncio. It connects on `async with` or `connect`, and one task at a time may read it.

    A read that is cancelled loses nothing.
    """

    def __init__(
        self,
        address: str,
        symbols: Iterable[str] = (),
        *,
        underlyings: Iterable[str] = (),
        depth: Iterable[str] = (),
        nbbo: bool = False,
        away: bool = False,
        notices: bool = False,
        reconnect_s: float = 30.0,
    ) -> None:
        self._address = address
        self._choice = Choice(symbols, underlyings, depth, nbbo=nbbo, away=away, notices=notices)
        self._reconnect_s = reconnect_s
        self._subscriber: Subscriber | None = None
        self._closings = 0
        self._is_read = False
        self._watched: list[int] = []
        self._woken = asyncio.Event()

    async def connect(self) -> None:
        closings = self._closings
        place = await asyncio.to_thread(locate, self._address)
        if self._closings != closings:
            raise ValueError("the feed is closed")
        if self._subscriber is not None:
            raise ValueError("the feed is connected already")
        self._subscriber = Subscriber(self._address, FeedLink(*place), self._choice, self._reconnect_s)
        try:
            await self._sit_out(self._subscriber.join())
        except BaseException:
            await self.close()
            raise

    async def receive(self, timeout: float | None = None) -> list[FeedMessage]:
        """Returns the messages that have come, waiting up to `timeout` seconds for the first."""
        subscriber = self._connected()
        await self._sit_out(subscriber.gather(timeout))
        return subscriber.take()

    async def close(self) -> None:
        """A task that is reading gets a ValueError."""
        subscriber, self._subscriber = self._subscriber, None
        self._closings += 1
        self._unwatch()
        self._woken.set()
        if subscriber is not None:
            # ZeroMQ waits while it frees a large class's subscriptions.
            await asyncio.shield(asyncio.to_thread(subscriber.close))

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> FeedMessage:
        subscriber = self._connected()
        if not subscriber.messages:
            await self._sit_out(subscriber.gather(None))
        elif len(subscriber.messages) % 100 == 0:
            await self._sit_out(iter(()))  # A long run of messages must not keep the loop from other tasks.
        return subscriber.messages.popleft()

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def _connected(self) -> Subscriber:
        if self._subscriber is None:
            raise ValueError("the feed is closed" if self._closings else "the feed is not connected")
        if self._is_read:
            raise RuntimeError("another task is already reading this feed")
        return self._subscriber

    async def _sit_out(self, waits: Iterator[Wait]) -> None:
        subscriber, self._is_read = self._subscriber, True
        wait: Wait | None = Wait([], 0)  # The loop has a turn, however busy the feed is.
        try:
            while wait is not None:
                await self._wait(wait)
                if self._subscriber is not subscriber:
                    raise ValueError("the feed is closed")
                wait = next(waits, None)
        finally:
            self._is_read = False

    async def _wait(self, wait: Wait) -> None:
        # ZeroMQ's descriptor signals only a change, so each socket is asked first.
        if not wait.seconds or any(each.poll(0) for each in wait.sockets):
            await asyncio.sleep(0)
            return
        loop = asyncio.get_running_loop()
        self._woken.clear()
        timer = loop.call_later(wait.seconds, self._woken.set)
        try:
            for each in wait.sockets:
                loop.add_reader(each.fileno(), self._woken.set)
                self._watched.append(each.fileno())
            await self._woken.wait()
        finally:
            timer.cancel()
            self._unwatch()

    def _unwatch(self) -> None:
        while self._watched:
            asyncio.get_running_loop().remove_reader(self._watched.pop())
