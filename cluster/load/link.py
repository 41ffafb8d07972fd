"""One simulated client's connection, for a loop that serves many."""

import socket
from typing import Final, Protocol

from opencross.clients.session import RETRY_S, SILENCE_S, split_address
from opencross.commands import Command
from opencross.protocol import Report

_CONNECT_S: Final = 1.0
_RETRY_NS: Final = int(RETRY_S * 1e9)
_SILENCE_NS: Final = int(SILENCE_S * 1e9)


class ClientSession(Protocol):
    """A protocol's state, without I/O."""

    logged_in: bool

    def login(self, host: str = "") -> bytes: ...
    def submit(self, command: Command) -> int: ...
    def outgoing(self) -> bytes: ...
    def receive(self, data: bytes) -> None: ...
    def take(self) -> list[Report]: ...


class Link:
    """Connects again whenever it has to. Its session resends and resumes."""

    def __init__(self, address: str, session: ClientSession) -> None:
        self.session = session
        self.has_news = True  # The session may have something to write.
        self.descriptor = -1  # While there is no connection.
        self.unwritten = bytearray()
        self.reconnects = 0
        self.trouble = "the login was not answered"
        self._address = split_address(address)
        self._socket: socket.socket | None = None
        self._heard_ns = 0
        self._retry_ns = 0

    def submit(self, command: Command) -> int:
        self.has_news = True
        return self.session.submit(command)

    def write(self, now_ns: int) -> None:
        if self._socket is None and now_ns < self._retry_ns:
            return
        try:
            connection = self._socket or self._connect(now_ns)
            if self.has_news:
                self.has_news = False
                self.unwritten += self.session.outgoing()
            if self.unwritten:
                del self.unwritten[: connection.send(self.unwritten)]
        except BlockingIOError:
            pass
        except OSError as error:
            self._drop(error.strerror or str(error), now_ns)

    def read(self, now_ns: int) -> list[Report]:
        if self._socket is None:
            return []
        try:
            data = self._socket.recv(1 << 17)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        if not data:
            self._drop("the other end closed the connection", now_ns)
            return []
        self._heard_ns, self.has_news = now_ns, True
        self.session.receive(data)
        return self.session.take()

    def check_pulse(self, now_ns: int) -> None:
        if self._socket is not None and now_ns - self._heard_ns > _SILENCE_NS:
            self._drop("no heartbeat", now_ns)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket, self.descriptor = None, -1
        self.session.logged_in = False
        self.unwritten.clear()

    def _connect(self, now_ns: int) -> socket.socket:
        connection = self._socket = socket.create_connection(self._address, _CONNECT_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        self.descriptor = connection.fileno()
        self.unwritten = bytearray(self.session.login(self._address[0]))
        self._heard_ns = now_ns
        return connection

    def _drop(self, trouble: str, now_ns: int) -> None:
        if self.session.logged_in:
            self.reconnects += 1
        self.trouble = trouble
        self._retry_ns = now_ns + _RETRY_NS
        self.close()
