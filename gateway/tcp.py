"""Client sockets. None is ever waited for, and none may hold more than a bounded backlog."""

import errno
import logging
import os
import resource
import select
import socket
from collections.abc import Callable
from typing import Final

from opencross.clients.session import split_address
from opencross.gateway.node import Conversation, Transport
from opencross.protocol import MAX_LOGIN_BYTES
from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.stream.wire import MS, NEVER, SECOND

logger: Final = logging.getLogger("opencross")

BACKLOG_BYTES: Final = 1024 * 1024
STALLED_S: Final = 30
_READ_BYTES: Final = 32 * 1024  # From each login in turn, so that a flood gets only its share.
_LEAST_READ_BYTES: Final = 1024
_DOOR_READS: Final = 8
_ACCEPTING: Final = "accepting connections"
_STARVED: Final = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)
_KEPT_DESCRIPTORS: Final = 16  # From clients. ZeroMQ aborts the process if it cannot accept a peer.
_STARVED_NS: Final = 5 * SECOND  # With no more failures, after which the trouble is over.
_QUIET_NS: Final = 60 * SECOND
_TICK_NS: Final = 250 * MS
_LINGER_S: Final = 1
_READ: Final = select.EPOLLIN
_WRITE: Final = select.EPOLLOUT

Greeter = Callable[[Transport], Conversation]


class _Login:
    def __init__(self) -> None:
        self.connections = 0
        self.turn = 0  # When it was last read.


class Connection:
    def __init__(self, server: "TcpServer", client: socket.socket, host: str, greet: Greeter) -> None:
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            # A client whose host has vanished acknowledges no heartbeat, and must count as disconnected.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, STALLED_S * 1000)
        self.host = host
        self.descriptor = client.fileno()
        self.login: _Login | None = None
        self.turn = 0
        self._server = server
        self._epoll = server.door
        self._socket = client
        self._backlog = bytearray()
        self._congested = False
        self._paused = False
        self._closing = False
        self._dropped = False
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
        if not self._dropped:
            self._server.unflushed.add(self)

    def close(self) -> None:
        if not self._closing:
            self._closing, self._waiting_ns = True, 0
            self._server.unflushed.add(self)

    def ready(self, mask: int, most_bytes: int) -> None:
        if mask & _WRITE:
            self._server.unflushed.add(self)
        # An error or a hang-up is found by reading.
        if mask & ~_WRITE and not self._dropped:
            try:
                data = self._socket.recv(most_bytes)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:
                self.drop()
            elif not self._closing:
                self._conversation.receive(data)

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
            self.drop()
            return
        if self.login is None and self._conversation.login and not self._closing:
            self._move_to(self._server.floor)
            self._server.seat(self, self._conversation.login)
        elif self.login is not None and self._closing:
            # Its login may open another now, so it must linger where connections are still counted.
            self._move_to(self._server.door)
            self._server.unseat(self)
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
                self.drop()
                return
        self._conversation.tick(now_ns)

    def drop(self) -> None:
        self._closing = self._dropped = True
        self._conversation.ended()
        self._server.forget(self)
        self._watch(0)
        self._socket.close()

    def _move_to(self, epoll: select.epoll) -> None:
        self._watch(0)
        self._epoll = epoll

    def _watch(self, mask: int) -> None:
        if mask != self._mask:
            if self._mask:
                self._epoll.unregister(self.descriptor)
            if mask:
                self._epoll.register(self.descriptor, mask)
            self._mask = mask


