"""An append-only log of blocks: the journal, and each shard's events."""

import logging
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

from opencross.sequencer.log.block import Block
from opencross.sequencer.log.disk import Folder, read_whole
from opencross.sequencer.log.segment import FORMAT, PREAMBLE, DamagedLog, Segment, is_torn, segment_name

# Small, because a segment is checked whole when it is opened: at start, and for a follower far behind.
SEGMENT_BYTES: Final = 8 * 1024 * 1024
_OPEN_SEGMENTS: Final = 64
# The latest blocks stay in memory, so that a follower that is level costs no read of the disk.
_RECENT_BLOCKS: Final = 1024
_RECENT_BYTES: Final = 2 * 1024 * 1024
_PRUNED: Final = "pruned"

logger: Final = logging.getLogger("opencross")


class Pruned(DamagedLog):
    """What was asked for has been pruned."""


class DamagedFile(DamagedLog):
    """One that should hold the positions `first` to `last`. The rest of its log can still be read."""

    def __init__(self, text: str, log: "Log", first: int, last: int) -> None:
        super().__init__(text)
        self.log = log
        self.first = first
        self.last = last

    def rewrite(self, blocks: list[Block]) -> None:
        assert (blocks[0].first, blocks[-1].last) == (self.first, self.last)
        self.log.rewrite(blocks)


class Readable:
    """What it takes to serve a log."""

    @property
    def head(self) -> int:
        """The last position."""
        raise NotImplementedError

    def floor(self) -> int:
        """It can be read only after this position. Another process may raise that at any moment."""
        raise NotImplementedError

    def read(self, after: int, most_bytes: int) -> list[Block]:
        """At least one block, from that which holds the position after `after`."""
        raise NotImplementedError

    def blocks(self, after: int = 0) -> Iterator[Block]:
        while after < self.head:
            blocks = self.read(after, 1 << 20)
            after = blocks[-1].last
            yield from blocks


