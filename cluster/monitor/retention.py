"""Applies the retention setting, and clears away what an upgrade has left."""

import logging
import shutil
import time
from typing import Final, NoReturn

from opencross.cluster.run.config import Retention
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.status import MONITOR_TROUBLE
from opencross.sequencer.log.checkpoints import complete, parts_in
from opencross.sequencer.process.trouble import Trouble

_SOONEST_S: Final = 2
_LATEST_S: Final = 60
_PATIENCE_S: Final = 60
_PRUNING: Final = "pruning"

logger: Final = logging.getLogger("opencross")


def keep_tidy(data: DataDir, retention: Retention | None) -> NoReturn:
    pruner = None if retention is None else _Pruner(data, retention)
    trouble = Trouble()
    while True:
        time.sleep(_SOONEST_S)
        before = trouble.text()
        try:
            newest = max(complete(parts_in(data.checkpoints)), default=0)
            if newest:
                _remove_format_1(data)
                if pruner is not None:
                    pruner.step(newest)
            if pruner is not None and pruner.hindrance:
                trouble.report(_PRUNING, f"history is not being pruned: {pruner.hindrance}")
            else:
                trouble.clear(_PRUNING)
        except Exception as error:  # Nothing would start this thread again.
            trouble.report(_PRUNING, f"history cannot be pruned: {error}")
        if trouble.text() != before:
            data.slate(MONITOR_TROUBLE).write(trouble.text().encode(errors="replace").decode())


def _remove_format_1(data: DataDir) -> None:
    """Its journal has been replayed to the end, so nothing can need its snapshots and events again."""
    for path in [data.path / "snapshots", *data.events.path.glob("*-of-*")]:
        if path.is_dir() and "-after-" not in path.name:
            shutil.rmtree(path)


class _Pruner:
    def __init__(self, data: DataDir, retention: Retention) -> None:
        self.hindrance = ""  # What has long held it back, if anything has.
        self._data = data
        self._retention = retention
        # A look reads several files, so with a long retention it is taken less often.
        self._every_s = min(retention.days * 86_400 / 100, _LATEST_S)
        self._position = 0  # Not the journal's own mark, so that a prune that was cut short is finished.
        self._due_s = 0.0
        self._unhindered_s = time.monotonic()

    def step(self, newest: int) -> None:
        now_s = time.monotonic()
        if newest <= self._position:
            self._unhindered_s, self.hindrance = now_s, ""
        elif now_s >= self._due_s:
            self._prune(now_s)
            self._due_s = now_s + self._every_s

    def _prune(self, now_s: float) -> None:
        # Only now, since it brings the cores with it.
        from opencross.cluster.stored.prune import prune

        archive = self._retention.archive_in(self._data.path)
        self._position, size, held_back = prune(self._data, self._retention.days, archive)
        if size:
            logger.info("pruned %d bytes of history, up to position %d", size, self._position)
        if size or not held_back:
            self._unhindered_s, self.hindrance = now_s, ""
        elif now_s - self._unhindered_s >= _PATIENCE_S:
            self.hindrance = held_back
