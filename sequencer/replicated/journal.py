"""Who may append to the stream.

Every message is stored on condition that the stream has not moved, and only one is ever in flight. So of two
writers one must meet a conflict, and that one stands by and reads what it missed. This alone keeps the
journal safe. The heartbeats only say when to try for the lead.
"""

import logging
import secrets
import time
from typing import Final, Protocol

from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import DamagedFile, Log
from opencross.sequencer.replicated.appends import MOVER, last_append, messages_of
from opencross.sequencer.replicated.copy import LocalCopy, WrongStream
from opencross.sequencer.replicated.jetstream import Conflict, Full, Missing, State, Stream, Unavailable

BEAT_S: Final = 0.1
SILENCE_S: Final = 0.7
# Commands wait this long for NATS before new ones are refused. Its own elections take up to about 10 s.
PATIENCE_S: Final = 15.0
_MOVED_AT_ONCE: Final = 256 * 1024

logger: Final = logging.getLogger("opencross")


class Stalled(Exception):
    """An append has to wait. It is no OSError, which would have new commands refused."""


class Home(Protocol):
    """A directory's record that its journal lives in a stream."""

    def stream_id(self) -> str | None:
        """None until it does, and empty if the stream has no id."""

    def settle(self, stream_id: str) -> None: ...