class TcpServer:
    """It has two `epoll` descriptors, each readable when its poll has work.

    `door` has the listeners and the connections that are not logged in. `floor` has the rest, and is not
    polled while the intake is full. Each poll does a bounded amount for the door and for each login.
    """

    def __init__(self, is_full: Callable[[], bool], most_pending: int, trouble: Trouble) -> None:
        self.door = select.epoll()
        self.floor = select.epoll()
        self.unflushed: set[Connection] = set()
        self._is_full = is_full
        self._most_pending = most_pending
        self._trouble = trouble
        self._listeners: dict[int, tuple[socket.socket, Greeter]] = {}
        self._is_accepting = True
        self._connections: dict[int, Connection] = {}  # By descriptor.
        self._pending: dict[str, list[Connection]] = {}  # By host, oldest first.
        self._pending_count = 0
        self._logins: dict[str, _Login] = {}
        self._turn = 0
        self._tick_ns = 0
        self._now_ns = 0
        self._starved_until_ns = 0
        self._quiet_until_ns = 0

    def listen(self, address: str, greet: Greeter) -> None:
        host, port = split_address(address)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=socket.SOMAXCONN)
        listener.setblocking(False)
        self._listeners[listener.fileno()] = (listener, greet)
        self.door.register(listener, _READ)

    def poll_door(self) -> None:
        """More are read than accepted, so a connection has its turns before newer ones can push it out."""
        ready: list[tuple[int, int]] = self.door.poll(0, _DOOR_READS)  # The kernel takes them in turn.
        for descriptor, mask in ready:
            connection = self._connections.get(descriptor)
            if connection is not None:
                connection.ready(mask, MAX_LOGIN_BYTES)
        for listener, greet in self._listeners.values():
            if self._is_accepting:
                self._accept(listener, greet)

    def poll_floor(self) -> None:
        """Reads one connection of each login. The longest unread goes first, since the intake may fill."""
        ready: list[tuple[int, int]] = self.floor.poll(0)
        chosen: dict[_Login, Connection] = {}
        for descriptor, mask in ready:
            connection = self._connections[descriptor]
            if mask & _WRITE:
                self.unflushed.add(connection)
            if mask & ~_WRITE and connection.login is not None:
                rival = chosen.get(connection.login)
                if rival is None or connection.turn < rival.turn:
                    chosen[connection.login] = connection
        for login in sorted(chosen, key=_turn_of) if len(chosen) > 1 else list(chosen):
            if self._is_full():
                return
            self._turn += 1
            login.turn = chosen[login].turn = self._turn
            # Each of its connections is sent its reports, so each command costs that many times as much.
            chosen[login].ready(_READ, max(_READ_BYTES // login.connections, _LEAST_READ_BYTES))

    def tick(self, now_ns: int) -> int:
        self._now_ns = now_ns
        if now_ns >= self._tick_ns:
            self._tick_ns = now_ns + _TICK_NS
            self._set_accepting(True)
            if 0 < self._starved_until_ns <= now_ns:
                self._starved_until_ns = 0
                self._trouble.clear(_ACCEPTING)
            for connection in list(self._connections.values()):
                connection.tick(now_ns)
        return self._tick_ns if self._connections or self._starved_until_ns else NEVER

    def flush(self) -> None:
        while self.unflushed:
            self.unflushed.pop().flush()

    def close(self) -> None:
        for connection in list(self._connections.values()):
            connection.drop()
        for listener, _ in self._listeners.values():
            listener.close()
        self.door.close()
        self.floor.close()

    def seat(self, connection: Connection, name: str) -> None:
        self._stop_pending(connection)
        connection.login = self._logins.setdefault(name, _Login())
        connection.login.connections += 1

    def unseat(self, connection: Connection) -> None:
        if connection.login is not None:
            connection.login.connections -= 1
        connection.login = None
        self._start_pending(connection)

    def forget(self, connection: Connection) -> None:
        del self._connections[connection.descriptor]
        self.unflushed.discard(connection)
        if connection.login is None:
            self._stop_pending(connection)
        else:
            connection.login.connections -= 1

    def _accept(self, listener: socket.socket, greet: Greeter) -> None:
        try:
            client, address = listener.accept()
        except OSError as error:
            if error.errno in _STARVED:
                # The connection stays queued, and its listener readable, so do not spin on it.
                self._starve(error.errno)
                self._set_accepting(False)
            return
        if client.fileno() >= resource.getrlimit(resource.RLIMIT_NOFILE)[0] % 2**63 - _KEPT_DESCRIPTORS:
            moved = self._move_down(client)
            if moved is None:
                return
            client = moved
        while self._pending_count >= self._most_pending:
            self._push_one_out()
        connection = Connection(self, client, address[0], greet)
        self._connections[connection.descriptor] = connection
        self._start_pending(connection)

    def _move_down(self, client: socket.socket) -> socket.socket | None:
        """Out of the descriptors that are kept for files, and into one that is freed for it."""
        try:
            return client.dup() if self._starve(errno.EMFILE) else None
        except OSError:
            return None
        finally:
            client.close()

    def _starve(self, code: int) -> bool:
        """True if it could make room."""
        self._trouble.report(_ACCEPTING, f"the gateway cannot accept connections: {os.strerror(code)}")
        self._starved_until_ns = self._now_ns + _STARVED_NS
        if not self._pending:
            return False
        self._push_one_out()
        return True

    def _set_accepting(self, accepting: bool) -> None:
        if accepting != self._is_accepting:
            self._is_accepting = accepting
            for descriptor in self._listeners:
                self.door.modify(descriptor, _READ if accepting else 0)

    def _push_one_out(self) -> None:
        """The oldest of the host that has the most, so that a flood costs only its own host."""
        connection = max(self._pending.values(), key=len)[0]
        if self._now_ns >= self._quiet_until_ns:
            self._quiet_until_ns = self._now_ns + _QUIET_NS
            text = "%d connections have yet to log in; closing the oldest from %s to make room"
            logger.warning(text, self._pending_count, connection.host)
        connection.drop()

    def _start_pending(self, connection: Connection) -> None:
        self._pending_count += 1
        self._pending.setdefault(connection.host, []).append(connection)

    def _stop_pending(self, connection: Connection) -> None:
        self._pending_count -= 1
        self._pending[connection.host].remove(connection)
        if not self._pending[connection.host]:
            del self._pending[connection.host]


def _turn_of(login: _Login) -> int:
    return login.turn
