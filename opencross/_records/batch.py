"""A batch: flat records, and a table of the names that they use. It is the payload of every block.

A record holds a small number in place of each participant, session and symbol. The table travels with the
records, so that a batch can be read alone: from any position, after any restart, under any shard count.

| Bytes | Field |
|---|---|
| 1 | The format |
| 1 | All the lanes that its records are in |
| 4 | The length of the table |
| that many | The table, a MessagePack array of strings |
| the rest | Records: 4 bytes of size, 1 of kind, 1 of lanes, and the fields of layouts.py |
"""

from typing import Final, final

from librt.strings import BytesWriter, read_i32_le, read_u16_le, write_i32_le
from msgspec import msgpack
from mypy_extensions import i32, i64, mypyc_attr, u8

from opencross._records.errors import BadBatch
from opencross._records.names import SLOTS, slot_of
from opencross.codec import UNREADABLE

FORMAT: Final = 2
PREFIX_BYTES: Final = 6  # Of a batch, and also of a record.
NAME_BYTES: Final = 4
KIND_AT: Final = 4
LANES_AT: Final = 5
_NO_NAME: Final = -1
_MOST_PLACES: Final = 256

_encode: Final = msgpack.Encoder().encode
_decode_names: Final = msgpack.Decoder(list[str]).decode


def lanes_of(batch: bytes) -> i64:
    return batch[1] if len(batch) > 1 else 0


class BatchReader:
    """Stands on one record at a time, and reads it where it lies."""

    def __init__(self) -> None:
        self.data = b""
        self.names: list[str] = []
        self.at: i64 = 0
        self.end: i64 = 0
        self.kind: i64 = 0
        self.lanes: i64 = 0
        # A writer in the same process. The table of its latest batch needs no decoding.
        self.source: BatchWriter | None = None

    def open(self, batch: bytes) -> None:
        """Stands just before the first record."""
        self.open_without_names(batch)
        source = self.source
        if source is not None and source.taken is batch:
            self.names = source.taken_names
        elif len(batch):
            try:
                self.names = _decode_names(batch[PREFIX_BYTES : self.end])
            except UNREADABLE as error:
                raise BadBatch(f"its names: {error}") from None

    def open_without_names(self, batch: bytes) -> None:
        self.data = batch
        self.end = 0
        if len(batch):
            if len(batch) < PREFIX_BYTES or batch[0] != FORMAT:
                raise BadBatch(f"it does not begin as one of format {FORMAT} does")
            self.end = PREFIX_BYTES + i64(read_i32_le(batch, 2))
            if self.end < PREFIX_BYTES or self.end > len(batch):
                raise BadBatch("its names run past its end")

    def next(self) -> bool:
        """Moves on. At the end it returns False, and `kind` is 0."""
        if self.end >= len(self.data):
            self.kind = 0
            return False
        self.move_to(self.end)
        return True

    def move_to(self, at: i64) -> None:
        data = self.data
        size: i64 = len(data)
        end = at + i64(read_i32_le(data, at)) if at + PREFIX_BYTES <= size else at
        if end < at + PREFIX_BYTES or end > size:
            raise BadBatch("a record runs past its end")
        self.at = at
        self.end = end
        kind_and_lanes = i64(read_u16_le(data, at + KIND_AT))
        self.kind = kind_and_lanes & 0xFF
        self.lanes = kind_and_lanes >> 8

    def maybe_name(self, place: i64) -> str | None:
        return None if place == _NO_NAME else self.names[place]


@final
@mypyc_attr(acyclic=True)
class _Place:
    """Where a name is in the table of the latest batch that used it."""

    def __init__(self, name: object, batch: i64, number: i32) -> None:
        self.name = name
        self.batch = batch
        self.number = number


class BatchWriter:
    def __init__(self) -> None:
        self.data: Final = BytesWriter()
        self.taken: object = None  # The latest batch, and its table.
        self.taken_names: list[str] = []
        self._whole: Final = BytesWriter()
        self._batch: i64 = 1
        self._names: list[str] = []
        self._places: Final[dict[str, _Place]] = {}
        # By the string's address. A core passes the same few again and again, and this spares it a lookup.
        self._recent: Final = [_Place("", 0, 0)] * SLOTS
        self._head: i64 = -1  # Where the latest head begins.
        self._head_end: i64 = -1
        self._head_lanes: i64 = 0
        self._lanes: i64 = 0

    def size(self) -> i64:
        return len(self.data)

    def take(self) -> bytes:
        """The batch, or no bytes if it has no records. The writer starts afresh."""
        if not len(self.data):
            return b""
        table: bytes = _encode(self._names)
        whole = self._whole
        whole.truncate(0)
        whole.append(FORMAT)
        whole.append(u8(self._lanes))
        write_i32_le(whole, len(table))
        whole.write(table)
        batch = whole.getvalue() + self.data.getvalue()
        self.taken, self.taken_names = batch, self._names
        self.clear()
        return batch

    def clear(self) -> None:
        self.data.truncate(0)
        self._batch += 1
        self._names = []
        if len(self._places) > _MOST_PLACES:
            self._places.clear()
        self._head = self._head_end = -1
        self._head_lanes = self._lanes = 0

    def drop_bare_head(self) -> None:
        """Takes the latest head back, if nothing has followed it."""
        if len(self.data) == self._head_end:
            self.data.truncate(self._head)
            self._head = self._head_end = -1
            self._head_lanes = 0

    def note_head(self, size: i64, lanes: i64) -> None:
        """Call it before a head is written."""
        self._head = len(self.data)
        self._head_end = self._head + size
        self._head_lanes = lanes
        self._lanes |= lanes

    def note_lanes(self, lanes: i64) -> None:
        """Call it before any other record is written. Whoever reads a record needs its head too."""
        if lanes & ~self._head_lanes:
            self._head_lanes |= lanes
            self._lanes |= lanes
            if self._head >= 0:
                self.data[self._head + LANES_AT] = u8(self._head_lanes)

    def place(self, name: str) -> i32:
        recent = self._recent[slot_of(name)]
        if recent.batch == self._batch and recent.name is name:
            return recent.number
        return self._find_place(name)

    def _find_place(self, name: str) -> i32:
        place = self._places.get(name)
        if place is None:
            place = self._places[name] = _Place(name, 0, 0)
        if place.batch != self._batch:
            place.batch, place.number = self._batch, len(self._names)
            self._names.append(name)
        place.name, self._recent[slot_of(name)] = name, place
        return place.number

    def maybe_place(self, name: str | None) -> i32:
        if name is None:
            return _NO_NAME
        return self.place(name)

    def copy_record(self, source: BatchReader, lanes: i64, names: i64, symbol: str | None) -> None:
        """One that starts with so many names. A `symbol` takes the place of the first."""
        data, batch = self.data, source.data
        write_i32_le(data, i32(source.end - source.at))
        data.append(u8(source.kind))
        data.append(u8(lanes))
        at = source.at + PREFIX_BYTES
        rest = at + names * NAME_BYTES
        if symbol is not None:
            write_i32_le(data, self.place(symbol))
            at += NAME_BYTES
        while at < rest:
            write_i32_le(data, self.maybe_place(source.maybe_name(i64(read_i32_le(batch, at)))))
            at += NAME_BYTES
        data.write(batch[rest : source.end])
