"""The journal in a NATS JetStream stream.

JetStream replicates it, and its expected-sequence check elects the leader.

That check is of the position and not of the writer. So a new leader first appends an empty epoch record,
there is only ever one append in flight, and a leader that meets a conflict has been fenced.
"""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Coroutine
from struct import Struct
from typing import Any, Final, TypeVar

import nats
from nats.aio.msg import Msg
from nats.js import api, errors

from opencross.sequencer.log.block import Block, unpack_all
from opencross.sequencer.log.log import Log
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.stream.wire import Fenced

SILENCE_S: Final = 2.0
_BEAT_S: Final = 0.2
_ANSWER_S: Final = 0.5
_PATIENCE_S: Final = 30.0
_CHUNK_BYTES: Final = 512 * 1024  # NATS takes 1 MiB.
_READ_AT_ONCE: Final = 64
_WRONG_LAST_SEQUENCE: Final = 10071
# Format, writer, the journal's head before this append, and which chunk of how many.
_HEADER: Final = Struct(">BQQII")
_FORMAT: Final = 2
_PASSING: Final = (nats.errors.Error, TimeoutError, OSError)

T = TypeVar("T")
logger: Final = logging.getLogger("opencross")


class ReplicatedJournal:
    """Keeps `log`, a local copy to serve followers from, level with the stream."""

    def __init__(self, servers: list[str], stream: str, replicas: int, log: Log) -> None:
        self.leading = False
        self.deposed = False
        self._log = log
        self._stream = stream
        self._id = secrets.randbits(64)
        self._sequence = 0  # Of the last message read or written.
        self._epoch = 0
        self._purged_to = 0
        self._stream_begins = 1  # The sequence of its first message.
        self._stream_head = 0
        self._chunks: list[bytes] = []
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._run(self._connect(servers, replicas))
        self._heard_at = time.monotonic()

    def stand_by(self, silence_s: float) -> None:
        """Copies what is new, and takes the lead if the leader has been silent for that long."""
        try:
            if self._run(self._catch_up()) and time.monotonic() - self._heard_at >= silence_s:
                self._run(self._take_lead())
        except (Fenced, *_PASSING) as error:
            logger.debug("still standing by: %r", error)

    def append(self, blocks: list[Block]) -> None:
        self._run(self._append(b"".join([block.pack() for block in blocks])))
        try:
            self._log.append(blocks, sync=False)
        except OSError as error:
            # The blocks are in the stream, so this is no refusal. A successor will serve them.
            raise Fenced(f"the local copy of the journal cannot be written: {error}") from None

    def follow_pruning(self) -> None:
        """For the leader: drops from the stream what has been pruned from the local copy."""
        floor = self._log.floor()
        if floor > self._purged_to:
            try:
                self._run(self._purge(floor))
                self._purged_to = floor
            except _PASSING as error:
                logger.debug("the stream has not been purged yet: %r", error)

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _connect(self, servers: list[str], replicas: int) -> None:
        async def note(error: Exception) -> None:
            logger.debug("NATS: %r", error)

        self._nats = await nats.connect(
            servers,
            error_cb=note,
            connect_timeout=1,
            reconnect_time_wait=0.1,
            max_reconnect_attempts=-1,
            ping_interval=1,
        )
        self._js = self._nats.jetstream(timeout=_ANSWER_S)
        await self._nats.subscribe(f"{self._stream}.beat", cb=self._hear_beat)
        config = api.StreamConfig(
            self._stream,
            subjects=[f"{self._stream}.journal"],
            num_replicas=replicas,
            storage=api.StorageType.FILE,
            deny_delete=True,
        )
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            try:
                await self._find_or_add(config)
                self._sequence = await self._find_place(self._log.head)
                return
            except _PASSING as error:
                if time.monotonic() > deadline:
                    raise OSError(f"cannot use the JetStream stream {self._stream}: {error}") from None
                await asyncio.sleep(_BEAT_S)

    async def _find_or_add(self, config: api.StreamConfig) -> None:
        try:
            await self._js.stream_info(self._stream)
        except errors.NotFoundError:
            await self._js.add_stream(config)

    async def _find_place(self, position: int) -> int:
        """The sequence just before the last append that begins at or before that position."""
        state = (await self._js.stream_info(self._stream)).state
        low, high = max(state.first_seq, 1), state.last_seq
        place = low - 1
        while low <= high:
            middle = (low + high) // 2
            _, _, head, chunk, _ = _HEADER.unpack_from(await self._read(middle))
            if head <= position:
                low, place = middle + 1, middle - chunk - 1
            else:
                high = middle - 1
        return place

    async def _purge(self, floor: int) -> None:
        if (await self._js.stream_info(self._stream)).config.deny_purge:
            logger.warning("stream %s forbids purging, so it keeps the history that was pruned", self._stream)
        elif place := await self._find_place(floor):
            await self._js.purge_stream(self._stream, seq=place + 1)

    async def _catch_up(self) -> bool:
        """True once there is no more."""
        state = (await self._js.stream_info(self._stream)).state
        last, self._stream_begins = state.last_seq, state.first_seq
        self._sequence = max(self._sequence, state.first_seq - 1)
        until = time.monotonic() + _ANSWER_S
        while self._sequence < last and time.monotonic() < until:
            wanted = range(self._sequence + 1, min(last, self._sequence + _READ_AT_ONCE) + 1)
            for message in await asyncio.gather(*map(self._read, wanted)):
                self._copy(message)
                self._sequence += 1
        return self._sequence >= last

    def _copy(self, message: bytes) -> None:
        version, _, self._stream_head, chunk, chunks = _HEADER.unpack_from(message)
        if not 1 <= version <= _FORMAT:
            raise DamagedLog(
                f"stream {self._stream} is in format {version}; this opencross reads up to {_FORMAT}"
            )
        # An append that its leader never finished is left behind by the next one's first chunk.
        self._chunks = [*self._chunks[:chunk], message[_HEADER.size :]]
        if chunk + 1 < chunks:
            return
        where = f"stream {self._stream} is damaged at sequence {self._sequence + 1}"
        try:
            blocks = unpack_all(b"".join(self._chunks))
        except ValueError as error:
            raise DamagedLog(f"{where}: {error}") from None
        if self._stream_head > self._log.head and 1 < self._stream_begins == self._sequence + 1 - chunk:
            self._log.begin_after(self._stream_head)  # What lies between has been pruned.
        if self._stream_head > self._log.head:
            raise DamagedLog(f"{where}: positions {self._log.head + 1} to {self._stream_head} are missing")
        self._log.append([block for block in blocks if block.first > self._log.head], sync=False)
        self._stream_head = blocks[-1].last if blocks else self._stream_head

    async def _take_lead(self) -> None:
        if self._stream_head < self._log.head:
            raise DamagedLog(
                f"the local journal has {self._log.head} positions, and stream {self._stream} only "
                f"{self._stream_head}"
            )
        self._heard_at = time.monotonic()
        await self._append(b"")
        self.leading, self._epoch = True, self._sequence
        self._beating = asyncio.create_task(self._beat())
        logger.info("leading from position %d", self._log.head)

    async def _append(self, data: bytes) -> None:
        starts = range(0, max(len(data), 1), _CHUNK_BYTES)
        for chunk, start in enumerate(starts):
            header = _HEADER.pack(_FORMAT, self._id, self._log.head, chunk, len(starts))
            await self._publish(header + data[start : start + _CHUNK_BYTES])
            self._sequence += 1

    async def _publish(self, message: bytes) -> None:
        """A timeout means unknown.

        The check makes trying again safe, and the stream then says whose it was.
        """
        headers = {"Nats-Expected-Last-Sequence": str(self._sequence)}
        deadline = time.monotonic() + _PATIENCE_S
        while not self.deposed and time.monotonic() < deadline:
            try:
                try:
                    await self._js.publish(
                        f"{self._stream}.journal", message, _ANSWER_S, headers=dict(headers)
                    )
                    return
                except errors.APIError as error:
                    if error.err_code != _WRONG_LAST_SEQUENCE:
                        raise
                if await self._read(self._sequence + 1) == message:
                    return
                break
            except _PASSING:
                await asyncio.sleep(0.05)
        raise Fenced("another sequencer leads, or JetStream takes no more")

    async def _read(self, sequence: int) -> bytes:
        return (await self._js.get_msg(self._stream, sequence)).data or b""

    async def _beat(self) -> None:
        """Plain NATS messages, so that an idle cluster stores nothing.

        They only say when to try for the lead.
        """
        while True:
            if self._nats.is_connected:
                await self._nats.publish(f"{self._stream}.beat", b"%d" % self._epoch)
            await asyncio.sleep(_BEAT_S)

    async def _hear_beat(self, beat: Msg) -> None:
        self._heard_at = time.monotonic()
        self.deposed = self.deposed or (self.leading and int(beat.data) > self._epoch)
