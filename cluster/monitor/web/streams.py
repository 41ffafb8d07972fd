"""The WebSockets: a participant's reports, and the public feed."""

import asyncio
from collections import Counter
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, contextmanager, suppress
from http import HTTPStatus
from typing import Any, Final, cast

from aiohttp import WSCloseCode, WSMsgType, web
from msgspec import Struct, json

from opencross.cluster.monitor.port import Crowded, Visitor
from opencross.cluster.monitor.web import shapes
from opencross.cluster.monitor.web.access import Access, Denied, Viewer
from opencross.cluster.monitor.web.upstream import ResumedFeed, Upstream
from opencross.codec import UNREADABLE, clip, to_json
from opencross.errors import Refused, Unreachable
from opencross.protocol import HEARTBEAT_S, MAX_LOGIN_BYTES, Goodbye

MAX_STREAMS: Final = 128  # So that half of the port's connections are left for requests.
MAX_FEEDS: Final = 32
MAX_STREAMS_EACH: Final = 8  # Of one login, or of the public on one host.
SEND_S: Final = 10

Messages = AsyncGenerator[Struct, None]


class Streams:
    def __init__(self, access: Access, upstream: Upstream) -> None:
        self._access = access
        self._upstream = upstream
        self._open: Counter[tuple[str, str]] = Counter()  # By kind, and by who asks.

    async def reports(
        self, request: web.Request, viewer: Viewer | None, asked: shapes.AskReports
    ) -> web.WebSocketResponse:
        """Your reports, from `cursor` or from now. With `watch`, an operator is sent everybody's."""
        visitor, socket = Visitor.of(request), await _accept(request)
        try:
            viewer = viewer or await self._log_in(socket)
        except Denied as denied:
            reason = "bad_login" if denied.status == HTTPStatus.UNAUTHORIZED else "logins_unreadable"
            await _end(socket, Goodbye(reason, str(denied)))
        else:
            await self._stream(visitor, socket, "reports", viewer.name, self._reports(viewer, asked))
        return socket

    async def feed(
        self, request: web.Request, viewer: Viewer | None, asked: shapes.AskFeed
    ) -> web.WebSocketResponse:
        """The public feed of some symbols or classes, from the numbers in `after` or from snapshots."""
        try:
            feed = _chosen_feed(self._upstream.feed, asked)
        except ValueError as error:
            raise Denied(HTTPStatus.BAD_REQUEST, str(error)) from None
        visitor, socket = Visitor.of(request), await _accept(request)
        await self._stream(visitor, socket, "feed", asker_of(visitor, viewer), _published(feed))
        return socket

    async def _log_in(self, socket: web.WebSocketResponse) -> Viewer:
        """A browser cannot give a WebSocket a header. The port's clock is still running."""
        message = await socket.receive()
        with suppress(*UNREADABLE):
            if message.type is WSMsgType.TEXT:
                given = json.decode(message.data, type=shapes.Credentials)
                return self._access.log_in(given.id, given.secret)
        raise Denied(HTTPStatus.UNAUTHORIZED, 'the first message must be {"id": ..., "secret": ...}')

    async def _reports(self, viewer: Viewer, asked: shapes.AskReports) -> Messages:
        cursor = None if asked.cursor is None else bytes.fromhex(asked.cursor)
        async with self._upstream.listener(viewer, cursor, asked.watch) as client:
            reports = await client.receive(0)
            while True:
                shown = [shapes.StreamedReport(each.at_ns, each.events) for each in reports if each.events]
                yield shapes.StreamedReports(shown, (client.cursor or b"").hex())
                reports = await client.receive(HEARTBEAT_S)

    async def _stream(
        self, visitor: Visitor, socket: web.WebSocketResponse, kind: str, asker: str, messages: Messages
    ) -> None:
        try:
            with self._counted(kind, asker), visitor.answering(asker):
                await _relay(visitor, socket, messages)
        except Crowded as error:
            await _end(socket, Goodbye("too_many_connections", str(error)))
        except Refused as error:
            await _end(socket, Goodbye(error.reason, str(error)))
        except Unreachable as error:
            await _end(socket, Goodbye("unreachable", str(error)))
        except OSError:  # It has gone, or reads too slowly to be told anything.
            visitor.cut_off()

    @contextmanager
    def _counted(self, kind: str, asker: str) -> Iterator[None]:
        streams = list(self._open.elements())
        if sum(who == asker for _, who in streams) >= MAX_STREAMS_EACH:
            raise Crowded(f"you may have {MAX_STREAMS_EACH} streams at once")
        alike = sum(its_kind == kind for its_kind, _ in streams)
        if len(streams) >= MAX_STREAMS or (kind == "feed" and alike >= MAX_FEEDS):
            raise Crowded("the exchange has all the streams that it takes")
        self._open[kind, asker] += 1
        try:
            yield
        finally:
            self._open -= Counter([(kind, asker)])


def asker_of(visitor: Visitor, viewer: Viewer | None) -> str:
    return f"@{visitor.host}" if viewer is None else viewer.name


def _chosen_feed(address: str, asked: shapes.AskFeed) -> ResumedFeed:
    symbols, underlyings, depth, pairs = (
        text.split(",") if text else []
        for text in (asked.symbols, asked.underlyings, asked.depth, asked.after)
    )
    if not (symbols or underlyings or depth):
        raise ValueError("name some symbols, underlyings or depth")
    after = {}
    for pair in pairs:
        symbol, _, number = pair.rpartition(":")
        if not (symbol and number.isdecimal() and len(number) < 19):
            raise ValueError(f"{clip(pair, 64)!r} is not of the form SYMBOL:NUMBER, such as XYZ:12")
        after[symbol] = int(number)
    feed = ResumedFeed(
        address, symbols, underlyings=underlyings, depth=depth, nbbo=asked.nbbo, away=asked.away
    )
    feed.resume(after)
    return feed


async def _published(feed: ResumedFeed) -> Messages:
    async with feed:
        timeout = 0
        while True:
            yield shapes.StreamedFeed(cast(Any, await feed.receive(timeout)))
            timeout = HEARTBEAT_S


async def _accept(request: web.Request) -> web.WebSocketResponse:
    socket = web.WebSocketResponse(max_msg_size=MAX_LOGIN_BYTES, compress=False)
    if not socket.can_prepare(request):
        raise Denied(HTTPStatus.BAD_REQUEST, f"{request.path} is a WebSocket")
    await socket.prepare(request)
    return socket


async def _relay(visitor: Visitor, socket: web.WebSocketResponse, messages: Messages) -> None:
    """Until the client closes. Raises TimeoutError if it leaves a message untaken."""
    hearing = asyncio.create_task(_hear_out(socket))
    try:
        async with aclosing(messages):
            async for message in messages:
                if hearing.done():
                    return
                visitor.renew()  # For its pings.
                async with asyncio.timeout(SEND_S):
                    await socket.send_frame(to_json(message), WSMsgType.TEXT)
    finally:
        hearing.cancel()
        await asyncio.wait([hearing])


async def _hear_out(socket: web.WebSocketResponse) -> None:
    """A read answers the client's pings and its close. What else it says means nothing."""
    with suppress(OSError):
        async for _ in socket:
            pass


async def _end(socket: web.WebSocketResponse, goodbye: Goodbye) -> None:
    with suppress(OSError):
        await socket.send_frame(to_json(goodbye), WSMsgType.TEXT)
        await socket.close(code=WSCloseCode.POLICY_VIOLATION)
