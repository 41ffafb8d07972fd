"""Who reads which records. A log stores each record once, and sends each follower only its own lane."""

from typing import Final, final
from zlib import crc32

from librt.strings import BytesWriter
from mypy_extensions import i64

from opencross._records.batch import lanes_of
from opencross._records.flat import ENTRY, Reader

OWN_SHARD: Final[i64] = 1
EVERY_SHARD: Final[i64] = 2
SHARDS: Final[i64] = OWN_SHARD | EVERY_SHARD
REPORTS: Final[i64] = 4  # The gateway's.
RISK: Final[i64] = 8
FEED: Final[i64] = 16

# In place of an underlying: an entry that every shard applies, and one that risk has answered itself.
ALL_SHARDS: Final = "*"
NO_SHARD: Final = ""


def key_of(underlying: str) -> int:
    return crc32(underlying.encode())


def shard_of(underlying: str, shards: int) -> int:
    return key_of(underlying) % shards


@final
class Lane:
    """The records that are in any of `lanes`. Of those for one shard, only this shard's."""

    def __init__(self, lanes: i64, shard: i64 = 0, shards: i64 = 1) -> None:
        self.lanes = lanes
        self._shard = shard
        self._shards = shards
        self._reader = Reader()
        self._kept = BytesWriter()

    def select(self, batch: bytes) -> bytes:
        """A batch of just those records, or no bytes if there are none."""
        if not lanes_of(batch) & self.lanes:
            return b""
        reader, kept = self._reader, self._kept
        reader.open_without_names(batch)
        run: i64 = 0  # Where the stretch that is being kept began, or -1 in one that is being skipped.
        wanted, found = self.lanes, False
        while reader.next():
            if reader.kind == ENTRY and self.lanes & OWN_SHARD:
                is_ours = reader.entry.key % self._shards == self._shard
                wanted = self.lanes if is_ours else EVERY_SHARD
            if reader.lanes & wanted:
                found = True
                if run < 0:
                    run = reader.at
            elif run >= 0:
                kept.write(batch[run : reader.at])
                run = -1
        if run == 0:
            return batch
        if run > 0:
            kept.write(batch[run:])
        selected = kept.getvalue() if found else b""
        kept.truncate(0)
        return selected
