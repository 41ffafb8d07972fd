"""A shard's events, as far back as they are kept, whatever shard count they were published under.

After a change of count a shard begins a new log at a checkpoint. A client's cursor may be older than that, so
the earlier events are gathered, when somebody asks, from the logs of the shards that published them.
"""

import re
from typing import Final, NamedTuple

from opencross._records import flat
from opencross._records.flat import Reader, Writer
from opencross._records.lanes import ALL_SHARDS, shard_of
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.disk import Folder
from opencross.sequencer.log.log import SEGMENT_BYTES, Log, Pruned, Readable, pruned_to
from opencross.sequencer.log.segment import DamagedLog

_NAME: Final = re.compile(r"([0-9]+)-of-([0-9]+)-after-([0-9]+)")


class LogName(NamedTuple):
    shard: int
    shards: int
    start: int

    def __str__(self) -> str:
        return f"{self.shard}-of-{self.shards}-after-{self.start}"


def log_names(folder: Folder) -> list[LogName]:
    found = [match.groups() for name in folder.names() if (match := _NAME.fullmatch(name))]
    return sorted(LogName(*map(int, groups)) for groups in found)


class EventLogs:
    """The folder that holds every shard's event logs."""

    def __init__(self, folder: Folder, segment_bytes: int = SEGMENT_BYTES) -> None:
        self._folder = folder
        self._segment_bytes = segment_bytes
        self._opened: dict[LogName, Log | None] = {}

    def reaching(self, shard: int, shards: int, position: int) -> LogName | None:
        """The log that a shard can go on with, from that position."""
        for name in reversed(log_names(self._folder)):
            if (name.shard, name.shards) == (shard, shards) and name.start <= position:
                log = self.read_only(name)
                if log is not None and log.head >= position:
                    return name
        return None

    def holding(self, position: int) -> list[Log] | None:
        """The logs of all the shards of some one count, if each of them has that position."""
        sets: dict[int, dict[int, Log]] = {}
        for name in log_names(self._folder):
            log = self.read_only(name) if name.start < position else None
            if log is not None and log.floor() < position <= log.head:
                sets.setdefault(name.shards, {})[name.shard] = log
                if len(sets[name.shards]) == name.shards:
                    return list(sets[name.shards].values())
        return None

    def earliest(self, position: int) -> int:
        """The logs have every event after what this returns, and up to `position`."""
        while position and (earlier := self.holding(position)):
            position = max(log.floor() for log in earlier)
        return position

    def name_of(self, log: Log) -> LogName | None:
        """Of one that was opened to be read."""
        return next((name for name, each in self._opened.items() if each is log), None)

    def is_pruned_to(self, position: int) -> bool:
        """If so, nobody can ask for the events up to it."""
        return any(pruned_to(self._folder.child(str(name))) >= position for name in log_names(self._folder))

    def open_to_write(self, name: LogName) -> Log:
        self.close()
        return Log(self._folder.child(str(name)), True, self._segment_bytes, True, name.start)

    def read_only(self, name: LogName) -> Log | None:
        """None if it has been pruned away, or never got its first file."""
        if name not in self._opened:
            try:
                self._opened[name] = Log(
                    self._folder.child(str(name)), False, expendable=True, start=name.start
                )
            except (DamagedLog, FileNotFoundError):
                self._opened[name] = None
        return self._opened[name]

    def close(self) -> None:
        for log in self._opened.values():
            if log is not None:
                log.close()
        self._opened.clear()


class History(Readable):
    def __init__(
        self, logs: EventLogs, own: Log, shard: int, shards: int, latest: Readable | None = None
    ) -> None:
        """`latest` is `own` with whatever has yet to be written to it."""
        self._own = latest or own
        self._folder = own.folder
        self._start = own.start
        self._logs = logs
        self._shard = shard
        self._shards = shards
        self._earliest = self._logs.earliest(self._start)

    @property
    def head(self) -> int:
        return self._own.head

    def floor(self) -> int:
        return max(self._earliest, pruned_to(self._folder))

    def read(self, after: int, most_bytes: int) -> list[Block]:
        try:
            if after >= self._start:
                return self._own.read(after, most_bytes)
            return [self._read_earlier(after, most_bytes)]
        except (Pruned, FileNotFoundError):
            # A prune goes from log to log, and may not have come to ours yet.
            self._earliest = self._logs.earliest(self._start)
            if after >= self.floor():
                raise
            raise Pruned(f"the events up to position {self.floor():,} have been pruned") from None

    def _read_earlier(self, after: int, most_bytes: int) -> Block:
        logs = self._logs.holding(after + 1)
        if logs is None:
            raise Pruned(f"the events after position {after:,} are gone")
        runs = [log.read(after, most_bytes // len(logs)) for log in logs]
        last = min(self._start, *[blocks[-1].last for blocks in runs])
        return gather(runs, after, last, runs[0][-1].at_ns, self._shard, self._shards)


def gather(runs: list[list[Block]], after: int, last: int, at_ns: int, own: int, shards: int) -> Block:
    """One shard's outcomes in these blocks, which are by shard, as one block in journal order."""
    found: list[tuple[int, bool, Reader, int]] = []
    for shard, blocks in enumerate(runs):
        for block in blocks:
            reader = Reader()
            reader.open(block.payload)
            while reader.next():
                if reader.kind == flat.OUTCOME and after < reader.outcome.position <= last:
                    symbol = reader.outcome.underlying
                    # Each shard ended a command for all shards with one of these, and we need just one.
                    is_end = symbol == ALL_SHARDS
                    if shard == 0 if is_end else shard_of(symbol, shards) == own:
                        found.append((reader.outcome.position, is_end, reader, reader.at))
    out = Writer()
    for _, _, reader, at in sorted(found, key=lambda each: each[:2]):
        reader.move_to(at)
        out.copy(reader, reader.lanes)
        while reader.next() and reader.kind > flat.LAST_HEAD:
            out.copy(reader, reader.lanes)
    return Block(after + 1, last, at_ns, out.take())
