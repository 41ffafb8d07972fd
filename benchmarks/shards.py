"""Runs a shard core as its process does: blocks of the journal in, and blocks of events out, all as bytes."""

from collections.abc import Callable

from opencross import Command, Event, Trade
from opencross._records.commands import write_command
from opencross._records.decoder import Decoder
from opencross._records.entries import begin_entry
from opencross._records.flat import Writer
from opencross._records.lanes import FEED, REPORTS, RISK, Lane
from opencross.matcher.shard import Shard
from opencross.sequencer.log.block import Block

Run = Callable[[], Callable[[], int]]
"""The work that is timed. What it returns gives the volume traded, once the clock has stopped."""

_BATCH = 100
_BATCH_NS = 10_000_000


def journal(shard: Shard, underlying: str, commands: list[Command]) -> list[Block]:
    """The blocks that risk would write next. The clock moves, so that ARM's window slides and timers fire."""
    out, blocks, position, at_ns = Writer(), [], shard.position, shard.clock.now_ns
    for start in range(0, len(commands), _BATCH):
        batch = commands[start : start + _BATCH]
        for slot, command in enumerate(batch):
            write_command(out, begin_entry(out, slot, underlying, "bench", start + slot + 1), command)
        at_ns += _BATCH_NS
        blocks.append(Block(position + 1, position + len(batch), at_ns, out.take()))
        position += len(batch)
    return blocks


def events_in(blocks: list[Block]) -> list[Event]:
    decoder = Decoder()
    return [event for block in blocks for each in decoder.outcomes(block.payload) for event in each.events]


def play(shard: Shard, blocks: list[Block]) -> list[Block]:
    published = []
    for block in blocks:
        shard.play(block)
        published += shard.take()
    return published


def apply(shard: Shard, underlying: str, commands: list[Command]) -> list[Block]:
    return play(shard, journal(shard, underlying, commands))


def shard_run(shard: Shard, underlying: str, commands: list[Command], by_lane: bool = False) -> Run:
    """With `by_lane`, the events are also cut into the three readers' lanes, as for sending."""
    blocks = journal(shard, underlying, commands)
    lanes = [Lane(lane) for lane in (REPORTS, RISK, FEED) if by_lane]

    def run() -> Callable[[], int]:
        published = play(shard, blocks)
        for lane in lanes:
            for block in published:
                lane.select(block.payload)
        return lambda: sum(event.qty for event in events_in(published) if type(event) is Trade)

    return run
