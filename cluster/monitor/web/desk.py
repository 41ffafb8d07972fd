"""Sends commands to the gateway under the caller's own login, so its role and its limits apply.

A command with a key has a native session to itself, in which it is number 1. The session and its cursor are
stored before it is sent. A retry resumes that session, and the exchange does the rest: it drops a number that
it has seen, and gives the first answer from its logs.
"""

import asyncio
import hashlib
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from typing import Final
from weakref import WeakValueDictionary

from opencross.cluster.monitor.web.access import Denied, Viewer
from opencross.cluster.monitor.web.keys import Attempt, Keys
from opencross.cluster.monitor.web.upstream import Sender, Upstream
from opencross.cluster.monitor.worker import Worker
from opencross.codec import encode, to_json
from opencross.commands import Command
from opencross.errors import OpencrossError, Refused
from opencross.events import Event
from opencross.protocol import MAX_FRAME_BYTES

ANSWER_S: Final = 10
LINGER_S: Final = 60
MAX_UNANSWERED: Final = 128  # A command stays on its line after its request has timed out.
_MOST_COMMAND_BYTES: Final = MAX_FRAME_BYTES - 128  # The rest is for its number and the frame's own fields.
_MOST_KEPT_BYTES: Final = 1 << 20
_TOO_LARGE: Final = b""  # Kept in place of such an answer.
_STATUSES: Final = {
    "bad_login": HTTPStatus.UNAUTHORIZED,
    "login_ended": HTTPStatus.UNAUTHORIZED,
    "too_many_connections": HTTPStatus.TOO_MANY_REQUESTS,
    "cursor_pruned": HTTPStatus.GONE,
    "bad_cursor": HTTPStatus.GONE,
}


class _Line:
    """A login's standing connection. With one a request, cancel on disconnect would undo each order."""

    def __init__(self, client: Sender) -> None:
        self.client = client
        self.is_over = False
        self.used_s = time.monotonic()
        self.connected = asyncio.create_task(client.connect())
        self.held = asyncio.create_task(self._hold())

    async def _hold(self) -> None:
        with suppress(OpencrossError):
            await self.connected
            while (left_s := self.used_s + LINGER_S - time.monotonic()) > 0:
                await self.client.receive(left_s)  # It raises as soon as the connection is lost for good.
        self.is_over = True
        await self.client.close()


class Desk:
    def __init__(self, upstream: Upstream, keys: Keys) -> None:
        self._upstream = upstream
        self._keys = keys
        self._clerk = Worker()
        self._lines: dict[Viewer, _Line] = {}
        self._turns: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()

    async def send(self, viewer: Viewer, command: Command) -> list[Event]:
        _packed(command)
        with _explained():
            client = await self._line(viewer)
            if client.unanswered >= MAX_UNANSWERED:
                text = f"this request was not sent, since {MAX_UNANSWERED} earlier ones have had no answer"
                raise Denied(HTTPStatus.TOO_MANY_REQUESTS, text)
            return await client.send(command, timeout=ANSWER_S)

    async def send_once(self, viewer: Viewer, command: Command, key: str) -> bytes:
        """Its events, as JSON."""
        digest = hashlib.sha256(_packed(command)).digest()
        async with self._turns.setdefault((viewer.name, key), asyncio.Lock()):
            with _explained():
                earlier = await self._clerk.run(self._keys.find, viewer.name, key)
                if earlier is not None and earlier.digest != digest:
                    text = "this Idempotency-Key has been used for a different command"
                    raise Denied(HTTPStatus.UNPROCESSABLE_ENTITY, text)
                if earlier is not None and earlier.answer == _TOO_LARGE:
                    raise Denied(HTTPStatus.GONE, "it has taken effect, but its answer was too large to keep")
                if earlier is not None and earlier.answer is not None:
                    return earlier.answer
                await self._line(viewer)
                if earlier is None:
                    answer = to_json(await self._send_first(viewer, command, key, digest))
                else:
                    answer = to_json(await self._send_again(viewer, command, earlier))
            with suppress(sqlite3.Error):  # A retry can still find it in the logs.
                kept = answer if len(answer) <= _MOST_KEPT_BYTES else _TOO_LARGE
                await self._clerk.run(self._keys.finish, viewer.name, key, kept)
            return answer

    async def _send_first(self, viewer: Viewer, command: Command, key: str, digest: bytes) -> list[Event]:
        async with self._upstream.sender(viewer) as client:
            attempt = Attempt(digest, client.session, client.cursor or b"")
            await self._clerk.run(self._keys.begin, viewer.name, key, attempt)
            return await client.send(command, timeout=ANSWER_S)

    async def _send_again(self, viewer: Viewer, command: Command, earlier: Attempt) -> list[Event]:
        client = self._upstream.sender(viewer, earlier.cursor)
        try:
            return await client.send_again(earlier.session, command, ANSWER_S)
        finally:
            await client.close()

    async def _line(self, viewer: Viewer) -> Sender:
        line = self._lines.get(viewer)
        if line is None or line.is_over:
            self._lines = {its: each for its, each in self._lines.items() if not each.held.done()}
            line = self._lines[viewer] = _Line(self._upstream.sender(viewer))
        line.used_s = time.monotonic()
        await line.connected
        return line.client


def _packed(command: Command) -> bytes:
    """Refuses a command that is too large for the native protocol."""
    packed = encode(command)
    if len(packed) > _MOST_COMMAND_BYTES:
        text = f"a command of {len(packed):,} bytes does not fit in a frame"
        raise Denied(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, text)
    return packed


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        text = f"no answer has come in {ANSWER_S} s; the command may still take effect"
        raise Denied(HTTPStatus.GATEWAY_TIMEOUT, text) from None
    except OpencrossError as error:
        status = _STATUSES.get(error.reason) if isinstance(error, Refused) else None
        raise Denied(status or HTTPStatus.BAD_GATEWAY, str(error)) from None
    except (sqlite3.Error, OSError) as error:
        text = f"this request was not sent, since the record of keys cannot be used: {error}"
        raise Denied(HTTPStatus.SERVICE_UNAVAILABLE, text) from None
