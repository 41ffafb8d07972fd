"""Neither the shard count nor the way that commands are batched changes an event."""

import random
from collections import defaultdict
from decimal import Decimal

import pytest
from batches import records
from flows import elaborate_scenario
from msgspec import msgpack
from msgspec.structs import replace

import opencross as oc
from opencross._records import flat
from opencross._records.commands import write_request
from opencross._records.decoder import Decoder
from opencross._records.flat import Reader, Writer
from opencross._records.lanes import SHARDS, Lane
from opencross.cluster.inprocess.engine import Engine
from opencross.codec import command_from_json, encode, to_json
from opencross.matcher.invariants import check_invariants
from opencross.matcher.shard import BLOCK_BYTES, Shard
from opencross.matcher.snapshot.capture import capture
from opencross.matcher.snapshot.records import ShardState
from opencross.matcher.snapshot.restore import restore
from opencross.risk.core import Risk
from opencross.risk.state import RiskState
from opencross.sequencer.log.block import Block
from opencross.sequencer.stream.wire import SECOND

STOCKS = ["AAA", "BBB", "DDD", "EEE"]


def mixed_flow(seed):
    """A random scenario in each of several stocks, shuffled together, with ARM values of both scopes."""
    flows = [
        [
            command_from_json(to_json(each).replace(b"XYZ", stock.encode()))
            for each in elaborate_scenario(number, 150)
        ]
        for number, stock in enumerate(STOCKS, 10 * seed)
    ]
    for step, commands in enumerate(zip(*flows, strict=False)):
        yield from commands
        if step == 20:
            yield oc.Arm("D", percent=Decimal(40), period_ms=3000)
            yield from (oc.Arm("E", stock, Decimal(30 + 20 * place)) for place, stock in enumerate(STOCKS))
        elif step % 10 == 5:
            yield oc.Reengage("DE"[step // 10 % 2], STOCKS[step // 20 % 4])
            yield oc.ArmQuery()


def outcomes_of(blocks):
    return [each for block in blocks for each in Decoder().outcomes(block.payload)]


def play(shards, journal):
    """Each shard's outcomes and answers. It is sent only its lane, as in a cluster."""
    for shard in shards:
        lane = Lane(SHARDS, shard.index, shard.count)
        for block in journal:
            shard.play(Block(block.first, block.last, block.at_ns, lane.select(block.payload)))
        assert shard.common.faults == []
        for underlying in shard.underlyings.values():
            check_invariants(underlying)
    played = [(outcomes_of(shard.take()), list(shard.answers)) for shard in shards]
    for shard in shards:
        shard.answers.clear()
    return played


def fresh(count):
    return [Shard(index, count) for index in range(count)]


@pytest.mark.parametrize(("before", "after"), [(1, 3), (3, 1), (2, 3), (3, 2), (2, 2)])
@pytest.mark.parametrize("seed", range(4))
def test_a_capture_restored_under_another_count_goes_on_as_if_uninterrupted(seed, before, after):
    # With limits in force, the journal fires the timers one at a time.
    limits = [oc.Participant("C", net_debit_cap=Decimal(9000)), oc.Deposit("C", "fund", Decimal(10**5))]
    engine = Engine()
    journal = [block for each in [*limits * (seed % 2), *mixed_flow(seed)] for block, _ in engine.steps(each)]
    cuts = sorted(random.Random(f"{seed} {before}").sample(range(len(journal) - 100), 4))
    old = fresh(before)
    play(old, journal[: cuts[0]])
    for start, end in zip(cuts, [*cuts[1:], len(journal)], strict=True):
        stored = [encode(capture(shard)) for shard in old]
        new = [
            restore([msgpack.decode(each, type=ShardState) for each in stored], index, after)
            for index in range(after)
        ]
        # Each restore is followed to the end of the journal, since what it lost may matter only later.
        reference = fresh(after)
        play(reference, journal[:start])
        assert play(new, journal[start:]) == play(reference, journal[start:])
        play(old, journal[start:end])


def journal_of(batches):
    """Each batch is a time and commands, and makes one block."""
    risk, requests, blocks, position = Risk(RiskState()), Writer(), [], 0
    for at_ns, commands in batches:
        for number, command in enumerate(commands, position + 1):
            write_request(requests, "s", number, command, None)
        risk.admit_all(Reader(), requests.take())
        count, payload, _ = risk.take()
        blocks.append(Block(position + 1, position + count, at_ns, payload))
        position += count
    return blocks


@pytest.mark.parametrize("seed", range(8))
def test_the_events_do_not_depend_on_how_commands_or_events_are_batched(seed):
    draw, by_time, now_ns = random.Random(seed), defaultdict(list), 0
    for command in mixed_flow(seed):
        now_ns = max(now_ns, int((command.at or 0) * SECOND))
        by_time[now_ns].append(replace(command, at=None))
    results = []
    for most in (1, 5, 1000):
        batches = [
            (at_ns, commands[start : start + most])
            for at_ns, commands in by_time.items()
            for start in range(0, len(commands), most)
        ]
        shard, blocks = Shard(), []
        for block in journal_of(batches):
            shard.play(block)
            blocks += shard.take() if draw.random() < 1 / most else []
        results.append((outcomes_of(blocks + shard.take()), shard.answers))
    assert any(each.rank for each in results[0][0]), "no timer fired"
    assert results[0] == results[1] == results[2]


def test_a_block_of_events_ends_at_the_first_position_past_the_limit():
    orders = [oc.Order("A", str(id), "XYZ", "buy", 1, Decimal(1)) for id in range(6000)]
    commands = [oc.Underlying("XYZ"), oc.Open(), *orders, oc.MassCancel("A"), *orders[:5]]
    whole, apart = Shard(), Shard()
    (block,) = journal_of([(0, commands)])
    whole.play(block)
    blocks = whole.take()
    assert [each.first for each in blocks] == [1, *(each.last + 1 for each in blocks[:-1])]
    assert len(blocks) > 5
    # The mass cancel alone is over the limit, and is not split.
    assert max(len(each.payload) for each in blocks) > BLOCK_BYTES * 1.2
    for each in blocks:
        heads = [(one.outcome.position, one.at) for one in records(each.payload) if one.kind == flat.OUTCOME]
        assert each.first <= heads[0][0] <= heads[-1][0] <= each.last
        assert min(at for position, at in heads if position == heads[-1][0]) - heads[0][1] < BLOCK_BYTES
    singly = []
    for block in journal_of([(0, [command]) for command in commands]):
        apart.play(block)
        singly += apart.take()
    assert outcomes_of(blocks) == outcomes_of(singly)
