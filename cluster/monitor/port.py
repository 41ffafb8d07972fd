"""A listening port that no client can fill. aiohttp speaks the HTTP, and this bounds what reaches it."""

import asyncio
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Final, NoReturn

from opencross.clients.session import split_address
from opencross.protocol import MAX_FRAME_BYTES

if TYPE_CHECKING:
    from aiohttp.web import Application, BaseRequest

MAX_CONNECTIONS: Final = 256
MAX_BODY_BYTES: Final = MAX_FRAME_BYTES
_MAX_LINE_BYTES: Final = 32 * 1024
MAX_REQUEST_BYTES: Final = MAX_BODY_BYTES + _MAX_LINE_BYTES
MAX_AT_ONCE: Final = 32  # Requests of one login, or of the public on one host.
REQUEST_S: Final = 10
_PARTING_S: Final = 0.2  # In which a request that is too large may be told so.

Speaker = Callable[[], asyncio.Protocol]


class Crowded(Exception):
    """Whoever asks is being given all the answers that it may have at once."""


class Port:
    """When it is full, a new connection pushes out an old one that is not being answered."""

    def __init__(
        self, address: str, load: Callable[[], "Application"], tls: ssl.SSLContext | None = None
    ) -> None:
        host, port = split_address(address)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.idle: dict[Visitor, None] = {}  # The longest idle first.
        self.busy: Counter[str] = Counter()  # By who asks.
        self._listener = socket.create_server((host, port), family=family, backlog=socket.SOMAXCONN)
        self._listener.setblocking(False)
        self._load = load
        self._tls = tls
        self._speaker: asyncio.Task[Speaker] | None = None
        self._greetings: set[asyncio.Task[None]] = set()

    async def serve(self) -> NoReturn:
        while True:
            try:
                connection, address = await asyncio.get_running_loop().sock_accept(self._listener)
            except OSError:  # Such as too many open files.
                await asyncio.sleep(0.1)
                continue
            if self._make_room():
                greeting = asyncio.create_task(self._greet(Visitor(self, connection, address[0])))
                self._greetings.add(greeting)
                greeting.add_done_callback(self._greetings.remove)
            else:
                connection.close()
            await asyncio.sleep(0)

    def _make_room(self) -> bool:
        """At the cost of the host that has the most, so that a flood costs only its own host."""
        if len(self.idle) + self.busy.total() < MAX_CONNECTIONS:
            return True
        for host, _ in Counter(each.host for each in self.idle).most_common(1):
            next(each for each in self.idle if each.host == host).cut_off()
            return True
        return False

    async def _greet(self, visitor: "Visitor") -> None:
        try:
            if not await _speaks(visitor.socket):  # The supervisor only knocks.
                raise ConnectionAbortedError
            visitor.stop_clock()  # The wait for aiohttp is not its fault.
            self._speaker = self._speaker or asyncio.create_task(self._start())
            visitor.http = (await self._speaker)()
            visitor.start_clock()
            loop = asyncio.get_running_loop()
            await loop.connect_accepted_socket(lambda: visitor, visitor.socket, ssl=self._tls)
        except Exception as error:
            visitor.cut_off()
            visitor.socket.close()
            if not isinstance(error, OSError):  # A client that has gone is no news.
                logging.getLogger("opencross").exception("an HTTP connection failed")

    async def _start(self) -> Speaker:
        try:
            application = await asyncio.to_thread(self._load)
        except Exception:
            self._speaker = None  # The next connection tries again.
            raise
        from aiohttp.http import HttpProcessingError
        from aiohttp.web import AppRunner

        logger = logging.getLogger("opencross.http")
        # A client must not be able to fill the log.
        logger.addFilter(
            lambda line: not (line.exc_info and isinstance(line.exc_info[1], HttpProcessingError))
        )
        runner = AppRunner(
            application,
            logger=logger,
            access_log=None,
            auto_decompress=False,
            max_line_size=_MAX_LINE_BYTES,
            max_field_size=MAX_REQUEST_BYTES,
        )
        await runner.setup()
        assert runner.server is not None
        return runner.server


class Visitor(asyncio.Protocol):
    """One connection. It stands between the transport and aiohttp, and counts the bytes and the seconds."""

    http: asyncio.Protocol

    def __init__(self, port: Port, connection: socket.socket, host: str) -> None:
        self.socket = connection
        self.host = host
        self._port = port
        self._transport: asyncio.BaseTransport | None = None
        self._bytes_left = MAX_REQUEST_BYTES
        self._clock: asyncio.TimerHandle | None = None
        self._is_gone = False
        port.idle[self] = None
        self.start_clock()

    @classmethod
    def of(cls, request: "BaseRequest") -> "Visitor":
        visitor = request.transport and request.transport.get_protocol()
        if not isinstance(visitor, cls):
            raise ConnectionResetError("the client has gone")
        return visitor

    @contextmanager
    def answering(self, asker: str) -> Iterator[None]:
        """Meanwhile it is neither timed nor pushed out."""
        port = self._port
        if self not in port.idle:
            raise ConnectionResetError("the client has gone")
        if port.busy[asker] >= MAX_AT_ONCE:
            raise Crowded(f"at most {MAX_AT_ONCE} requests may wait at once")
        del port.idle[self]
        port.busy[asker] += 1
        self.stop_clock()
        try:
            yield
        finally:
            port.busy -= Counter([asker])
            if not self._is_gone:
                port.idle[self] = None
                self.expect_request()

    def expect_request(self) -> None:
        self.renew()
        self.start_clock()

    def renew(self) -> None:
        """It may send a request's worth of bytes again, unless some have been thrown away."""
        if self._bytes_left >= 0:
            self._bytes_left = MAX_REQUEST_BYTES

    def start_clock(self) -> None:
        """One deadline for all of a request. A timeout on each read would let it drip in for ever."""
        self.stop_clock()
        seconds = REQUEST_S if self._bytes_left >= 0 else _PARTING_S
        self._clock = asyncio.get_running_loop().call_later(seconds, self.cut_off)

    def stop_clock(self) -> None:
        if self._clock is not None:
            self._clock.cancel()

    def cut_off(self) -> None:
        self._leave()
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)  # Below TLS, whose handshake may not be over.
        if isinstance(self._transport, asyncio.Transport):
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport
        self.http.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        if self._bytes_left >= 0:
            allowed, self._bytes_left = data[: self._bytes_left], self._bytes_left - len(data)
            self.http.data_received(allowed)
            if self._bytes_left < 0 and self in self._port.idle:
                self.start_clock()

    def connection_lost(self, error: Exception | None) -> None:
        self._leave()
        self._transport = None
        self.http.connection_lost(error)

    def pause_writing(self) -> None:
        self.http.pause_writing()

    def resume_writing(self) -> None:
        self.http.resume_writing()

    def _leave(self) -> None:
        self._is_gone = True
        self._port.idle.pop(self, None)
        self.stop_clock()


async def _speaks(connection: socket.socket) -> bool:
    """Waits for its first byte, and leaves that unread. False if it ends without one."""
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(connection, readable.set)
    try:
        await readable.wait()
    finally:
        loop.remove_reader(connection)
    return bool(connection.recv(1, socket.MSG_PEEK))
