"""Each login's share, and refusals that get lost, on the real nodes over a simulated network."""

import random
from contextlib import ExitStack, closing
from datetime import date
from decimal import Decimal

import pytest
from fix_scripts import Line
from live import events_of, of_type, order
from msgspec import msgpack
from simulated import world as simulation
from simulated.clients import NativeClient

import opencross as oc
from opencross.frames import frame
from opencross.gateway.limits import Limits
from opencross.gateway.node import GatewayNode
from opencross.sequencer.stream.wire import MS, SECOND, AskTime, Follow, Unfollow

CALL = "XYZ270115C00050000"


@pytest.fixture
def world_with(monkeypatch):
    def make(**limits):
        monkeypatch.setattr(
            simulation, "GatewayNode", lambda *arguments, **_: GatewayNode(*arguments[:4], Limits(**limits))
        )
        world = held.enter_context(closing(simulation.World(random.Random(0))))
        join(world, "operator").send(oc.Underlying("XYZ"), oc.Series(CALL), oc.Open())
        world.settle()
        return world

    with ExitStack() as held:
        yield make


def join(world, name, **options):
    client = NativeClient(world, name, **options)
    world.clients[name if name not in world.clients else f"{name} {len(world.clients)}"] = client
    return client


def outcomes(client):
    """Each command's number, with the reason of its rejection or None."""
    return sorted(
        (each.number, next((event.reason for event in of_type(oc.Rejected, each.events)), None))
        for each in client.reports
        if each.done
    )


def resting(world):
    [book] = world.clients["operator"].ask(oc.BookQuery("XYZ"))
    return [row.id for row in book.bids]


def hand_over(client, *commands):
    """The gateway reads them, and nothing is read back."""
    client.send(*commands)
    client.conversation.receive(client.session.outgoing())


def overhear(world):
    """What the gateway sends to the other roles from now on."""
    gateway, heard = world.processes["gateway"], []
    send = gateway.send
    gateway.send = lambda peer, message: (heard.append((peer, message)), send(peer, message))
    return heard


def test_over_the_rate_orders_are_rejected_and_cancels_pass(world_with, caplog):
    world = world_with(orders_per_second=5)
    one, two, other = join(world, "A"), join(world, "A"), join(world, "B")
    world.settle()
    one.send(*[order("A", id, "XYZ") for id in range(8)], oc.Replace("A", "1", "XYZ", 2))
    one.send(oc.Cancel("A", "0", "XYZ"), oc.MassCancel("A", "XYZ"), oc.BookQuery("XYZ"))
    two.send(order("A", "second connection", "XYZ"))
    other.send(order("B", "b", "XYZ"))
    world.clients["operator"].send(*[order("A", id, CALL) for id in range(10, 30)])
    world.settle()
    assert [reason for _, reason in outcomes(one)] == [None] * 5 + ["rate_limit"] * 4 + [None] * 3
    assert (outcomes(two), outcomes(other)) == ([(1, "rate_limit")], [(1, None)])
    assert not of_type(oc.Rejected, events_of(world.clients["operator"].reports))
    assert caplog.messages == ["A is over its limit of 5 orders a second"]
    world.run_for(SECOND)
    assert one.ask(order("A", "later", "XYZ")) == [oc.Accepted("A", "later", "XYZ")]


def test_a_bulk_quote_counts_each_quote_and_a_withdrawal_passes(world_with):
    world = world_with(orders_per_second=5)
    maker, item = join(world, "SM"), oc.QuoteItem(CALL, Decimal(1), 1)
    maker.send(oc.BulkQuote("SM", [item] * 9), oc.Quote("SM", CALL, Decimal(1), 1), oc.Quote("SM", CALL))
    world.settle()
    assert outcomes(maker) == [(1, None), (2, "rate_limit"), (3, None)]


