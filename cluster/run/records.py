"""What has befallen each process. Whoever watches it writes this down, for `status` and the metrics."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Final

from msgspec import Struct

from opencross.cluster.run.slate import Slate

LOOP_FAILURES: Final = 3
_LOOP_GAP_S: Final = 60
_STALE_S: Final = 10
_LONGEST_CAUSE: Final = 1000


class Record(Struct):
    down: bool = False
    restarts: int = 0
    failures: int = 0
    """In a row, with no quiet minute between them."""
    failed_at_s: float = 0.0
    cause: str = ""
    """Of the last failure."""
    silence: str = ""
    """Why its loop is not turning, once that amounts to trouble."""
    working: bool = False
    """It is silent only because it has so much to do."""

    def failed_lately(self) -> bool:
        return abs(time.time() - self.failed_at_s) < _LOOP_GAP_S

    def is_looping(self) -> bool:
        return self.failures >= LOOP_FAILURES and self.failed_lately()

    def trouble(self) -> str:
        if self.is_looping():
            return f"keeps stopping ({self.failures} times): {self.cause}"
        return f"has stopped: {self.cause}" if self.down else self.silence


class Records:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __getitem__(self, name: str) -> Record:
        record = self._slate(name).read(Record) or Record()
        if record.working and abs(time.time() - self.touched_s(name)) > _STALE_S:
            record.silence, record.working = "", False  # Its watcher no longer vouches for it.
        return record

    def names(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.record"))

    def clear(self) -> None:
        """The files stay, since a full disk would have no room for new ones."""
        for name in self.names():
            self._slate(name).write(Record())

    def started(self, name: str) -> None:
        record = self[name]
        record.restarts += record.down
        record.down, record.silence, record.working = False, "", False
        self._slate(name).write(record)

    def replaced(self, name: str) -> None:
        """On purpose, so it is no failure."""
        record = self[name]
        record.down, record.cause = True, "it was restarted on request"
        self._slate(name).write(record)

    def failed(self, name: str, cause: str) -> str:
        """Returns the first cause given since it started: a process knows better than its watcher."""
        record = self[name]
        if not record.down:
            record.failures = record.failures + 1 if record.failed_lately() else 1
            record.down, record.failed_at_s = True, time.time()
            record.cause = cause.encode(errors="replace").decode()[:_LONGEST_CAUSE]
            record.silence, record.working = "", False
            self._slate(name).write(record)
        return record.cause

    def silent(self, name: str, silence: str, working: bool) -> None:
        record = self[name]
        record.silence, record.working = silence, working
        self._slate(name).write(record)

    def touch(self, name: str) -> None:
        """Shows that its watcher is still at work."""
        with suppress(OSError):
            os.utime(self._slate(name).path)

    def touched_s(self, name: str) -> float:
        with suppress(OSError):
            return self._slate(name).path.stat().st_mtime
        return 0.0

    def _slate(self, name: str) -> Slate:
        return Slate(self._folder / f"{name}.record")
