"""An HTTP server that no client can fill, for the console and the metrics."""

import io
import logging
import socket
import ssl
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Final

from opencross.clients.session import split_address

MAX_CONNECTIONS: Final = 256
MAX_REQUEST_BYTES: Final = 32 * 1024
REQUEST_S: Final = 10


class BoundedServer(ThreadingTCPServer):
    """When it is full, a new connection pushes out an old one that is not being answered."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = socket.SOMAXCONN

    def __init__(
        self, address: str, handler: type["BoundedHandler"], tls: ssl.SSLContext | None = None
    ) -> None:
        host, port = split_address(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.tls = tls
        self._lock = threading.Lock()
        self._idle: dict[socket.socket, str] = {}  # Each with its host, the longest idle first.
        self._busy: Counter[str] = Counter()  # By who asks.
        super().__init__((host, port), handler)

    @contextmanager
    def answering(self, connection: socket.socket, asker: str, most: int) -> Iterator[bool]:
        """False if `asker` is being given so many answers already, or the connection has been pushed out."""
        with self._lock:
            host = self._idle.pop(connection, None) if self._busy[asker] < most else None
            self._busy[asker] += host is not None
        try:
            yield host is not None
        finally:
            with self._lock:
                if host is not None:
                    self._idle[connection] = host
                    self._busy -= Counter([asker])

    def get_request(self) -> tuple[socket.socket, Any]:
        connection, address = self.socket.accept()
        if self.tls is not None:
            # The handshake comes with the first read, on the connection's own thread.
            connection = self.tls.wrap_socket(connection, server_side=True, do_handshake_on_connect=False)
        return connection, address

    def verify_request(self, request: Any, client_address: Any) -> bool:
        with self._lock:
            if len(self._idle) + self._busy.total() >= MAX_CONNECTIONS:
                if not self._idle:
                    return False
                self._push_one_out()
            self._idle[request] = client_address[0]
        return True

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._idle.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A client that has gone is no news.
            logging.getLogger("opencross").exception("an HTTP request failed")

    def _push_one_out(self) -> None:
        """Of the host that has the most, so that a flood costs only its own host."""
        [(host, _)] = Counter(self._idle.values()).most_common(1)
        connection = next(each for each, its_host in self._idle.items() if its_host == host)
        del self._idle[connection]
        with suppress(OSError):
            socket.socket.shutdown(connection, socket.SHUT_RDWR)  # Below TLS, which its thread is using.


class _Request(io.RawIOBase):
    """A connection's input. A timeout on each read would let a request drip in for ever."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self.begin()

    def begin(self) -> None:
        self._left, self._due_s = MAX_REQUEST_BYTES, time.monotonic() + REQUEST_S

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        left_s = self._due_s - time.monotonic()
        if left_s <= 0 or self._left <= 0:
            raise ConnectionAbortedError("the request is too slow or too large")
        self._connection.settimeout(left_s)
        count = self._connection.recv_into(buffer)
        self._connection.settimeout(REQUEST_S)
        self._left -= count
        return count


class BoundedHandler(BaseHTTPRequestHandler):
    server: BoundedServer
    timeout = REQUEST_S
    disable_nagle_algorithm = True

    def setup(self) -> None:
        super().setup()
        self.rfile.close()
        self._request = _Request(self.connection)
        self.rfile = io.BufferedReader(self._request)

    def handle_one_request(self) -> None:
        self._request.begin()
        super().handle_one_request()

    def log_message(self, format: str, *args: Any) -> None:
        """Clients poll, so a line for each request would drown the log."""
