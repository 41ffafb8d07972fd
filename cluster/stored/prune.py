"""Moves or drops the history that lies before a checkpoint. It is safe while the cluster runs.

Each step can be repeated, and none removes what a restart needs. So a prune that is cut short loses nothing,
and the next one finishes it.
"""

import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Final, NamedTuple

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.stored.checkpoint import risk_has_read
from opencross.cluster.stored.logs import journal_floor, journal_folders, open_histories, open_journal
from opencross.gateway.fix.store import oldest_place
from opencross.matcher.history import EventLogs, log_names
from opencross.sequencer.log.checkpoints import complete, parts_in, read_part
from opencross.sequencer.log.disk import DiskFolder, read_whole
from opencross.sequencer.log.log import Log, mark_pruned, segment_firsts
from opencross.sequencer.log.segment import PREAMBLE, segment_name
from opencross.sequencer.stream.wire import SECOND

_DAY_NS: Final = 86_400 * SECOND
_SPENT: Final = ".spent"
_TURN_WITHIN_S: Final = 600


class Result(NamedTuple):
    position: int
    """Of the checkpoint with which history now begins; 0 if it is whole."""
    size: int
    """The bytes that have left the data directory."""
    held_back: str
    """Why a later checkpoint would not do, if there is one."""


def prune(data: DataDir, keep_days: float, archive: Path | None) -> Result:
    """Up to the newest sound checkpoint that is at least so old, and that nobody needs to read back past."""
    with alone(data):
        position, held_back = journal_floor(data), ""
        for candidate in reversed(_old_enough(data, keep_days)):
            obstacle = _obstacle(data, candidate) or _make_lasting(data, candidate)
            if not obstacle:
                position = candidate
                break
            held_back = held_back or f"the checkpoint at position {candidate:,} will not do yet: {obstacle}"
        return Result(position, _prune_to(data, position, archive) if position else 0, held_back)


def prune_at(data: DataDir, position: int, archive: Path) -> None:
    """For a caller that is `alone`, and has made sure that a restart can begin at that checkpoint."""
    if obstacle := _make_lasting(data, position):
        raise ClusterError(f"the checkpoint at position {position:,} will not do: {obstacle}")
    for folder in journal_folders(data):
        mark_pruned(folder, position)  # First, since a log whose first file is missing cannot be opened.
    _prune_to(data, position, archive)


@contextmanager
def alone(data: DataDir) -> Iterator[None]:
    """Keeps prunes, backups and repairs apart. None can bear another's removing files as it works."""
    directory, deadline = os.open(data.path, os.O_RDONLY), time.monotonic() + _TURN_WITHIN_S
    try:
        while not _try_lock(directory):
            if time.monotonic() > deadline:
                raise ClusterError(f"a prune, backup or repair has kept {data.path} for {_TURN_WITHIN_S} s")
            time.sleep(0.05)
        yield
    finally:
        os.close(directory)


def _try_lock(directory: int) -> bool:
    try:
        fcntl.flock(directory, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _old_enough(data: DataDir, keep_days: float) -> list[int]:
    floor, before_ns = journal_floor(data), time.time_ns() - int(keep_days * _DAY_NS)
    positions = complete(parts_in(data.checkpoints))
    with open_journal(data) as journal:
        kept = [each for each in positions if floor < each <= journal.head]
        # Each look opens a whole file of the journal, so it stops at the first that is too young.
        return list(takewhile(lambda each: journal.read(each - 1, 0)[0].at_ns <= before_ns, kept))


def _obstacle(data: DataDir, position: int) -> str:
    if not risk_has_read(data, position):
        return "risk has not read every shard's events up to it"
    with open_histories(data) as histories:
        if any(history.head < position for history in histories):
            return "a shard is still rebuilding its events up to it"
    place = oldest_place(data.fix_path)
    if place is not None and place[0] < position:
        return f"the FIX session {place[1]} has not read its reports up to it"
    return ""


def _make_lasting(data: DataDir, position: int) -> str:
    """The roles thin out their checkpoints, and must leave this one. Returns what is wrong with it."""
    folder = data.checkpoints
    parts = [part for part in parts_in(folder) if part.position == position]
    try:
        for part in parts:
            read_part(folder, part)
        for part in parts:
            (folder.path / part.name).replace(folder.path / part._replace(lasting=True).name)
    except ValueError as error:
        return str(error)
    except FileNotFoundError:
        parts = []
    return "" if position in complete(parts) else "a later one has just taken its place"


def _prune_to(data: DataDir, position: int, archive: Path | None) -> int:
    spent = _spent_event_logs(data, position)
    doomed = list(_before(data, position, spent))
    if archive is not None:
        for folder, name in doomed:
            _copy(data, folder, name, archive)
    for folder in journal_folders(data):
        with closing(Log(folder, writable=False)) as copy:
            mark_pruned(folder, min(position, copy.head))
    for log_name in log_names(data.events):
        mark_pruned(data.events.child(str(log_name)), position)
    size = 0
    for folder, name in doomed:
        with suppress(FileNotFoundError):
            size += (folder.path / name).stat().st_size
    # In one step, since a shard that came back to a half-removed log would find it damaged.
    for path in spent:
        shutil.rmtree(path.with_suffix(_SPENT), ignore_errors=True)
        path.replace(path.with_suffix(_SPENT))
    for folder, name in doomed:
        folder.remove(name)
    for path in data.events.path.glob(f"*{_SPENT}"):
        shutil.rmtree(path)
    return size


def _copy(data: DataDir, folder: DiskFolder, name: str, archive: Path) -> None:
    target = DiskFolder(archive / folder.path.relative_to(data.path))
    if target.path.resolve() == folder.path.resolve():
        raise OSError("the archive cannot be the data directory itself")
    try:
        content = read_whole(folder, name)
    except FileNotFoundError:
        return  # A part of a checkpoint, which its role has thinned out meanwhile.
    if content == PREAMBLE:
        return  # A log that was begun and given up, whose name an archived one may have.
    if name.endswith(".log") and folder.path.parent == data.path and (target.path / name).exists():
        # A copy of JetStream's journal that was made afresh may end its files elsewhere.
        shorter, longer = sorted([read_whole(target, name), content], key=len)
        if not longer.startswith(shorter[len(PREAMBLE) :], len(PREAMBLE)):
            raise OSError(f"{target.describe(name)} is of another journal; give each its own archive")
        content = longer
    target.create(name, content)


def _before(data: DataDir, position: int, spent: list[Path]) -> Iterator[tuple[DiskFolder, str]]:
    """Every file that holds nothing after that position, but the last of a log that is still in use."""
    for folder in [
        *journal_folders(data),
        *[data.events.child(str(name)) for name in log_names(data.events)],
    ]:
        firsts = segment_firsts(folder)
        closed = [first for first, following in pairwise(firsts) if following <= position + 1]
        yield from ((folder, segment_name(first)) for first in (firsts if folder.path in spent else closed))
    yield from (
        (data.checkpoints, part.name) for part in parts_in(data.checkpoints) if part.position < position
    )


def _spent_event_logs(data: DataDir, position: int) -> list[Path]:
    """Those that a change of shard count has left, and that end before the checkpoint."""
    with closing(EventLogs(data.events)) as logs:
        opened = [logs.read_only(name) for name in log_names(data.events)]
        return [Path(log.folder.describe("")) for log in opened if log is not None and log.head < position]