@pytest.mark.parametrize("cuts", range(8))
def test_a_refusal_that_is_lost_is_made_good_once(world_with, cuts):
    world = world_with(orders_per_second=2)
    client = join(world, "A")
    world.settle()
    hand_over(client, *[order("A", id, "XYZ") for id in "abc"], oc.Cancel("A", "a", "XYZ"))
    client.cut(50 * MS)
    for _ in range(cuts):  # Also between the answers, and while the barrier is out.
        world.run_for(50 * MS)
        for _ in range(cuts):
            world.run_for(20 * MS)
        client.cut()
    world.settle()
    world.run_for(2 * SECOND)
    assert outcomes(client) == [(1, None), (2, None), (3, "not_taken"), (4, None)]
    assert resting(world) == ["b"]


def test_a_refusal_for_a_full_journal_that_is_lost_is_made_good(world_with):
    world = world_with()
    client, dispatch = join(world, "A"), world.processes["gateway"].node.dispatch
    world.root.disk.is_full = True
    world.clients["operator"].send(*[order("B", id, CALL) for id in range(50)])
    world.run_until(lambda: dispatch.trouble and client.is_settled, "the journal never filled")
    hand_over(client, order("A", "refused", "XYZ"))
    del world.clients["A"]  # It reads nothing for now.
    world.root.disk.is_full = False
    world.run_until(lambda: not dispatch.trouble, "the journal never had room")
    hand_over(client, order("A", "taken", "XYZ"))
    client.cut()
    world.clients["A"] = client
    world.settle()
    assert outcomes(client) == [(1, "not_taken"), (2, None)]
    assert resting(world) == ["taken"]


def test_an_expire_waits_for_room_in_the_journal(world_with):
    world = world_with()
    operator, dispatch = world.clients["operator"], world.processes["gateway"].node.dispatch
    operator.send(oc.Mark("XYZ", Decimal(50)))
    operator.ask(oc.Close())
    world.root.disk.is_full = True
    operator.send(*[order("B", id, CALL) for id in range(50)])
    world.run_until(lambda: dispatch.trouble, "the journal never filled")
    hand_over(operator, oc.Expire(date(2027, 1, 15)))
    world.root.disk.is_full = False
    world.settle()
    assert outcomes(operator)[-1] == (operator.sent, None)
    assert of_type(oc.Expired, events_of(operator.reports))


def test_an_expire_that_is_resent_during_its_run_is_not_taken_for_lost(world_with):
    world = world_with()
    operator = world.clients["operator"]
    operator.send(oc.Mark("XYZ", Decimal(50)))
    operator.ask(oc.Close())
    # Risk does not hear the shards' answers, and so the run cannot go on.
    world.cut_links |= {(f"matcher-{shard}", "risk") for shard in range(world.shards)}
    hand_over(operator, oc.Expire(date(2027, 1, 15)))
    operator.cut()
    for _ in range(30):
        world.run_for(100 * MS)
    assert not operator.is_settled
    world.cut_links.clear()
    world.settle()
    assert outcomes(operator)[-1] == (operator.sent, None)


def test_a_resent_command_waits_for_the_rate_and_is_never_refused(world_with):
    world = world_with(orders_per_second=2)
    client = join(world, "A")
    world.settle()
    hand_over(client, order("A", 0, "XYZ"), order("A", 1, "XYZ"))
    client.send(*[order("A", id, "XYZ") for id in range(2, 6)])
    client.cut()
    start_ns = world.now_ns
    world.settle()
    assert outcomes(client) == [(number, None) for number in range(1, 7)]
    assert resting(world) == list("012345")
    assert world.now_ns - start_ns >= 2 * SECOND  # To claim that it is resending gains a client nothing.


def test_a_command_that_is_resent_after_its_answer_gets_no_second_one(world_with):
    world = world_with()
    client, command = join(world, "A"), order("A", 1, "XYZ")
    client.ask(command)
    client.cut()
    world.settle()
    client.conversation.receive(frame({"type": "commands", "commands": [[1, command]]}))
    for _ in range(30):
        world.run_for(100 * MS)
    assert outcomes(client) == [(1, None)]