class Log(Readable):
    """It holds the positions after `start`. A read-only one ends where the files did when it was opened.

    An `expendable` one is a copy that is not synced. A power cut can leave its last file in any state, so
    that is cut at the first bad block, to be written again from its source.
    """

    def __init__(
        self,
        folder: Folder,
        writable: bool = True,
        segment_bytes: int = SEGMENT_BYTES,
        expendable: bool = False,
        start: int = 0,
    ) -> None:
        self.folder = folder
        self.start = start
        self._segment_bytes = segment_bytes
        self._older: dict[int, Segment] = {}
        self._recent: list[Block] = []
        self._recent_bytes = 0
        self._firsts = segment_firsts(folder)
        first = max(start, pruned_to(folder)) + 1
        if not self._firsts and writable and first == start + 1:
            folder.create(segment_name(first), PREAMBLE)
            self._firsts = [first]
        if expendable and self._firsts and self._firsts[0] > first:
            self._firsts.insert(0, first)  # It is found to be missing if it is read.
        if not self._firsts or self._firsts[0] > first:
            raise DamagedLog(f"{folder.describe(segment_name(first))} is missing")
        self._writable = writable
        self._tail = (
            self._expendable_tail() if expendable else Segment(folder, self._firsts[-1], writable, is_torn)
        )
        if writable:
            self._mend_tail()

    @property
    def head(self) -> int:
        return self._tail.last

    def floor(self) -> int:
        return max(self.start, pruned_to(self.folder))

    def last_block(self) -> Block | None:
        if self._tail.last_block is None and self.head > self.floor():
            return self._segment(self.head).last_block
        return self._tail.last_block

    def append(self, blocks: list[Block], sync: bool) -> None:
        """Adds all of the blocks or, if it raises OSError, none."""
        if self._tail.size >= self._segment_bytes or self._tail.format != FORMAT:
            self._roll()
        tail = self._tail
        try:
            tail.file.write(tail.size, b"".join([block.pack() for block in blocks]))
            if sync:
                tail.file.sync()
        except OSError:
            tail.file.truncate(tail.size)
            raise
        for block in blocks:
            tail.index(block)
            self._remember(block)

    def sync(self) -> None:
        self._tail.file.sync()

    def end_file(self) -> None:
        """At a checkpoint, so that all before it can be pruned. With no room for a new file, less can be."""
        with suppress(OSError):
            self._roll()

    def begin_after(self, position: int) -> None:
        """For a copy whose source no longer has what lies between. All that it held is dropped."""
        self.folder.create(segment_name(position + 1), PREAMBLE)
        mark_pruned(self.folder, position)
        self.close()
        for first in self._firsts:
            self.folder.remove(segment_name(first))
        self._firsts, self._older, self._recent, self._recent_bytes = [position + 1], {}, [], 0
        self._tail = Segment(self.folder, position + 1, True, _never)

    def read(self, after: int, most_bytes: int) -> list[Block]:
        recent = self._recent
        if not recent or after + 1 < recent[0].first:
            return self._read_stored(after, most_bytes)
        start = len(recent) - 1
        while recent[start].first > after + 1:
            start -= 1
        end, size = start + 1, len(recent[start].payload)
        while end < len(recent) and size + len(recent[end].payload) <= most_bytes:
            end, size = end + 1, size + len(recent[end].payload)
        return recent[start:end]

    def rewrite(self, blocks: list[Block]) -> None:
        """Puts these in the place of the file that begins with them."""
        first = blocks[0].first
        if first == self._tail.first and self._writable:
            self._roll()
        self.folder.create(segment_name(first), PREAMBLE + b"".join([block.pack() for block in blocks]))
        if first in self._older:
            self._older.pop(first).file.close()
        if first == self._tail.first:
            self._tail.file.close()
            self._tail = Segment(self.folder, first, False, _always)

    def close(self) -> None:
        for segment in [self._tail, *self._older.values()]:
            segment.file.close()

    def _expendable_tail(self) -> Segment:
        """The last file that is a log at all. Those after it are dropped."""
        while True:
            name = segment_name(self._firsts[-1])
            try:
                return Segment(self.folder, self._firsts[-1], self._writable, _always)
            except (DamagedLog, FileNotFoundError) as error:
                if not self._writable and len(self._firsts) == 1:
                    raise
                if self._writable:
                    logger.warning("%s; it will be written again", error)
                    self.folder.remove(name)
            if len(self._firsts) == 1:
                self.folder.create(name, PREAMBLE)
            else:
                self._firsts.pop()

    def _read_stored(self, after: int, most_bytes: int) -> list[Block]:
        try:
            return self._segment(after + 1).read(after, most_bytes)
        except Pruned:
            raise
        except (DamagedLog, OSError) as error:
            self._check_not_pruned(after + 1)
            if after + 1 >= self._tail.first and self._writable:
                self.end_file()  # So that the damaged file no longer grows.
            index = bisect_right(self._firsts, after + 1)
            first = self._firsts[index - 1]
            last = self._firsts[index] - 1 if index < len(self._firsts) else self.head
            text = str(error)
            if isinstance(error, OSError):
                text = f"{self.folder.describe(segment_name(first))} cannot be read: {error.strerror}"
            raise DamagedFile(text, self, first, last) from None

    def _check_not_pruned(self, position: int) -> None:
        if position <= self.floor():
            raise Pruned(f"{self.folder.describe('')} has been pruned up to position {self.floor():,}")

    def _mend_tail(self) -> None:
        tail = self._tail
        if tail.torn_bytes:
            logger.warning(
                "cut a torn tail of %d bytes from %s at offset %d", tail.torn_bytes, tail.path, tail.size
            )
            tail.file.truncate(tail.size)
        # A killed process may have written what it never synced, and we are about to serve it.
        self.sync()

    def _remember(self, block: Block) -> None:
        recent = self._recent
        recent.append(block)
        self._recent_bytes += len(block.payload)
        if len(recent) > _RECENT_BLOCKS or self._recent_bytes > _RECENT_BYTES:
            del recent[: len(recent) // 2]
            self._recent_bytes = sum([len(each.payload) for each in recent])

    def _roll(self) -> None:
        self.sync()
        first, old = self.head + 1, self._tail
        self.folder.create(segment_name(first), PREAMBLE)
        self._tail = Segment(self.folder, first, True, _never)
        if old.first == first:
            old.file.close()  # It was empty, and the new file has taken its name.
        else:
            self._keep_open(old)
            self._firsts.append(first)

    def _segment(self, position: int) -> Segment:
        if position >= self._tail.first:
            return self._tail
        self._check_not_pruned(position)
        index = bisect_right(self._firsts, position) - 1
        segment = self._older.get(self._firsts[index])
        if segment is None:
            segment = Segment(self.folder, self._firsts[index], False, _never)
            if segment.last + 1 != self._firsts[index + 1]:
                segment.file.close()
                raise segment.damage(
                    f"positions {segment.last + 1} to {self._firsts[index + 1] - 1} are missing"
                )
            self._keep_open(segment)
        return segment

    def _keep_open(self, segment: Segment) -> None:
        if len(self._older) >= _OPEN_SEGMENTS:
            self._older.pop(next(iter(self._older))).file.close()
        self._older[segment.first] = segment


def segment_firsts(folder: Folder) -> list[int]:
    return [int(name[:-4]) for name in folder.names() if name[:-4].isdecimal() and name[-4:] == ".log"]


def pruned_to(folder: Folder) -> int:
    try:
        text = read_whole(folder, _PRUNED)
    except FileNotFoundError:
        return 0
    if text.strip().isdigit():
        return int(text)
    # It is damaged, but it does show that there was a prune. The files that are left show how far.
    return min(segment_firsts(folder), default=1) - 1


def mark_pruned(folder: Folder, position: int) -> None:
    """Before any file goes. It tells a file that was pruned from one that was lost."""
    if position > pruned_to(folder):
        folder.create(_PRUNED, b"%d\n" % position)


def _always(_tail: bytes, _position: int) -> bool:
    return True


def _never(_tail: bytes, _position: int) -> bool:
    return False
