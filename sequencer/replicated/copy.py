"""A sequencer's local copy of the stream, from which it serves its followers."""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Final

from opencross.sequencer.log.block import Block
from opencross.sequencer.log.disk import Folder
from opencross.sequencer.log.log import DamagedFile, Log
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.replicated.appends import Append, blocks_after, find, last_append, read_appends
from opencross.sequencer.replicated.jetstream import State, Stream, Unavailable

_TURN_S: Final = 0.25

logger: Final = logging.getLogger("opencross")


class WrongStream(DamagedLog):
    """To go on with it would fork the journal, or write to another's."""


def open_copy(folder: Folder) -> Log:
    """One that cannot even be opened is begun again."""
    try:
        return Log(folder, expendable=True)
    except DamagedLog as error:
        logger.warning("%s; the copy will be written again from the stream", error)
    for name in folder.names():
        folder.remove(name)
    return Log(folder, expendable=True)


def extend_from(stream: Stream, log: Log) -> None:
    """Adds to a copy all that the stream now has."""
    copy, state = LocalCopy(stream, log), stream.state()
    last = last_append(stream, state)
    if last is not None and last.head > log.head:
        if log.head and copy.shares_history(last.head) is False:
            raise WrongStream(f"stream {stream.name} does not hold the history that this directory has")
        copy.find_place(state)
        while not copy.catch_up(state):
            pass
        log.sync()


class LocalCopy:
    def __init__(self, stream: Stream, log: Log) -> None:
        self.log = log
        self.sequence = 0
        """Of the last message that has been read or written."""
        self.writer: int | None = None
        """Of that message."""
        self._stream = stream
        self._resume_at = 1  # The sequence that begins the next append, or the one that is unfinished.
        self._purged_to = 0
        # For reads that take too long to hold trading up.
        self._worker = ThreadPoolExecutor(1)
        self._fetches: dict[int, Future[list[Block]]] = {}
        self._purging: Future[None] | None = None

    def shares_history(self, head: int) -> bool | None:
        """Whether it has the same block as a stream with that head. None if they have none to compare."""
        position = min(self.log.head, head)
        theirs = next(blocks_after(self._stream, position - 1), None) if position > self.log.floor() else None
        return None if theirs is None else theirs.pack() == self.log.read(position - 1, 0)[0].pack()

    def find_place(self, state: State) -> None:
        self._resume_at = find(self._stream, state, self.log.head) or state.first
        self.sequence, self.writer = self._resume_at - 1, None

    def catch_up(self, state: State) -> bool:
        """For one turn. True once it is level."""
        until = time.monotonic() + _TURN_S
        if self.sequence < state.last:
            for append in read_appends(self._stream, max(self._resume_at, state.first), state.last):
                self._take(append, may_skip=self._resume_at <= state.first)
                if append.blocks and time.monotonic() > until:
                    break
        return self.sequence >= state.last

    def wrote(self, writer: int) -> None:
        """One message, which therefore need not be read."""
        self.sequence += 1
        self.writer = writer

    def add(self, blocks: list[Block]) -> None:
        """Those of the append that ends at `sequence`."""
        try:
            if blocks:
                self.log.append(blocks, sync=False)
        except OSError:
            self.sequence = self._resume_at - 1
            raise
        self._resume_at = self.sequence + 1

    def mend(self, damage: DamagedFile) -> bool | None:
        """Writes the file again from the stream. None means not yet, and False that the stream lacks it."""
        if damage.first not in self._fetches:
            self._fetches[damage.first] = self._worker.submit(self._fetch, damage.first, damage.last)
        if not self._fetches[damage.first].done():
            return None
        try:
            blocks = self._fetches.pop(damage.first).result()
            if blocks:
                damage.rewrite(blocks)
                logger.warning("%s; it has been written again from the stream", damage)
        except Unavailable:
            return None
        except (DamagedLog, OSError) as error:
            logger.error("%s; it cannot be written again: %s", damage, error)
            return False
        return bool(blocks)

    def follow_pruning(self) -> None:
        """Drops from the stream what has been pruned here."""
        floor = self.log.floor()
        if floor > self._purged_to and (self._purging is None or self._purging.done()):
            self._purging = self._worker.submit(self._purge, floor)

    def _take(self, append: Append, may_skip: bool) -> None:
        if append.after > self.log.head:
            if not may_skip:
                raise DamagedLog(
                    f"stream {self._stream.name} is damaged at sequence {append.sequence}: "
                    f"positions {self.log.head + 1} to {append.after} are missing"
                )
            self.log.begin_after(append.after)  # What lies between has been pruned.
        self.sequence, self.writer = append.sequence, append.writer
        if append.blocks:
            self.add([block for block in append.blocks if block.first > self.log.head])

    def _fetch(self, first: int, last: int) -> list[Block]:
        blocks = []
        for block in blocks_after(self._stream, first - 1):
            blocks.append(block)
            if block.last >= last:
                break
        return blocks if blocks and (blocks[0].first, blocks[-1].last) == (first, last) else []

    def _purge(self, floor: int) -> None:
        with suppress(Unavailable):  # It is tried again.
            state = self._stream.state()
            if not state.can_purge:
                logger.warning("stream %s forbids purging, so it keeps what was pruned", self._stream.name)
            elif (first := find(self._stream, state, floor) or 0) > state.first:
                self._stream.purge(first)
            self._purged_to = floor