def test_many_resumes_from_the_start_take_turns_and_hold_up_nobody_else(world_with):
    world = world_with(replays_per_login=2)
    join(world, "A").send(*[order("A", id, "XYZ") for id in range(20)])
    world.settle()
    heard, start = overhear(world), msgpack.encode([0, [[0]]])
    late = [join(world, "A", cursor=start) for _ in range(12)]
    other = join(world, "B", cursor=start)
    other.send(order("B", 1, "XYZ"))
    while not other.is_settled:
        world.run_for(MS)
    assert not late[-1].reports
    world.run_until(lambda: all(len(each.reports) == 20 for each in late), "a replay never had its turn")
    following, most = set(), 0
    for peer, message in heard:
        if peer == "sequencer" and isinstance(message, Follow | Unfollow):
            (following.add if isinstance(message, Follow) else following.discard)(message.channel)
            most = max(most, len(following))
    assert 2 <= most <= 2 + 1 + 1  # With B's, and the one that everybody shares.


def test_a_flood_of_crafted_cursors_that_never_stays_reads_little(world_with):
    world = world_with(resumes_per_second=10, replays_per_login=2)
    heard, gateway = overhear(world), world.processes["gateway"]
    for number in range(400):
        witness = [[number + 1, 1]] * (number % 2)
        client = NativeClient(world, "A", cursor=msgpack.encode([0, [[0]], *witness]))
        client.turn(gateway)
        world.step(gateway)
        client.cut()
    assert 0 < len({each.position for _, each in heard if isinstance(each, AskTime)}) <= 10
    assert len({each.channel for _, each in heard if isinstance(each, Follow)}) == 2 * (world.shards + 1)


def test_a_cursor_with_a_thousand_rows_is_refused(world_with):
    world = world_with()
    client = NativeClient(world, "A", cursor=msgpack.encode([0, [[0, 1]] * 1000]))
    client.turn(world.processes["gateway"])
    with pytest.raises(oc.Refused, match="not one that a gateway gave out"):
        client.session.receive(client.down.popleft())


def test_more_connections_buy_no_more_queries(world_with):
    world = world_with(queries_per_login=6)
    clients, gateway = [join(world, "A") for _ in range(5)], world.processes["gateway"].node
    world.settle()
    for client in clients:
        hand_over(client, *[oc.BookQuery("XYZ")] * 5)
    gateway.flush()
    assert gateway.health().queued == 6
    world.settle()
    assert all(outcomes(client) == [(number, None) for number in range(1, 6)] for client in clients)


def test_large_answers_make_only_their_askers_next_queries_wait(world_with):
    world = world_with(answer_bytes_per_second=1000)
    asker, other = join(world, "A"), join(world, "B")
    asker.send(*[order("A", id, "XYZ") for id in range(200)])
    [book] = asker.ask(oc.BookQuery("XYZ"))
    start_ns = world.now_ns
    asker.send(oc.BookQuery("XYZ"))
    other.send(oc.BookQuery("XYZ"))
    world.run_until(lambda: other.is_settled, "the other login was held up")
    assert not asker.is_settled
    world.settle()
    assert world.now_ns - start_ns >= len(msgpack.encode(book)) * MS - 2 * SECOND > 0


def test_a_frame_of_nothing_but_faults_is_refused_a_part_at_a_time(world_with):
    world = world_with()
    client = join(world, "A")
    world.settle()
    client.conversation.receive(frame({"type": "commands", "commands": [[n, None] for n in range(1, 6001)]}))
    world.step(world.processes["gateway"])
    client.read(client.down.pop())
    assert 0 < len(client.reports) < 6000
    world.run_until(lambda: len(client.reports) == 6000, "the rest were never answered")
    assert outcomes(client) == [(number, "bad_command") for number in range(1, 6001)]


def test_a_session_resumes_over_its_own_dead_connection_at_the_cap(world_with):
    world = world_with(connections_per_login=1)
    client = join(world, "A")
    world.settle()
    client.conversation._transport = Line()  # The gateway has not noticed that it is dead.
    client.lose_gateway()
    assert client.ask(order("A", 1, "XYZ")) == [oc.Accepted("A", "1", "XYZ")]
    assert world.processes["gateway"].node.seats.taken == 2
