"""Copies logs that may be growing, and makes a whole local journal out of whatever copies a cluster has."""

from collections.abc import Callable
from contextlib import closing
from typing import Final

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.journal_home import home_of
from opencross.cluster.stored.logs import journal_floor, journal_folders
from opencross.cluster.stored.patch import find_patch, rewrite
from opencross.cluster.stored.repair import reached
from opencross.cluster.stored.survey import Hole, Survey
from opencross.sequencer.log.disk import DiskFolder, read_whole
from opencross.sequencer.log.log import Log, mark_pruned
from opencross.sequencer.log.segment import PREAMBLE, DamagedLog, segment_name
from opencross.sequencer.stream.wire import SEQUENCER

_SEE_REPAIR: Final = "see `opencross journal repair`"


def copy_file(source: DiskFolder, target: DiskFolder, name: str) -> None:
    """If it is there."""
    try:
        content = read_whole(source, name)
    except FileNotFoundError:
        return
    target.create(name, content)


def copy_log(source: DiskFolder, target: DiskFolder) -> None:
    for name in source.names():
        if not name.endswith(".draft"):
            copy_file(source, target, name)


def copy_journal(data: DataDir, copy: DataDir, note: Callable[[str], None]) -> int:
    """Returns its head. Every block is checked, and damage is made good from another copy or the stream."""
    *others, longest = sorted(map(Survey, journal_folders(data)), key=Survey.head)
    folder, needed = copy.journal_of(SEQUENCER), max(reached(copy), longest.head())
    copy_log(longest.folder, folder)
    hole = _make_whole(Survey(folder), others)
    damage = "" if hole is None else hole.text.replace(str(folder.path), str(longest.folder.path))
    if not longest.files:
        damage = f"{longest.folder.path} holds no journal"
        folder.create(segment_name(longest.floor + 1), PREAMBLE)
    if damage and home_of(data) is None:
        raise DamagedLog(f"{damage}; {_SEE_REPAIR}")
    with closing(Log(folder)) as log:
        # A running leader's copy has all that was answered. A stopped one's may have lost its end.
        if home_of(data) is not None and (damage or not data.is_running()):
            try:
                _extend_from_stream(data, log)
            except OSError as error:
                if damage:
                    raise DamagedLog(f"{damage}, and the stream cannot make that good: {error}") from None
                note(f"only the local copy of the journal is backed up: {error}")
        if log.head < needed:
            raise DamagedLog(f"the journal ends at position {log.head:,} of {needed:,}; {_SEE_REPAIR}")
        mark_pruned(folder, journal_floor(data))
        return log.head


def _make_whole(journal: Survey, others: list[Survey]) -> Hole | None:
    """Cuts it at the first hole that the others cannot fill, and returns that."""
    patches, cut = [], None
    for hole in journal.holes():
        if (patch := find_patch(journal, hole, others)) is None:
            cut = hole
            break
        patches.append(patch)
    # The last is written again in any case, without the block that was being written as it was read.
    last = journal.files[-1:] if cut is None else [cut.file]
    for file in {*[patch.hole.file for patch in patches], *last}:
        rewrite(journal, file, patches, None if cut is None else cut.first - 1)
    for file in journal.files:
        if file > last[0]:
            journal.folder.remove(segment_name(file))
    return cut


def _extend_from_stream(data: DataDir, log: Log) -> None:
    from opencross.sequencer.replicated.copy import extend_from
    from opencross.sequencer.replicated.jetstream import Stream

    jetstream = data.layout().config.jetstream
    if jetstream is None or not jetstream.servers:
        raise OSError("its NATS servers can be reached only from the cluster's containers")
    with closing(Stream(jetstream.servers, jetstream.stream, jetstream.replicas)) as stream:
        stream.wait_for_connection()
        extend_from(stream, log)
