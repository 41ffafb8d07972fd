"""How the journal lies in a stream: each append is some blocks, cut into as many messages as it takes."""

from collections.abc import Iterator
from struct import Struct
from typing import Final, NamedTuple

from opencross.sequencer.log.block import BadBlock, Block, unpack_all
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.replicated.jetstream import State, Stream

# The writer of a local journal's blocks as they move in. Until another has written, the stream lacks some.
MOVER: Final = 0
_FORMAT: Final = 2
_HEADER: Final = Struct(">BQQII")
_READ_AT_ONCE: Final = 64
_READ_BYTES: Final = 4 * 1024 * 1024


class _Header(NamedTuple):
    format: int
    writer: int
    after: int
    """The journal's head before this append."""
    chunk: int
    chunks: int


class Append(NamedTuple):
    sequence: int
    """Of its last message."""
    writer: int
    after: int
    blocks: list[Block]
    """None are in an epoch record, or in an append that has not been finished."""

    @property
    def head(self) -> int:
        return self.blocks[-1].last if self.blocks else self.after


def messages_of(writer: int, after: int, blocks: list[Block], most_bytes: int) -> list[bytes]:
    data = b"".join([block.pack() for block in blocks])
    starts = range(0, max(len(data), 1), most_bytes)
    return [
        _HEADER.pack(_FORMAT, writer, after, chunk, len(starts)) + data[start : start + most_bytes]
        for chunk, start in enumerate(starts)
    ]


def read_appends(stream: Stream, first: int, last: int) -> Iterator[Append]:
    """One for each message between those sequences. The first must begin an append."""
    chunks: list[bytes] = []
    count = 4
    while first <= last:
        messages = stream.read(first, min(last, first + count - 1))
        for sequence, message in enumerate(messages, first):
            header = _header_of(stream, sequence, message)
            # An append that its leader never finished is left behind by the next one's first chunk.
            chunks = [*chunks[: header.chunk], message[_HEADER.size :]]
            try:
                blocks = unpack_all(b"".join(chunks)) if header.chunk + 1 == header.chunks else []
            except BadBlock as error:
                raise DamagedLog(f"stream {stream.name} is damaged at sequence {sequence}: {error}") from None
            yield Append(sequence, header.writer, header.after, blocks)
        first += len(messages)
        count = max(1, min(_READ_AT_ONCE, _READ_BYTES // max(map(len, messages))))


def start_of(stream: Stream, sequence: int) -> int:
    """The sequence that begins the append to which this one belongs."""
    return sequence - _header_at(stream, sequence).chunk


def last_append(stream: Stream, state: State) -> Append | None:
    if state.last < state.first:
        return None
    return list(read_appends(stream, start_of(stream, state.last), state.last))[-1]


def find(stream: Stream, state: State, after: int) -> int | None:
    """The sequence from which to read all that follows a position. None if some of that has been purged."""
    low, high, found = state.first, state.last, None
    while low <= high:
        middle = (low + high) // 2
        header = _header_at(stream, middle)
        if header.after <= after:
            low, found = middle + 1, middle - header.chunk
        else:
            high = middle - 1
    return found if found is not None and found >= state.first else None


def blocks_after(stream: Stream, after: int) -> Iterator[Block]:
    """From that which holds the next position. There are none if it has been purged."""
    state = stream.state()
    first = find(stream, state, after)
    for append in read_appends(stream, first, state.last) if first else ():
        yield from (block for block in append.blocks if block.last > after)


def _header_at(stream: Stream, sequence: int) -> _Header:
    return _header_of(stream, sequence, stream.read(sequence, sequence)[0])


def _header_of(stream: Stream, sequence: int, message: bytes) -> _Header:
    header = _Header(*_HEADER.unpack_from(message)) if len(message) >= _HEADER.size else None
    if header is None or header.chunk >= header.chunks:
        raise DamagedLog(f"stream {stream.name} holds something other than a journal at sequence {sequence}")
    if not 1 <= header.format <= _FORMAT:
        raise DamagedLog(
            f"stream {stream.name} is in format {header.format}; this opencross reads up to {_FORMAT}"
        )
    return header
