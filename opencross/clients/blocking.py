"""The blocking client."""

import selectors
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from opencross.clients.session import (
    LOGIN_TIMEOUT_S,
    PATIENCE_S,
    RETRY_S,
    SILENCE_S,
    WINDOW,
    Session,
    split_address,
)
from opencross.commands import Command
from opencross.errors import Refused, Unreachable
from opencross.events import Event
from opencross.protocol import Report


class Client:
    """A logged-in session, for one thread.

    If the connection drops, the client reconnects for up to `reconnect_s` seconds and resumes: each
    command takes effect once and each report arrives once. `cursor`, from an earlier client of the
    same participant, starts the reports where that one stopped. With `watch`, an operator gets every event.
    """

    def __init__(
        self,
        address: str,
        id: str,
        secret: str,
        *,
        cursor: bytes | None = None,
        watch: bool = False,
        reconnect_s: float = 30.0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._address = address
        self._session = Session(id, secret, cursor, watch, tls)
        self._reconnect_s = reconnect_s
        self._selector = selectors.DefaultSelector()
        self._socket: socket.socket | None = None
        self._unwritten = bytearray()
        self._heard_at = time.monotonic()
        self._lost_at: float | None = None
        self._refusal: Refused | None = None
        self._closed = False
        try:
            self._connect()
        except BaseException:
            self.close()
            raise

    @property
    def cursor(self) -> bytes | None:
        """Where to resume. It never passes a report that `receive` has yet to return."""
        return self._session.cursor

    @property
    def unanswered(self) -> int:
        return len(self._session.unanswered)

    def send(self, command: Command, *, timeout: float | None = 30.0) -> list[Event]:
        """Sends a command and returns its events. After a TimeoutError they come through `receive`."""
        if len(self._session.unanswered) >= WINDOW:
            self._make_room(timeout)
        number = self.submit(command)
        events = self._session.claim(number)
        try:
            if not self._wait(lambda: number not in self._session.unanswered, timeout):
                raise TimeoutError(f"command {number} has had no answer in {timeout} s")
        finally:
            self._session.release(number)
        return events

    def submit(self, command: Command) -> int:
        """Queues a command and returns the number that its reports will carry.

        It is written by the next `flush`, `receive` or `send`, so that many share a frame.
        """
        if len(self._session.unanswered) >= WINDOW:
            self._make_room(PATIENCE_S)
        return self._session.submit(command)

    def flush(self) -> None:
        """Writes all that is queued."""
        if not self._wait(lambda: self._socket is not None and not self._unwritten, PATIENCE_S):
            raise TimeoutError(f"the exchange has not read what is queued in {PATIENCE_S} s; it stays queued")

    def receive(self, timeout: float | None = None) -> list[Report]:
        """Returns the reports that have come, waiting up to `timeout` seconds for the first."""
        reports = self._session.reports
        try:
            self._wait(lambda: bool(reports), timeout)
        except (Refused, Unreachable):
            # What came before the end is handed over first; the next call raises.
            if not reports:
                raise
        return self._session.take()

    def close(self) -> None:
        """Does not wait: a command that is still unanswered may or may not take effect."""
        if not self._closed:
            self._closed = True
            if self._socket is not None:
                with suppress(OSError):
                    self._socket.send(self._unwritten + self._session.outgoing())
            self._drop()
            self._selector.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _make_room(self, timeout: float | None) -> None:
        if not self._wait(lambda: len(self._session.unanswered) < WINDOW, timeout):
            raise TimeoutError(f"not sent: none of {WINDOW:,} commands has been answered in {timeout} s")

    def _wait(self, ready: Callable[[], bool], timeout: float | None) -> bool:
        if self._closed:
            raise ValueError("the client is closed")
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        self._exchange(0)
        while not ready():
            left = deadline - time.monotonic()
            if left <= 0:
                return False
            self._exchange(min(left, 1.0))
        return True

    def _exchange(self, timeout: float) -> None:
        if self._refusal is not None:
            raise self._refusal
        try:
            if self._socket is None:
                self._reconnect(timeout)
            else:
                self._unwritten += self._session.outgoing()
                self._transfer(self._socket, timeout)
        except Refused as refusal:
            self._refusal = refusal
            self._drop()
            raise
        except Unreachable:
            raise
        except OSError:
            self._drop()

    def _transfer(self, connection: socket.socket, timeout: float) -> None:
        """Reads while it writes: the gateway stops listening to a client that does not read."""
        try:
            if self._unwritten:
                del self._unwritten[: connection.send(self._unwritten)]
                timeout = 0  # That may be all that the caller is waiting for.
        except BlockingIOError:
            pass
        self._selector.modify(
            connection, selectors.EVENT_READ | selectors.EVENT_WRITE * bool(self._unwritten)
        )
        if any(mask & selectors.EVENT_READ for _, mask in self._selector.select(timeout)):
            data = connection.recv(1 << 18)
            if not data:
                raise ConnectionResetError("the other end closed the connection")
            self._heard_at = time.monotonic()
            self._session.receive(data)
        elif time.monotonic() - self._heard_at > SILENCE_S:
            raise TimeoutError("no heartbeat")

    def _connect(self) -> None:
        deadline = time.monotonic() + LOGIN_TIMEOUT_S
        try:
            self._socket = socket.create_connection(split_address(self._address), LOGIN_TIMEOUT_S)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setblocking(False)
            self._selector.register(self._socket, selectors.EVENT_READ)
            self._heard_at = time.monotonic()
            self._unwritten = bytearray(self._session.login(split_address(self._address)[0]))
            while not self._session.logged_in:
                if (left := deadline - time.monotonic()) <= 0:
                    raise TimeoutError("the login was not answered")
                self._unwritten += self._session.outgoing()
                self._transfer(self._socket, left)
        except OSError as error:
            self._drop()
            raise Unreachable(f"no exchange at {self._address}: {error.strerror or error}") from error
        self._unwritten += self._session.outgoing()

    def _reconnect(self, timeout: float) -> None:
        self._lost_at = self._lost_at or time.monotonic()
        try:
            self._connect()
            self._lost_at = None
        except Unreachable:
            if time.monotonic() - (self._lost_at or 0) >= self._reconnect_s:
                raise
            time.sleep(min(timeout, RETRY_S))

    def _drop(self) -> None:
        if self._socket is not None:
            if self._selector.get_map():
                self._selector.unregister(self._socket)
            self._socket.close()
            self._socket = None
