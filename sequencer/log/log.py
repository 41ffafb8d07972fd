"""An append-only log of blocks: the journal, and each shard's events."""

import logging
from bisect import bisect_right
from collections.abc import Iterator
from typing import Final

from opencross.sequencer.log.block import Block, unpack_all
from opencross.sequencer.log.disk import Folder
from opencross.sequencer.log.segment import PREAMBLE, DamagedLog, Segment, is_torn, segment_name

# Small, because a segment is checked whole when it is opened: at start, and for a follower far behind.
SEGMENT_BYTES: Final = 8 * 1024 * 1024
_OPEN_SEGMENTS: Final = 8

logger: Final = logging.getLogger("opencross")


class Log:
    """A read-only log ends where the files did when it was opened, and changes nothing.

    An `expendable` one is a copy that is not synced. A power cut can leave its last file in any state, so
    that is cut at the first bad block, to be written again from its source.
    """

    def __init__(
        self,
        folder: Folder,
        writable: bool = True,
        segment_bytes: int = SEGMENT_BYTES,
        expendable: bool = False,
    ) -> None:
        self._folder = folder
        self._segment_bytes = segment_bytes
        self._older: dict[int, Segment] = {}
        self._firsts = [
            int(name[:-4]) for name in folder.names() if name[:-4].isdecimal() and name[-4:] == ".log"
        ]
        if not self._firsts and writable:
            folder.create(segment_name(1), PREAMBLE)
            self._firsts = [1]
        if self._firsts[:1] != [1]:
            raise DamagedLog(f"{folder.describe(segment_name(1))} is missing")
        self._tail = Segment(folder, self._firsts[-1], writable, _always if expendable else is_torn)
        if writable:
            if self._tail.torn_bytes:
                logger.warning(
                    "cut a torn tail of %d bytes from %s at offset %d",
                    *(self._tail.torn_bytes, self._tail.path, self._tail.size),
                )
                self._tail.file.truncate(self._tail.size)
            # A killed process may have written what it never synced, and we are about to serve it.
            self.sync()

    @property
    def head(self) -> int:
        """The last position."""
        return self._tail.last

    def last_block(self) -> Block | None:
        if self._tail.last_block is None and self.head > 0:
            return self._segment(self.head).last_block
        return self._tail.last_block

    def append(self, blocks: list[Block], sync: bool) -> None:
        """Adds all of the blocks or, if it raises OSError, none."""
        if self._tail.size >= self._segment_bytes:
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

    def sync(self) -> None:
        self._tail.file.sync()

    def read(self, after: int, most_bytes: int) -> tuple[bytes, int]:
        """Packed blocks from that which holds the position after `after`, and their last position."""
        return self._segment(after + 1).read(after, most_bytes)

    def blocks(self, after: int = 0) -> Iterator[Block]:
        while after < self.head:
            data, after = self.read(after, 1 << 20)
            yield from unpack_all(data)

    def close(self) -> None:
        for segment in [self._tail, *self._older.values()]:
            segment.file.close()

    def _roll(self) -> None:
        self.sync()
        first = self.head + 1
        self._folder.create(segment_name(first), PREAMBLE)
        self._keep_open(self._tail)
        self._tail = Segment(self._folder, first, True, _never)
        self._firsts.append(first)

    def _segment(self, position: int) -> Segment:
        if position >= self._tail.first:
            return self._tail
        index = bisect_right(self._firsts, position) - 1
        segment = self._older.get(self._firsts[index])
        if segment is None:
            segment = Segment(self._folder, self._firsts[index], False, _never)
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


def _always(_tail: bytes, _position: int) -> bool:
    return True


def _never(_tail: bytes, _position: int) -> bool:
    return False