class ReplicatedJournal:
    """`cluster` tells this cluster's heartbeats from another's.

    Only the `founder` makes the stream, and moves a local journal into it.
    """

    def __init__(self, stream: Stream, log: Log, home: Home, cluster: str, founder: bool) -> None:
        self.copy = LocalCopy(stream, log)
        self.is_leading = False
        self.has_joined = False
        """Whether the stream has been found to be this journal's."""
        self.is_current = False
        """Whether the copy has all that anyone can have been served."""
        self.to_move = 0
        self.obstacle = ""
        """Why the last try to write, or to read the stream, failed."""
        self.is_shut_out = False
        """Nobody leads, and there is no room to. Commands are then refused, as a leader would refuse them."""
        self._stream = stream
        self._home = home
        self._cluster = cluster.encode()
        self._founder = founder
        self._id = 1 + secrets.randbits(63)
        self._stream_id = ""
        self._epoch = 0
        self._moved_to: int | None = None
        self._listening_since = self._looked_at = time.monotonic()
        self._stalled_since: float | None = None
        self._beaten_at = 0.0

    @property
    def silent_s(self) -> float:
        """For how long no leader has been heard, while one would have been."""
        return time.monotonic() - max(self._stream.beat[0], self._listening_since)

    def stand_by(self) -> None:
        """Copies what is new, and takes the lead if it is free."""
        self.is_shut_out = False
        if time.monotonic() - self._looked_at >= SILENCE_S / 2:
            # We were held up, and perhaps the leader with us. It is given time for two more heartbeats.
            self._listening_since = max(self._listening_since, time.monotonic() - SILENCE_S + 2 * BEAT_S)
        try:
            if self.has_joined or self._join():
                self._follow()
            self.obstacle = ""
        except Conflict:
            self._moved_to, self._listening_since = None, time.monotonic()
        except Unavailable as error:
            self.obstacle, self._listening_since = str(error), time.monotonic()
        except OSError as error:
            self.obstacle = str(error) if isinstance(error, Full) else _unwritable(error)
            if not isinstance(error, Full):
                # What we wrote and could not copy has been served only if another has led since.
                is_last = self.copy.writer == self._id and self._stream.beat[0] < self._listening_since
                self.is_current = self.is_current and is_last
            # The other sequencer may have room, so it is given time to take over.
            self.is_shut_out = self.is_current and self.silent_s >= 2 * SILENCE_S
        self._looked_at = time.monotonic()

    def beat(self) -> None:
        """For the leader's own loop to call, so that one that hangs falls silent."""
        self._send_beat()
        heard_at, beat = self._stream.beat
        epoch = beat.partition(b" ")[0]
        if time.monotonic() - heard_at < SILENCE_S and epoch.isdigit() and int(epoch) > self.copy.sequence:
            self._step_down("another sequencer leads")

    def append(self, blocks: list[Block]) -> None:
        """After Stalled, or an OSError, they may yet be stored. The next append then meets a conflict."""
        if not self.is_leading:
            raise OSError(self.obstacle)
        try:
            if self._stalled_since is not None and self._stream.outage:
                raise Unavailable(self._stream.outage)
            self._write(self._id, self.copy.log.head, blocks)
        except Conflict:
            was_stalled = self._stalled_since is not None
            self._step_down("another sequencer leads" + ", or an append was stored late" * was_stalled)
            raise Stalled from None
        except Unavailable as error:
            self._stalled_since = self._stalled_since or time.monotonic()
            self.obstacle = str(error)
            if time.monotonic() - self._stalled_since >= PATIENCE_S:
                raise
            raise Stalled from None
        self._stalled_since, self.obstacle = None, ""
        try:
            self.copy.add(blocks)
        except OSError as error:
            # The blocks are in the stream, so this is no refusal. Whoever leads next will serve them.
            self.obstacle = _unwritable(error)
            self._step_down(self.obstacle)
            raise Stalled from None

    def _write(self, writer: int, after: int, blocks: list[Block]) -> None:
        for message in messages_of(writer, after, blocks, self._stream.most_bytes):
            if self.is_leading:
                self._send_beat()  # A large append takes many waits.
            self._stream.write(self.copy.sequence, message)
            self.copy.wrote(writer)

    def _send_beat(self) -> None:
        now = time.monotonic()
        if now - self._beaten_at >= BEAT_S / 2:
            self._beaten_at = now
            self._stream.send_beat(b"%d %b" % (self._epoch, self._cluster))

    def _step_down(self, cause: str) -> None:
        self.is_leading, self._stalled_since, self._listening_since = False, None, time.monotonic()
        logger.warning("standing by at position %d: %s", self.copy.log.head, cause)

    def _follow(self) -> None:
        copy, asked_at = self.copy, time.monotonic()
        if self._stream.outage:
            raise Unavailable(self._stream.outage)
        # Judged before the question and again after its answer, which comes behind any heartbeat that we
        # were too busy to read.
        was_silent = self.silent_s >= SILENCE_S
        state = self._stream.state()
        if time.monotonic() - asked_at >= SILENCE_S / 2:
            self._listening_since = time.monotonic()  # NATS is slow, so the leader's heartbeats may be.
        self._check_leader()
        if state.last < copy.sequence or state.id != self._stream_id:
            self.has_joined = self.is_current = False
            return
        self.is_current = copy.catch_up(state)
        if self.is_current and copy.writer != self._id and was_silent and self.silent_s >= SILENCE_S:
            self._write(self._id, copy.log.head, [])  # An epoch record, which fences the last leader.
        if self.is_current and copy.writer == self._id:
            self.is_leading, self._epoch = True, copy.sequence
            logger.info("leading from position %d", copy.log.head)

    def _check_leader(self) -> None:
        heard_at, beat = self._stream.beat
        if time.monotonic() - heard_at < SILENCE_S and beat.partition(b" ")[2] != self._cluster:
            raise self._wrong("is in use by another cluster, which is running")

    def _join(self) -> bool:
        """Nothing is copied or written until the stream is known to be this journal's."""
        if self._moved_to is not None:
            self._move_in(self._moved_to)
            return False
        state, known_id, log = self._find_stream(), self._home.stream_id(), self.copy.log
        self._check_leader()
        if known_id and state.id and known_id != state.id:
            raise self._wrong("is not the one that holds this directory's journal")
        last = last_append(self._stream, state)
        is_new = state.last == 0 or (last is not None and last.writer == MOVER)
        if is_new and not self._founder:
            raise Unavailable(f"`sequencer` has yet to begin the JetStream stream {self._stream.name}")
        if not is_new and not self._stream.beat[0] and self.silent_s < 3 * BEAT_S:
            return False  # Another cluster's leader would not have been heard yet.
        head = last.head if last else 0
        try:
            is_same = self.copy.shares_history(head)
        except DamagedFile as damage:
            if known_id is None or self.copy.mend(damage) is False:
                raise
            return False
        if is_same is False or (is_same is None and last and log.head and known_id is None):
            raise self._wrong("does not hold the history that this directory has")
        if is_new and known_id is None:
            self.copy.sequence, self._moved_to = state.last, head if last else log.floor()
            return False
        if head < log.head or last is None:
            raise self._wrong(f"ends at position {head:,}, and the local journal at {log.head:,}")
        self._home.settle(state.id)
        self.copy.find_place(state)
        self.has_joined, self._stream_id = True, state.id
        return True

    def _find_stream(self) -> State:
        try:
            return self._stream.state()
        except Missing:
            if self._home.stream_id() is not None or not self._founder:
                raise
        self._stream.create()
        return self._stream.state()

    def _move_in(self, after: int) -> None:
        """The local journal is only read. If this is cut short, `_join` finds how far it came."""
        log, self._moved_to = self.copy.log, None
        self.to_move = log.head - after
        if self.to_move > 0:
            blocks = log.read(after, _MOVED_AT_ONCE)
            self._write(MOVER, after, blocks)
            self._moved_to = blocks[-1].last
            return
        self._write(self._id, after, [])
        self._home.settle(self._stream.state().id)
        if after:
            logger.info("the journal has moved to stream %s, up to position %d", self._stream.name, after)

    def _wrong(self, fault: str) -> WrongStream:
        return WrongStream(f"the JetStream stream {self._stream.name} on {self._stream.where} {fault}")


def _unwritable(error: OSError) -> str:
    return f"the local copy of the journal cannot be written: {error.strerror or error}"
