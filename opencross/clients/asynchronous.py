"""The asyncio client."""

import asyncio
import os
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
from opencross.errors import OpencrossError, Unreachable
from opencross.events import Event
from opencross.protocol import Report


class AsyncClient:
    """`Client` for asyncio. It connects on `async with` or `connect`, and many tasks may share it."""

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
        self._writer: asyncio.StreamWriter | None = None
        self._reading: asyncio.Task[None] | None = None
        self._failure: Exception | None = ValueError("the client is not connected")
        self._progress = asyncio.Event()
        self._flush_due = False

    @property
    def cursor(self) -> bytes | None:
        """Where to resume. It never passes a report that `receive` has yet to return."""
        return self._session.cursor

    @property
    def unanswered(self) -> int:
        return len(self._session.unanswered)

    async def connect(self) -> None:
        reader = await self._log_in()
        self._failure = None
        self._reading = asyncio.create_task(self._read(reader))

    async def send(self, command: Command, *, timeout: float | None = 30.0) -> list[Event]:
        """Sends a command and returns its events. After a TimeoutError they come through `receive`."""
        if len(self._session.unanswered) >= WINDOW:
            await self._make_room(timeout)
        number = await self.submit(command)
        events = self._session.claim(number)
        try:
            if not await self._wait(lambda: number not in self._session.unanswered, timeout):
                raise TimeoutError(f"command {number} has had no answer in {timeout} s")
        finally:
            self._session.release(number)
        return events

    async def submit(self, command: Command) -> int:
        """Sends a command and returns the number that its reports will carry."""
        if self._failure is not None:
            raise self._failure
        if len(self._session.unanswered) >= WINDOW:
            await self._make_room(PATIENCE_S)
        if not self._flush_due:
            # Commands submitted before the loop's next turn share a frame.
            self._flush_due = True
            asyncio.get_running_loop().call_soon(self._flush)
        return self._session.submit(command)

    async def receive(self, timeout: float | None = None) -> list[Report]:
        """Returns the reports that have come, waiting up to `timeout` seconds for the first."""
        reports = self._session.reports
        await self._wait(lambda: bool(reports), timeout)
        return self._session.take()

    async def close(self) -> None:
        """Does not wait: a command that is still unanswered may or may not take effect."""
        self._flush()
        self._fail(ValueError("the client is closed"))
        if self._reading is not None:
            self._reading.cancel()
            await asyncio.wait([self._reading])
        self._drop()

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _make_room(self, timeout: float | None) -> None:
        if not await self._wait(lambda: len(self._session.unanswered) < WINDOW, timeout):
            raise TimeoutError(f"not sent: none of {WINDOW:,} commands has been answered in {timeout} s")

    async def _wait(self, ready: Callable[[], bool], timeout: float | None) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not ready():
                    if self._failure is not None:
                        raise self._failure
                    self._progress.clear()
                    await self._progress.wait()
        return ready()

    def _flush(self) -> None:
        self._flush_due = False
        if self._writer is not None and not self._writer.is_closing() and (data := self._session.outgoing()):
            self._writer.write(data)

    async def _read(self, reader: asyncio.StreamReader) -> None:
        try:
            while True:
                try:
                    async with asyncio.timeout(SILENCE_S):
                        await self._read_some(reader)
                except OSError:
                    reader = await self._log_in_again()
        except OpencrossError as error:
            self._drop()
            self._fail(error)

    async def _read_some(self, reader: asyncio.StreamReader) -> None:
        data = await reader.read(1 << 18)
        if not data:
            raise ConnectionResetError("the other end closed the connection")
        self._session.receive(data)
        self._progress.set()

    async def _log_in(self) -> asyncio.StreamReader:
        self._drop()
        try:
            async with asyncio.timeout(LOGIN_TIMEOUT_S):
                reader, self._writer = await asyncio.open_connection(*split_address(self._address))
                self._writer.write(self._session.login(split_address(self._address)[0]))
                while not self._session.logged_in:
                    self._flush()
                    await self._read_some(reader)
        except BaseException as error:
            self._drop()
            if isinstance(error, OSError):
                # asyncio words a failed connect without its cause.
                cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
                cause = cause or "the login was not answered"
                raise Unreachable(f"no exchange at {self._address}: {cause}") from error
            raise
        self._flush()
        return reader

    async def _log_in_again(self) -> asyncio.StreamReader:
        deadline = time.monotonic() + self._reconnect_s
        while True:
            try:
                return await self._log_in()
            except Unreachable:
                if time.monotonic() >= deadline:
                    raise
                await asyncio.sleep(RETRY_S)

    def _fail(self, error: Exception) -> None:
        self._failure = error
        self._progress.set()

    def _drop(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None
