"""Client sockets. None is ever waited for, and none may hold more than a bounded backlog."""

import select
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from opencross.clients.session import split_address
from opencross.gateway.node import Conversation, Transport
from opencross.sequencer.stream.wire import MS, NEVER, SECOND

MAX_CONNECTIONS: Final = 1000
BACKLOG_BYTES: Final = 1024 * 1024
STALLED_S: Final = 30
_READ_BYTES: Final = 32 * 1024  # From each client in turn, so that a flood gets only its share.
_TICK_NS: Final = 250 * MS
_LINGER_S: Final = 1
_READ: Final = select.EPOLLIN
_WRITE: Final = select.EPOLLOUT

Greeter = Callable[[Transport], Conversation]


class Connection:
    def __init__(self, server: "TcpServer", client: socket.socket, greet: Greeter) -> None:
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            # A client whose host has vanished acknowledges no heartbeat, and must count as disconnected.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, STALLED_S * 1000)
        self._server = server
        self._socket = client
        self._backlog = bytearray()
        self._congested = False
        self._paused = False
        self._closing = False
        self._waiting_ns = 0  # Since when it has been closing, or congested with no byte taken.
        self._mask = 0
        self._watch(_READ)
        self._conversation = greet(self)

    def write(self, data: bytes) -> None:
        if not self._closing:
            self._backlog += data
            self._server.unflushed.add(self)

    def pause_reading(self, paused: bool) -> None:
        self._paused = paused
        self._server.unflushed.add(self)

    def close(self) -> None:
        self._closing, self._waiting_ns = True, 0
        self._server.unflushed.add(self)

    def ready(self, mask: int) -> None:
        if mask & _WRITE:
            self._server.unflushed.add(self)
        # An error or a hang-up is found by reading.
        if mask & ~_WRITE and not self._server.is_full():
            try:
                data = self._socket.recv(_READ_BYTES)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if data:
                self._conversation.receive(data)
            else:
                self._drop()

    def flush(self) -> None:
        try:
            if self._backlog:
                del self._backlog[: self._socket.send(self._backlog)]
                self._waiting_ns = 0
            if self._closing and not self._backlog:
                # Closing outright with input unread would reset the connection and lose our last words.
                self._socket.shutdown(socket.SHUT_WR)
        except BlockingIOError:
            pass
        except OSError:
            self._drop()
            return
        congested = len(self._backlog) > (0 if self._congested else BACKLOG_BYTES)
        if congested != self._congested:
            self._congested = congested
            self._conversation.congested(congested)
        reads = 0 if congested or self._paused else _READ
        self._watch(reads | _WRITE if self._backlog else reads)

    def tick(self, now_ns: int) -> None:
        if self._closing or self._congested:
            self._waiting_ns = self._waiting_ns or now_ns
            if now_ns - self._waiting_ns >= (_LINGER_S if self._closing else STALLED_S) * SECOND:
                self._drop()
                return
        self._conversation.tick(now_ns)

    def _drop(self) -> None:
        self._closing = True
        self._conversation.ended()
        self._server.connections.discard(self)
        self._server.unflushed.discard(self)
        self._watch(0)
        self._socket.close()

    def _watch(self, mask: int) -> None:
        if mask != self._mask:
            self._server.watch(self._socket.fileno(), mask, self.ready)
            self._mask = mask


class TcpServer:
    """`epoll` is itself a descriptor, readable whenever `poll` has work."""

    def __init__(self, is_full: Callable[[], bool]) -> None:
        self.is_full = is_full
        self.epoll = select.epoll()
        self._handlers: dict[int, Callable[[int], None]] = {}
        self.connections: set[Connection] = set()
        self.unflushed: set[Connection] = set()
        self._tick_ns = 0
        self._turn = 0

    def listen(self, address: str, greet: Greeter) -> None:
        host, port = split_address(address)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=MAX_CONNECTIONS)
        listener.setblocking(False)
        self.watch(listener.fileno(), _READ, lambda _: self._accept(listener, greet))

    def watch(self, descriptor: int, mask: int, handler: Callable[[int], None]) -> None:
        """With a mask of 0, no longer."""
        if self._handlers.pop(descriptor, None) is not None:
            self.epoll.unregister(descriptor)
        if mask:
            self._handlers[descriptor] = handler
            self.epoll.register(descriptor, mask)

    def poll(self) -> None:
        ready: list[tuple[int, int]] = self.epoll.poll(0)
        # The intake can fill part way through, so a different client goes first each time.
        self._turn = (self._turn + 1) % max(1, len(ready))
        for descriptor, mask in ready[self._turn :] + ready[: self._turn]:
            if descriptor in self._handlers:
                self._handlers[descriptor](mask)

    def tick(self, now_ns: int) -> int:
        if now_ns >= self._tick_ns:
            self._tick_ns = now_ns + _TICK_NS
            for connection in list(self.connections):
                connection.tick(now_ns)
        return self._tick_ns if self.connections else NEVER

    def flush(self) -> None:
        while self.unflushed:
            self.unflushed.pop().flush()

    def _accept(self, listener: socket.socket, greet: Greeter) -> None:
        with suppress(OSError):
            client, _ = listener.accept()
            if len(self.connections) < MAX_CONNECTIONS:
                self.connections.add(Connection(self, client, greet))
            else:
                client.close()
