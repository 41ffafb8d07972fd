"""How long to wait for a cluster: for as long as it is working, and no longer."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.records import LOOP_FAILURES
from opencross.cluster.run.status import Process, Status, status
from opencross.errors import Unreachable
from opencross.sequencer.stream.wire import MARKETDATA, SEQUENCER

PATIENCE_S: Final = 40
_FAR_BEHIND: Final = 1000


class Patience:
    """For one wait. It runs out when a role keeps stopping, or when none has made headway for a while."""

    def __init__(self, data: DataDir, failure: str) -> None:
        self._data = data
        self._failure = failure
        self._restarts: dict[str, int] = {}
        self._places: dict[str, tuple[int | None, int]] = {}
        self._headway_s = 0.0

    def check(self, waited_s: float) -> None:
        """Raises ClusterError, with the cause, once it has run out."""
        found = status(self._data, 0.5)
        head = max(each.position or 0 for each in found.processes)
        for each in found.processes:
            record = self._data.records[each.name]
            restarts = each.restarts - self._restarts.setdefault(each.name, each.restarts)
            is_looping = record.is_looping() and time.time() - record.failed_at_s <= waited_s
            if (is_looping or restarts >= LOOP_FAILURES) and record.down and _is_needed(each, found):
                raise ClusterError(f"{self._failure}: {each.name} keeps stopping: {each.last_failure}")
            # Only those that are behind count, since other clients may be keeping the rest occupied.
            is_behind = not each.ready or head - (each.position or 0) > _FAR_BEHIND
            place = each.position, 0 if each.ready else each.behind
            has_moved = each.up and place != self._places.get(each.name)
            if ((is_behind and has_moved) or record.working) and restarts < LOOP_FAILURES:
                self._headway_s = waited_s
            if each.up:
                self._places[each.name] = place
        if waited_s - self._headway_s >= PATIENCE_S:
            cause = _troubles(found) or "no process reports any trouble"
            raise ClusterError(f"{self._failure}, and has done nothing for {PATIENCE_S} s: {cause}")


@contextmanager
def explained(data: DataDir) -> Iterator[None]:
    """Adds the cluster's trouble to a client's error, which knows only that there was no answer."""
    try:
        yield
    except (Unreachable, TimeoutError) as error:
        if data.is_running() and (cause := _troubles(status(data, 0.5))):
            raise ClusterError(f"{error} ({cause})") from None
        raise


def _is_needed(process: Process, found: Status) -> bool:
    """Whether commands go unanswered without it."""
    if process.role == SEQUENCER:
        return not any(each.role == SEQUENCER and each.ready for each in found.processes)
    return process.role != MARKETDATA


def _troubles(found: Status) -> str:
    unwell = [each for each in found.processes if each.trouble or not each.ready]
    return "; ".join(f"{each.name}: {each.note}" for each in unwell)
