"""The native clients, as the HTTP interface needs them."""

import asyncio
from typing import Final

from opencross.clients.asynchronous import AsyncClient
from opencross.clients.feed_async import AsyncFeed
from opencross.clients.session import split_address
from opencross.cluster.monitor.web.access import Viewer
from opencross.cluster.run.layout import Layout, join_address
from opencross.commands import Command
from opencross.events import Event
from opencross.sequencer.stream.wire import GATEWAY, MARKETDATA

_MOST_UNREAD: Final = 2000


class Sender(AsyncClient):
    """Keeps only the answers to its own commands. Its session can be taken up by another process."""

    @property
    def session(self) -> str:
        return self._session.name or ""

    async def send_again(self, session: str, command: Command, timeout: float) -> list[Event]:
        """Connects as `session`, whose first and only command this may already have been."""
        self._session.name = session
        events = self._session.claim(self._session.submit(command))
        await self.connect()
        if not await self._wait(lambda: not self.unanswered, timeout):
            raise TimeoutError
        return events

    async def _read_some(self, reader: asyncio.StreamReader) -> None:
        await super()._read_some(reader)
        self._session.take()


class Listener(AsyncClient):
    """Reads no faster than it is read, so that a backlog waits in the exchange's logs and not in memory."""

    async def _read_some(self, reader: asyncio.StreamReader) -> None:
        if len(self._session.reports) > _MOST_UNREAD:
            await asyncio.sleep(0.01)
        else:
            await super()._read_some(reader)


class ResumedFeed(AsyncFeed):
    def resume(self, after: dict[str, int]) -> None:
        """Before it connects."""
        self._choice.after = after


class Upstream:
    def __init__(self, layout: Layout) -> None:
        self.feed = _address(layout, "feed", MARKETDATA)
        self._gateway = _address(layout, "native", GATEWAY)
        self._tls = None if layout.config.tls is None else layout.config.tls.for_operator()

    def sender(self, viewer: Viewer, cursor: bytes | None = None) -> Sender:
        return Sender(self._gateway, viewer.name, viewer.secret, cursor=cursor, tls=self._tls)

    def listener(self, viewer: Viewer, cursor: bytes | None, watch: bool) -> Listener:
        return Listener(self._gateway, viewer.name, viewer.secret, cursor=cursor, watch=watch, tls=self._tls)


def _address(layout: Layout, endpoint: str, process: str) -> str:
    address, streams = layout.endpoints[endpoint], layout.config.streams
    if streams is None or layout.key_file is None:
        return address
    return join_address(split_address(streams.addresses[process])[0], split_address(address)[1])
