"""Reads what a cluster stored: to verify it, to export it, and to print a scenario that it ran."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from decimal import Decimal

from msgspec import Struct

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import STANDBY
from opencross.codec import clip, to_json
from opencross.commands import Command, MassCancel, Tick
from opencross.matcher.shard import Shard
from opencross.records import (
    Collared,
    Disconnected,
    Entry,
    Fire,
    Outcome,
    Pull,
    Recycle,
    decode_batch,
    decode_outcomes,
    risk_answers,
)
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import Log
from opencross.sequencer.stream.wire import SEQUENCER


class Disagreement(Exception):
    """The journal and the event logs do not tell the same story."""


class Verified(Struct):
    positions: int = 0
    commands: int = 0
    events: int = 0
    unpublished: int = 0
    """Events after the end of a shard's log: it was behind when it stopped, or still is."""


@contextmanager
def _journal(data: DataDir) -> Iterator[Log]:
    """The longer copy, where a standby keeps a second."""
    folders = [data.journal_of(SEQUENCER), *[each for each in [data.journal_of(STANDBY)] if each.names()]]
    with ExitStack() as held:
        copies = [held.enter_context(closing(Log(folder, writable=False))) for folder in folders]
        yield max(copies, key=lambda copy: copy.head)


def journal_length(data: DataDir) -> int:
    with _journal(data) as journal:
        return journal.head


def journal_blocks(data: DataDir, after: int = 0) -> Iterator[Block]:
    with _journal(data) as journal:
        yield from journal.blocks(after)


def journal_entries(data: DataDir) -> Iterator[tuple[Block, Entry | None]]:
    """Each entry with its block; None for a block that only moves the clock."""
    for block in journal_blocks(data):
        for entry in decode_batch(block.payload).entries if block.payload else [None]:
            yield block, entry


def stored_outcomes(data: DataDir, after: int = 0) -> Iterator[Outcome]:
    """Risk's answers and all that the shards published, in journal order."""
    shards = data.layout().config.shards
    answers = (
        outcome
        for block in journal_blocks(data, after)
        for outcome in risk_answers(block.first, block.at_ns, block.payload)
    )
    logs = [_published(Log(data.events(index, shards), writable=False), after) for index in range(shards)]
    return heapq.merge(answers, *logs, key=lambda outcome: outcome.position)


def verify(data: DataDir, watch: Callable[[Iterator[Block]], Iterable[Block]] = iter) -> Verified:
    """Replays the journal through fresh shards. On a running cluster, as far as it had come."""
    count = data.layout().config.shards
    # The event logs are opened first, so that they cannot be ahead of the journal as we see it.
    logs = [Log(data.events(index, count), writable=False) for index in range(count)]
    shards = [(Shard(index, count), log.head, _published(log)) for index, log in enumerate(logs)]
    verified = Verified()
    numbers: dict[str, int] = {}
    for block in watch(journal_blocks(data)):
        verified.positions = block.last
        for entry in decode_batch(block.payload).entries if block.payload else []:
            if entry.session and not isinstance(entry.command, Disconnected):
                if entry.number <= numbers.get(entry.session, 0):
                    raise Disagreement(
                        f"the block at {block.first} repeats command {entry.number} of a session"
                    )
                numbers[entry.session] = entry.number
                verified.commands += 1
        for shard, head, published in shards:
            shard.play(block)
            for replayed in shard.take():
                if replayed.position > head:
                    verified.unpublished += len(replayed.events)
                else:
                    _compare(shard, next(published, None), replayed)
                    verified.events += len(replayed.events)
    for shard, _, published in shards:
        _compare(shard, next(published, None), None)
    return verified


def export(data: DataDir) -> Iterator[Command]:
    """The journal as a scenario, with `at` in seconds since the epoch."""
    printed_ns = 0
    for block, entry in journal_entries(data):
        command = Tick() if entry is None else entry.command
        if isinstance(command, Disconnected):
            command = MassCancel(command.by or "")
        elif isinstance(command, Collared):
            command = command.order
        elif isinstance(command, Pull | Recycle | Fire):
            continue  # Risk decides these again when the scenario runs.
        if entry is None and (printed_ns == 0 or block.at_ns == printed_ns):
            continue
        command.at = None if block.at_ns == printed_ns else Decimal(block.at_ns).scaleb(-9)
        printed_ns = block.at_ns
        yield command


def _published(log: Log, after: int = 0) -> Iterator[Outcome]:
    with closing(log):
        for block in log.blocks(after):
            yield from decode_outcomes(block.payload).outcomes


def _compare(shard: Shard, published: Outcome | None, replayed: Outcome | None) -> None:
    if published != replayed:
        said, should = (clip(to_json(outcome).decode(), 600) for outcome in (published, replayed))
        raise Disagreement(f"shard {shard.index} published {said} where the journal gives {should}")
