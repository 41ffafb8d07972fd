"""One JetStream stream, as plain calls that each end within a stated time."""

import asyncio
import re
import secrets
import threading
import time
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any, Final, NamedTuple, TypeVar

import nats
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api, errors

from opencross.sequencer.process import pulse

_ANSWER_S: Final = 1.0
_STORED_S: Final = 0.5
_CONNECTED_S: Final = 3.0
_WATCH_S: Final = 0.5
_WATCHED_ANSWER_S: Final = 2.0
_REPLICA_SILENT_NS: Final = 3_000_000_000  # Replicas answer their leader once a second.
_MOST_BYTES: Final = 512 * 1024
_HEADER_ROOM: Final = 256
_WRONG_LAST_SEQUENCE: Final = 10071
# The limits of an account, a server, its storage, a message and a stream; and a sealed stream.
_NO_ROOM: Final = (10002, 10023, 10047, 10054, 10077, 10109)
_DESCRIPTION: Final = re.compile(r"opencross journal ([0-9a-f]{16})")
_FAILURES: Final = (nats.errors.Error, TimeoutError, OSError)

T = TypeVar("T")


class Unavailable(OSError):
    """NATS has not done what was asked. A write may yet take effect."""


class Missing(Unavailable):
    """There is no such stream."""


class Full(OSError):
    """JetStream has refused to store a message."""


class Conflict(Exception):
    """The stream does not end where the writer thought."""


class State(NamedTuple):
    first: int
    last: int
    """Sequences. The stream holds nothing if `last` is the lower."""
    id: str
    """Given when a sequencer made the stream; empty if something else did."""
    can_purge: bool


