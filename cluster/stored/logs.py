"""Reads the journal, the events and the checkpoints in a data directory, whether or not its cluster runs."""

import heapq
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import TypeVar

from msgspec import Struct

from opencross._records.decoded import Entry, Outcome
from opencross._records.decoder import Decoder
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import STANDBY
from opencross.matcher.history import EventLogs, History, log_names
from opencross.matcher.shard import Shard
from opencross.matcher.snapshot.records import ShardState
from opencross.matcher.snapshot.restore import restore as restore_shard
from opencross.risk.replay import Replay
from opencross.risk.snapshot.records import Stored
from opencross.risk.snapshot.restore import replay_from
from opencross.risk.state import RiskState
from opencross.sequencer.journal import Journal
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.checkpoints import load_at
from opencross.sequencer.log.disk import DiskFolder
from opencross.sequencer.log.log import Log, pruned_to
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.stream.wire import SEQUENCER

S = TypeVar("S", bound=Struct)
T = TypeVar("T")


def journal_folders(data: DataDir) -> list[DiskFolder]:
    """A standby keeps a second copy."""
    return [data.journal_of(SEQUENCER), *[each for each in [data.journal_of(STANDBY)] if each.names()]]


@contextmanager
def open_journal(data: DataDir) -> Iterator[Journal]:
    """The longer copy."""
    with ExitStack() as held:
        copies = [
            held.enter_context(closing(Log(folder, writable=False))) for folder in journal_folders(data)
        ]
        yield Journal(max(copies, key=lambda copy: copy.head))


def journal_floor(data: DataDir) -> int:
    """The checkpoint up to which it has been pruned. A copy that was behind then may begin before that."""
    return max(map(pruned_to, journal_folders(data)))


def journal_length(data: DataDir, after: int | None = None) -> int:
    with open_journal(data) as journal:
        return journal.head - (journal_floor(data) if after is None else after)


def journal_blocks(data: DataDir, after: int | None = None) -> Iterator[Block]:
    """By default, all that are kept."""
    with open_journal(data) as journal:
        yield from journal.blocks(journal_floor(data) if after is None else after)


def journal_entries(data: DataDir) -> Iterator[Entry]:
    decoder = Decoder()
    for block in journal_blocks(data):
        yield from decoder.entries(block.first, block.at_ns, block.payload)


@contextmanager
def open_histories(data: DataDir) -> Iterator[list[History]]:
    """Each shard's events. There are none until this release has run in the directory."""
    count = data.layout().config.shards
    with closing(EventLogs(data.events)) as logs:
        # A shard that has fallen back to an earlier checkpoint may have gone on with an earlier log.
        longest: dict[int, Log] = {}
        for name in log_names(data.events):
            log = logs.read_only(name) if name.shards == count else None
            if log is not None and log.head >= longest.get(name.shard, log).head:
                longest[name.shard] = log
        found = [History(logs, log, shard, count) for shard, log in longest.items()]
        yield found if len(found) == count else []


def outcomes_in(blocks: Iterator[Block], after: int) -> Iterator[Outcome]:
    decoder = Decoder()
    return (each for block in blocks for each in decoder.outcomes(block.payload) if each.position > after)


def stored_outcomes(data: DataDir, after: int | None = None) -> Iterator[Outcome]:
    """Risk's answers and all that the shards published, in journal order."""
    decoder, after = Decoder(), journal_floor(data) if after is None else after
    answers = (
        outcome
        for block in journal_blocks(data, after)
        for outcome in decoder.risk_outcomes(block.first, block.at_ns, block.payload)
    )
    with open_histories(data) as histories:
        logs = [history.blocks(after) for history in histories] or [_replayed(data)]
        published = [outcomes_in(blocks, after) for blocks in logs]
        # At one position, the timers that fire come before its entry.
        yield from heapq.merge(*published, answers, key=lambda outcome: outcome.position)


def shard_at(data: DataDir, position: int, index: int = 0, count: int = 1) -> Shard:
    """As it was at a checkpoint, or at position 0."""
    if position == 0:
        return Shard(index, count)
    return _load(data, position, "matcher", ShardState, partial(restore_shard, index=index, count=count))


def risk_at(data: DataDir, position: int) -> Replay:
    if position == 0:
        return Replay(RiskState())
    return _load(data, position, "risk", Stored, replay_from)


def _load(data: DataDir, position: int, role: str, kind: type[S], restore: Callable[[list[S]], T]) -> T:
    try:
        return restore(load_at(data.checkpoints, role, position, kind))
    except ValueError as error:
        raise DamagedLog(f"the checkpoint at position {position:,} cannot be used: {error}") from None


def _replayed(data: DataDir) -> Iterator[Block]:
    shard = shard_at(data, journal_floor(data))
    for block in journal_blocks(data):
        shard.play(block)
        yield from shard.take()
