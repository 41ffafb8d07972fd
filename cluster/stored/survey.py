"""Reads a log that may be damaged: where its holes are, and every block that is still sound."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from opencross.sequencer.log.block import HEADER_BYTES, BadBlock, Block, packed_size, unpack
from opencross.sequencer.log.disk import DiskFolder, read_whole
from opencross.sequencer.log.log import pruned_to, segment_firsts
from opencross.sequencer.log.segment import FORMAT, PREAMBLE, DamagedLog, is_torn, segment_name


class Hole(NamedTuple):
    """The positions between two sound blocks. There are none if only the bytes between are wrong."""

    file: int
    """By its first position."""
    first: int
    last: int | None
    """None at the log's end, where nothing says how many there were."""
    size: int
    """The bytes that cannot be read."""
    text: str
    reaches: int = 0
    """At the log's end: a position that it is known to have had."""


class Survey:
    """An `expendable` log is not synced, so whatever is wrong with its last file is a torn tail."""

    def __init__(self, folder: DiskFolder, start: int = 0, expendable: bool = False) -> None:
        self.folder = folder
        self.floor = start
        self.bad_mark = ""
        """What is wrong with the file that says how far it has been pruned. It then counts as unpruned."""
        try:
            self.floor = max(start, pruned_to(folder))
        except DamagedLog as error:
            self.bad_mark = str(error)
        self.files = segment_firsts(folder)
        self._expendable = expendable
        if self.files and self.files[0] > self.floor + 1:
            self.files.insert(0, self.floor + 1)

    def holes(self, after: int = 0) -> list[Hole]:
        marks = [Hole(file, file, file - 1, 0, self.bad_mark) for file in self.files[:1] if self.bad_mark]
        return marks + [each for each in self.read(max(after, self.floor)) if isinstance(each, Hole)]

    def blocks(self, after: int) -> Iterator[Block]:
        return (each for each in self.read(after) if isinstance(each, Block) and each.last > after)

    def head(self) -> int:
        """The last position of a sound block."""
        for file in reversed(self.files):
            if blocks := self.blocks_in(file):
                return blocks[-1].last
        return self.floor

    def blocks_in(self, file: int) -> list[Block]:
        return [each for each in self._read_file(file, self.following(file)) if isinstance(each, Block)]

    def following(self, file: int) -> int | None:
        return next((each for each in self.files if each > file), None)

    def read(self, after: int) -> Iterator[Block | Hole]:
        """From the file that holds the next position."""
        for file, following in zip_longest(self.files, self.files[1:]):
            if following is None or following > after + 1:
                yield from self._read_file(file, following)

    def _read_file(self, file: int, following: int | None) -> Iterator[Block | Hole]:
        path = self.folder.describe(segment_name(file))
        end = None if following is None else following - 1
        try:
            data = read_whole(self.folder, segment_name(file))
        except PermissionError:
            raise
        except OSError as error:
            # Or a prune has just taken it.
            if end is None or self.bad_mark or end > pruned_to(self.folder):
                yield Hole(file, file, end, 0, f"{path} cannot be read: {error.strerror}")
            return
        may_be_torn = self._expendable and following is None
        if not _starts_as_a_log(path, data) and not may_be_torn:
            yield Hole(
                file, file, file - 1, 0, f"{path} is damaged at offset 0: it does not start as a log does"
            )
        offset, position = len(PREAMBLE), file
        while found := _next_sound(data, offset, position, end):
            at, block = found
            if at > offset or block.first > position:
                if may_be_torn:
                    return
                yield Hole(file, position, block.first - 1, at - offset, _text(path, data, offset))
            yield block
            offset, position = at + HEADER_BYTES + len(block.payload), block.last + 1
        rest = data[offset:]
        if (rest or position != following) if following else not (may_be_torn or is_torn(rest, position)):
            yield Hole(file, position, end, len(rest), _text(path, data, offset))


def _starts_as_a_log(path: str, data: bytes) -> bool:
    if len(data) < len(PREAMBLE) or not data.startswith(PREAMBLE[:-1]):
        return False
    format = data[len(PREAMBLE) - 1]
    if format == FORMAT + 1:
        raise DamagedLog(f"{path} is in format {format}; this opencross reads up to {FORMAT}")
    return 1 <= format <= FORMAT


def _next_sound(data: bytes, offset: int, position: int, end: int | None) -> tuple[int, Block] | None:
    """The first from that offset on that could belong there, and where it is."""
    while offset + HEADER_BYTES <= len(data):
        size = packed_size(data, offset)
        try:
            block = unpack(data, offset) if size else None
        except BadBlock:
            block = None
        if block is not None and position <= block.first and (end is None or block.last <= end):
            return offset, block
        offset += size or 1
    return None


def _text(path: str, data: bytes, offset: int) -> str:
    cause = "blocks are missing"
    try:
        if offset < len(data):
            unpack(data, offset)
    except BadBlock as error:
        cause = str(error)
    return f"{path} is damaged at offset {offset}: {cause}"
