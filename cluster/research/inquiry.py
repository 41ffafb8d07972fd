"""Explains one order of a running cluster, at a bounded cost. The HTTP interface runs it as a process.

It replays only the order's own class, from the last checkpoint before the order until the order is done.
"""

import os
import resource
import sys
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, Final

from msgspec import json

from opencross._records.decoded import Entry
from opencross._records.lanes import ALL_SHARDS, NO_SHARD, shard_of
from opencross.cluster.research.explain import Witness, from_journal
from opencross.cluster.research.story import Step
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.lifeline import end_with_parent
from opencross.cluster.stored import logs
from opencross.codec import to_json
from opencross.commands import Complex, Order, Paired
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.checkpoints import parts_in, whole_sets
from opencross.sequencer.stream.wire import NEVER

CPU_S: Final = 15
_MOST_ORDERS: Final = 10  # An id may be used again.
_END_STEPS: Final = 250  # A pegged order takes steps whenever the market moves, and the monitor reads all.
_SHARDS: Final = 65_521  # So many that a class has one to itself.


class TooLong(Exception):
    pass


def inquire(data: DataDir, by: str, id: str, names_others: bool) -> list[dict[str, Any]]:
    """The latest order with this id, after any in its class that had the id shortly before."""
    start, orders = _find(data, by, id)
    if not orders:
        return []
    underlying = orders[-1].underlying
    heeded = (underlying, ALL_SHARDS, NO_SHARD)
    first = next(each.position for each in orders if each.underlying == underlying)
    shard = logs.shard_at(data, start, shard_of(underlying, _SHARDS), _SHARDS)
    witness, cut_short = Witness(id, by, shard, names_others), ""
    try:
        for block in _blocks(data, start):
            if block.last < first:
                shard.play(block)
                shard.take()
                continue
            for recorded in from_journal([block]):
                entry = recorded.entry
                if entry is None or not entry.session or entry.underlying in heeded:
                    witness.watch(recorded)
                elif shard.next_timer() is not None:  # Another class's command still moves the clock.
                    witness.watch(recorded._replace(entry=None))
            if block.last >= orders[-1].position and not witness.is_following:
                break
    except TooLong:
        if not witness.stories:
            raise
        cut_short = f" That was at position {block.last:,}, and there was no time to follow it further."
    stories = witness.stories[-_MOST_ORDERS:]
    return [witness.summary(story, cut_short) | {"steps": abridged(story.steps)} for story in stories]


def abridged(steps: list[Step]) -> list[Step]:
    middle = steps[_END_STEPS:-_END_STEPS]
    if len(middle) < 2:
        return steps
    text = f"{len(middle):,} steps are left out; the operator can run `opencross explain`"
    gap = Step(middle[0].place, middle[0].at_ns, "", text)
    return [*steps[:_END_STEPS], gap, *steps[-_END_STEPS:]]


def _find(data: DataDir, by: str, id: str) -> tuple[int, deque[Entry]]:
    """The last checkpoint that such an order follows, and those that come before the next checkpoint."""
    floor, end = logs.journal_floor(data), NEVER
    checkpoints = {parts[0].position for parts in whole_sets(parts_in(data.checkpoints), "matcher")}
    orders: deque[Entry] = deque(maxlen=_MOST_ORDERS)
    for start in sorted({floor, *(each for each in checkpoints if each > floor)}, reverse=True):
        blocks = _blocks(data, start, end)
        likely = (block for block in blocks if id.encode() in block.payload and by.encode() in block.payload)
        orders += (each.entry for each in from_journal(likely) if each.entry and _is_it(each.entry, by, id))
        if orders:
            break
        end = start
    return start, orders


def _is_it(entry: Entry, by: str, id: str) -> bool:
    command = entry.command
    if not isinstance(command, Order | Paired | Complex) or command.by != by:
        return False
    return command.id == id or (isinstance(command, Paired) and command.contra_id == id)


def _blocks(data: DataDir, after: int, until: int = NEVER) -> Iterator[Block]:
    for block in logs.journal_blocks(data, after):
        if block.first > until:
            return
        if time.process_time() > CPU_S:
            raise TooLong
        yield block


def _main(path: str, question: str) -> None:
    end_with_parent()
    os.nice(19)
    resource.setrlimit(resource.RLIMIT_CPU, (2 * CPU_S, 2 * CPU_S))  # For one step that is too long.
    answer: object
    try:
        answer = inquire(DataDir(path), *json.decode(bytes.fromhex(question)))
    except TooLong:
        answer = f"the order was not reached in {CPU_S} s of replay; the operator can run `opencross explain`"
    sys.stdout.buffer.write(to_json(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])
