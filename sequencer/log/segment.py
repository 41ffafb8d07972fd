"""One file of a log, and the difference between a torn tail and damage."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Final

from opencross.sequencer.log.block import HEADER_BYTES, BadBlock, Block, packed_size, unpack, unpack_all
from opencross.sequencer.log.disk import Folder

FORMAT: Final = 2
_READABLE_FORMATS: Final = (1, 2)  # Their blocks are alike, and a payload says which format it is in.
_MAGIC: Final = b"opencross log\n"
PREAMBLE: Final = _MAGIC + FORMAT.to_bytes(2, "big")
_SECTOR_BYTES: Final = 512
# Small blocks share an entry of the index. One each would take megabytes, for all the files that are open.
_STRETCH_BYTES: Final = 16 * 1024


class DamagedLog(Exception):
    """Stored data is not what was written. The text gives the file and the offset."""


def segment_name(first: int) -> str:
    return f"{first:020d}.log"


class Segment:
    """Checks every block of a file as it opens it, and keeps an index of them."""

    def __init__(
        self, folder: Folder, first: int, writable: bool, may_cut: Callable[[bytes, int], bool]
    ) -> None:
        self.path = folder.describe(segment_name(first))
        self.file = folder.open(segment_name(first), writable)
        self.first = first
        self.last = first - 1
        self.size = len(PREAMBLE)
        self.format = FORMAT
        self.torn_bytes = 0
        self.last_block: Block | None = None
        # Each stretch of blocks: its first position, and where it begins.
        self._firsts: list[int] = []
        self._offsets: list[int] = []
        try:
            self._scan(self.file.read(0, self.file.size()), may_cut)
        except BaseException:
            self.file.close()
            raise

    def index(self, block: Block) -> None:
        size = HEADER_BYTES + len(block.payload)
        if not self._offsets or self.size + size - self._offsets[-1] > _STRETCH_BYTES:
            self._firsts.append(block.first)
            self._offsets.append(self.size)
        self.size += size
        self.last = block.last
        self.last_block = block

    def read(self, after: int, most_bytes: int) -> list[Block]:
        """At least one block, from that which holds the next position."""
        offsets = [*self._offsets, self.size]
        start = bisect_right(self._firsts, after + 1) - 1
        offset = offsets[start]
        end = max(start + 1, bisect_right(offsets, offset + most_bytes) - 1)
        try:
            blocks = unpack_all(self.file.read(offset, offsets[end] - offset))
        except BadBlock as error:
            raise DamagedLog(f"{self.path} is damaged after offset {offset}: {error}") from None
        if not blocks or blocks[-1].last <= after:
            raise DamagedLog(f"{self.path} is damaged after offset {offset}: it has been cut short")
        return [block for block in blocks if block.last > after]

    def damage(self, cause: str) -> DamagedLog:
        return DamagedLog(f"{self.path} is damaged at offset {self.size}: {cause}")

    def _scan(self, data: bytes, may_cut: Callable[[bytes, int], bool]) -> None:
        if len(data) < len(PREAMBLE) or not data.startswith(_MAGIC):
            raise DamagedLog(f"{self.path} is damaged at offset 0: it does not start as a log does")
        self.format = int.from_bytes(data[len(_MAGIC) : len(PREAMBLE)], "big")
        if self.format not in _READABLE_FORMATS:
            raise DamagedLog(f"{self.path} is in format {self.format}; this opencross reads up to {FORMAT}")
        while self.size < len(data):
            try:
                block = unpack(data, self.size)
            except BadBlock as error:
                if not may_cut(data[self.size :], self.last + 1):
                    raise self.damage(str(error)) from None
                self.torn_bytes = len(data) - self.size
                return
            if block.first != self.last + 1:
                raise self.damage(f"position {block.first} follows position {self.last}")
            self.index(block)


def is_torn(tail: bytes, position: int) -> bool:
    """Whether this is a write that never finished, and not a whole block that has changed since.

    A whole block may have been acknowledged, so it is never cut. A crash leaves a file short, or
    with sectors of zeros or of leftovers.
    """
    size = packed_size(tail, 0)
    written = len(tail.rstrip(b"\0"))
    if size:
        return size > len(tail) or (written < size and len(tail) - written >= _SECTOR_BYTES)
    if written < HEADER_BYTES:
        return True
    was_header = tail.startswith(position.to_bytes(8, "big")) or (
        int.from_bytes(tail[40:44], "big") == len(tail) - HEADER_BYTES
    )
    return not was_header and not any(packed_size(tail, offset) for offset in range(1, written))
