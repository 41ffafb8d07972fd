"""An outcome is never split, and yet nobody may wait while a large one is handed out."""

import random
from contextlib import closing

import pytest
from live import events_of, of_type, order
from simulated.clients import NativeClient
from simulated.world import World

import opencross as oc
from opencross._records.lanes import shard_of
from opencross.gateway.rehearsal import Rehearsal
from opencross.sequencer.stream.wire import MS

LARGE_BLOCK_BYTES = 18_000
IDS = [f"{id:064}" for id in range(300)]


@pytest.fixture
def world(monkeypatch):
    monkeypatch.setattr(Rehearsal, "large_block_bytes", LARGE_BLOCK_BYTES)
    monkeypatch.setattr(Rehearsal, "slice_records", 50)
    with closing(World(random.Random(0))) as world:
        world.checkpoint_every = 0
        world.lose_power(2)
        assert shard_of("AAA", 2) != shard_of("DDD", 2)
        for key in ("operator", "A", "A again", "B"):
            world.clients[key] = NativeClient(world, key.split()[0])
        world.clients["watcher"] = NativeClient(world, "operator", watch=True)
        world.clients["operator"].send(oc.Underlying("AAA"), oc.Underlying("DDD"), oc.Open())
        world.settle()
        yield world


def rest(world, *symbols):
    world.clients["A"].send(*[order("A", id, symbol) for symbol in symbols for id in IDS])
    world.settle()
    world.run_for(100 * MS)
    for client in world.clients.values():
        client.reports.clear()


def cancelled(client):
    return sorted((each.symbol, each.id) for each in of_type(oc.Cancelled, events_of(client.reports)))


def until_a_large_block_has_come(world):
    """It stops the gateway's turns there, so that the test gives each one."""
    gateway, step = world.processes["gateway"], world.step
    deliver = world.deliver

    def watching(sender, peer, data):
        if peer == gateway.id and len(data) > LARGE_BLOCK_BYTES:
            world.step = lambda process: process is gateway or step(process)
        deliver(sender, peer, data)

    world.deliver = watching
    world.run_until(lambda: world.step != step, "no large block came")
    del world.deliver
    return gateway.node


def test_others_trade_and_sessions_come_and_go_while_a_sweep_is_handed_out(world):
    rest(world, "AAA")
    clients = world.clients
    clients["B"].send(order("B", "sweep", "AAA", "sell", len(IDS)), order("B", "after", "AAA"))
    gateway = until_a_large_block_has_come(world)

    # One turn takes a command in, and the next gives its answer out. Each does only a slice of the sweep.
    clients["A"].send(order("A", "meanwhile", "DDD"))
    for _ in range(2):
        for _ in range(5):
            world.run_for(20 * MS)
        gateway.step(world.now_ns)
    world.run_for(MS)
    assert events_of(clients["A"].reports) == [oc.Accepted("A", "meanwhile", "DDD")]

    clients["A again"].cut()
    clients["C"] = NativeClient(world, "A", cursor=clients["A"].session.cursor)
    world.run_for(MS)
    del world.step
    told = ("A", "A again", "C", "B", "watcher")
    world.run_until(lambda: all(len(events_of(clients[key].reports)) >= len(IDS) for key in told), "untold")
    world.settle()
    for key in told:
        trades = of_type(oc.Trade, events_of(clients[key].reports))
        assert [each.match for each in trades] == list(range(1, len(IDS) + 1))
        sides = {"B": (None, "B"), "watcher": ("A", "B")}.get(key, ("A", None))
        assert {(each.buyer, each.seller) for each in trades} == {sides}
    assert [(each.number, each.done) for each in clients["B"].reports] == [(1, True), (2, True)]
    assert not clients["operator"].reports


def test_a_kill_that_is_large_on_both_shards_is_done_once_and_written_in_pieces(world):
    rest(world, "AAA", "DDD")
    operator, trader, sizes = world.clients["operator"], world.clients["A"], []
    write = trader.write
    trader.write = lambda data: sizes.append(len(data)) or write(data)
    operator.ask(oc.Kill("A"))
    world.run_for(100 * MS)
    assert [each for each in operator.reports if each.done] == operator.reports[-1:]
    for key in ("operator", "A", "A again", "watcher"):
        assert cancelled(world.clients[key]) == [(symbol, id) for symbol in ("AAA", "DDD") for id in IDS]
    assert not world.clients["B"].reports
    assert max(sizes) < sum(sizes) / 4
