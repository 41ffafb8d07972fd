"""The unit of every log."""

from struct import Struct
from typing import Final, final
from zlib import crc32

# First position, count, time, writer, the writer's number, payload length, payload checksum.
_FIELDS: Final = Struct(">QQqQQII")
_HEADER: Final = Struct(">QQqQQIII")
HEADER_BYTES: Final = 52


class BadBlock(ValueError):
    pass


@final
class Block:
    """Covers the journal positions `first` to `last`. The log does not know what the payload means."""

    def __init__(
        self, first: int, last: int, at_ns: int, payload: bytes, writer: int = 0, number: int = 0
    ) -> None:
        self.first = first
        self.last = last
        self.at_ns = at_ns
        self.payload = payload
        self.writer = writer
        self.number = number

    def pack(self) -> bytes:
        payload = self.payload
        count = self.last - self.first + 1
        fields = _FIELDS.pack(
            self.first, count, self.at_ns, self.writer, self.number, len(payload), crc32(payload)
        )
        # The header has a checksum of its own, so that a damaged length is not taken for a short file.
        return b"".join((fields, crc32(fields).to_bytes(4, "big"), payload))


def packed_size(data: bytes, offset: int) -> int:
    """The size that the header at `offset` gives its block, or 0 if there is no sound header."""
    if offset + HEADER_BYTES > len(data):
        return 0
    header = _HEADER.unpack_from(data, offset)
    if crc32(data[offset : offset + HEADER_BYTES - 4]) != header[7]:
        return 0
    length: int = header[5]
    return HEADER_BYTES + length


def unpack(data: bytes, offset: int) -> Block:
    size = packed_size(data, offset)
    if size == 0:
        raise BadBlock("a block's header fails its checksum")
    first, count, at_ns, writer, number, _, checksum, _ = _HEADER.unpack_from(data, offset)
    payload = data[offset + HEADER_BYTES : offset + size]
    if offset + size > len(data) or crc32(payload) != checksum:
        raise BadBlock("a block fails its checksum")
    return Block(first, first + count - 1, at_ns, payload, writer, number)


def unpack_all(data: bytes) -> list[Block]:
    blocks: list[Block] = []
    offset = 0
    while offset < len(data):
        block = unpack(data, offset)
        blocks.append(block)
        offset += HEADER_BYTES + len(block.payload)
    return blocks