class Stream:
    """A thread keeps the connection, and watches the stream."""

    def __init__(self, servers: Sequence[str], name: str, replicas: int) -> None:
        self.name = name
        self.where = "NATS at " + ", ".join(map(_without_secret, servers))
        self.weakness = ""
        """What puts the journal at risk, though the stream works."""
        self.most_bytes = _MOST_BYTES
        self.is_denied = False
        """Whether the servers, or the client library, have refused the addresses as they are given."""
        self.beat: tuple[float, bytes] = (0.0, b"")
        """The last that another process sent, and when it came."""
        self._servers = list(servers)
        self._replicas = replicas
        self._client = Client()
        self._cause = "no answer yet"
        self._outage = ""
        self._forbidden = ""
        self._refusals = 0
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._keeper = asyncio.run_coroutine_threadsafe(self._keep(), self._loop)

    @property
    def is_connected(self) -> bool:
        return self._client.is_connected

    @property
    def outage(self) -> str:
        """Why the stream cannot be used, while it cannot."""
        if self.is_connected:
            return self._outage
        cause = "the user, password or token was refused" if self._refusals else self._cause
        return f"cannot connect to {self.where}: {cause}"

    def wait_for_connection(self) -> None:
        deadline = time.monotonic() + _CONNECTED_S
        while not self.is_connected:
            if self.is_denied or time.monotonic() > deadline:
                raise Unavailable(self.outage)
            time.sleep(0.01)

    def state(self) -> State:
        info = self._call(self._info(_ANSWER_S))
        found = _DESCRIPTION.search(info.config.description or "")
        first, last = max(info.state.first_seq, 1), info.state.last_seq
        return State(first, last, found[1] if found else "", not info.config.deny_purge)

    def create(self) -> None:
        config = api.StreamConfig(
            self.name,
            description=f"opencross journal {secrets.token_hex(8)}",
            subjects=[f"{self.name}.journal"],
            num_replicas=self._replicas,
            storage=api.StorageType.FILE,
            discard=api.DiscardPolicy.NEW,  # So that a limit, if one is set later, drops no history.
            deny_delete=True,
        )
        self._call(self._client.jetstream(timeout=_ANSWER_S).add_stream(config))

    def read(self, first: int, last: int) -> list[bytes]:
        async def read_all() -> list[api.RawStreamMsg]:
            js = self._client.jetstream(timeout=_ANSWER_S)
            return await asyncio.gather(*[js.get_msg(self.name, each) for each in range(first, last + 1)])

        return [message.data or b"" for message in self._call(read_all())]

    def write(self, after: int, message: bytes) -> None:
        """Stores it only if `after` is the stream's last sequence."""
        headers = {"Nats-Expected-Last-Sequence": str(after)}
        js = self._client.jetstream()
        self._call(js.publish(f"{self.name}.journal", message, _STORED_S, headers=headers))

    def purge(self, before: int) -> None:
        self._call(self._client.jetstream(timeout=_ANSWER_S).purge_stream(self.name, seq=before))

    def send_beat(self, beat: bytes) -> None:
        """A plain NATS message, so that an idle cluster stores nothing."""
        if self.is_connected:
            asyncio.run_coroutine_threadsafe(self._client.publish(f"{self.name}.beat", beat), self._loop)

    def close(self) -> None:
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(self._close(), self._loop).result(2 * _ANSWER_S)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    def _call(self, work: Coroutine[Any, Any, T]) -> T:
        if not self.is_connected:
            work.close()
            raise Unavailable(self.outage)
        if threading.current_thread() is threading.main_thread():
            pulse.beat()  # Many slow answers in a row are no hang.
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result(_ANSWER_S + _STORED_S)
        except _FAILURES as error:
            future.cancel()
            raise self._explain(error) from None

    def _explain(self, error: Exception) -> Exception:
        stream = f"the JetStream stream {self.name} on {self.where}"
        if isinstance(error, Unavailable):
            return error
        if not isinstance(error, errors.APIError):
            return Unavailable(self._forbidden or f"{stream} does not answer")
        if error.err_code == _WRONG_LAST_SEQUENCE:
            return Conflict()
        if error.err_code in _NO_ROOM:
            return Full(f"{stream} has no room: {error.description}")
        return Unavailable(f"{stream} cannot be used: {error.description or 'JetStream is not running'}")

    async def _info(self, timeout_s: float) -> api.StreamInfo:
        try:
            info = await self._client.jetstream(timeout=timeout_s).stream_info(self.name)
        except errors.NotFoundError:
            raise Missing(f"{self.where} has no JetStream stream {self.name}") from None
        if info.cluster is not None and info.cluster.replicas and not info.cluster.leader:
            # Then a replica has answered, and it may be behind.
            raise Unavailable(f"the JetStream stream {self.name} on {self.where} has no quorum")
        limits = [self._client.max_payload, info.config.max_msg_size or 0]
        self.most_bytes = min(_MOST_BYTES, *[max(each - _HEADER_ROOM, 1) for each in limits if each > 0])
        return info

    async def _keep(self) -> None:
        await self._connect()
        while True:
            await asyncio.sleep(_WATCH_S)
            if self._client.is_closed:  # The library gives up after an error that it does not know.
                await self._connect()
            try:
                info = await self._info(_WATCHED_ANSWER_S)
                self.weakness = self._forbidden or _weakness(info, self._replicas)
                self._outage, self._refusals, self.is_denied = "", 0, False
            except _FAILURES as error:
                self._outage = str(self._explain(error))

    async def _close(self) -> None:
        self._keeper.cancel()
        with suppress(*_FAILURES):
            await asyncio.wait_for(self._client.close(), _ANSWER_S)
        while others := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in others:
                task.cancel()
            await asyncio.wait(others, timeout=0.05)

    async def _connect(self) -> None:
        self._client = Client()
        try:
            await self._client.connect(
                self._servers,
                error_cb=self._note,
                connect_timeout=1,
                reconnect_time_wait=0.1,  # type: ignore[arg-type]
                max_reconnect_attempts=-1,
                ping_interval=1,
                no_echo=True,
            )
            await self._client.subscribe(f"{self.name}.beat", cb=self._hear)
        except (*_FAILURES, ValueError):
            # Not the library's words, which may quote the address with its secret.
            self._cause, self.is_denied = "an address is not a NATS URL that can be used", True

    async def _note(self, error: Exception) -> None:
        if "authorization" in str(error).lower():
            # By then each server has been tried, since they are tried in turn.
            self._refusals += 1
            self.is_denied = self._refusals >= len(self._servers)
        elif "permissions violation" in str(error).lower():
            self._forbidden = f"{self.where} forbids what a sequencer needs: {error}"
        elif isinstance(error, ConnectionError | nats.errors.UnexpectedEOF):
            self._cause = "no server is there"
        else:
            self._cause = str(error) or "no answer"

    async def _hear(self, beat: Msg) -> None:
        self.beat = (time.monotonic(), beat.data)


def _without_secret(url: str) -> str:
    return url.rpartition("@")[2].rpartition("://")[2]


def _weakness(info: api.StreamInfo, replicas: int) -> str:
    config, found = info.config, []
    peers = info.cluster.replicas or [] if info.cluster else []
    for peer in peers:
        if peer.offline or (peer.active or 0) > _REPLICA_SILENT_NS or not (peer.active or peer.current):
            found.append(f"has lost its replica on {peer.name}")
    if (config.num_replicas or 1) < replicas:
        found.append(f"keeps {config.num_replicas} of the {replicas} replicas that are configured")
    is_bounded = max(config.max_bytes or 0, config.max_msgs or 0) > 0
    if (
        config.max_age
        or config.max_msgs_per_subject > 0
        or (is_bounded and config.discard != api.DiscardPolicy.NEW)
        or config.retention != api.RetentionPolicy.LIMITS
    ):
        found.append("is set to discard old messages, which are the journal")
    if config.storage != api.StorageType.FILE:
        found.append("is kept only in memory")
    return f"the JetStream stream {config.name} {' and '.join(found)}" if found else ""
