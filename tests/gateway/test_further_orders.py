"""Stops, auctions, spreads, fees and expiry by the native protocol: who may send each, and who is told."""

import asyncio
import json
import random
import shutil
import subprocess
import sys
from contextlib import closing
from datetime import date
from decimal import Decimal as D
from pathlib import Path

import pytest
from live import credentials, events_of, log_in, of_type, order, receive_events
from simulated.clients import NativeClient
from simulated.world import World

import opencross as oc
from opencross.gateway.limits import Limits

TESTS = Path(__file__).parent.parent
CALL, PUT = "XYZ270115C00050000", "XYZ270115P00050000"
LEGS = [oc.Leg(CALL, "buy"), oc.Leg(PUT, "sell")]
EXPIRE = oc.Expire(date(2027, 1, 15), "XYZ")
MARKET = [
    oc.Underlying("XYZ", fees={"firm": (D("-0.25"), D("0.50"))}, auction_ms=1),
    *(oc.Series(CALL), oc.Series(PUT), oc.Mark("XYZ", D(51)), oc.Open()),
    *(oc.Away("V", symbol, D("0.90"), 5, D("1.20"), 5) for symbol in (CALL, PUT)),
]


def paired(by, **origins):
    return oc.Paired(by, "agency", "contra", CALL, "buy", 2, D("1.05"), **origins)


def spread(by, id="s", net="-0.05", **fields):
    return oc.Complex(by, id, LEGS, 2, D(net), **fields)


@pytest.fixture
def clients():
    """The operator, two traders and a maker, with five orders a second each."""
    with closing(World(random.Random(0), limits=Limits(orders_per_second=5))) as world:
        world.clients = {name: NativeClient(world, name) for name in ("operator", "A", "B", "SM")}
        world.clients["operator"].send(*MARKET)
        world.settle()
        yield world.clients.values()


def reasons(client, *commands):
    first = client.sent + 1
    client.send(*commands)
    client.world.settle()
    found = {each.number: of_type(oc.Rejected, each.events) for each in client.reports if each.done}
    return [found[number][0].reason if found[number] else None for number in range(first, client.sent + 1)]


def test_nobody_sends_them_as_another_or_beyond_its_role(clients):
    _, trader, _, maker = clients
    forbidden = [
        *(paired("B"), spread("B"), oc.Exercise("B", CALL, 1), EXPIRE, spread("A", origin="market_maker")),
        *(paired("A", origin="market_maker"), paired("A", contra_origin="market_maker")),
    ]
    assert reasons(trader, *forbidden) == ["forbidden"] * len(forbidden)
    assert reasons(trader, paired("A"), spread("A"), oc.Exercise("A", CALL, 1)) == [None] * 3
    assert reasons(maker, spread("SM", origin="market_maker"), EXPIRE) == [None, "forbidden"]


def test_a_paired_order_counts_as_two_and_a_spread_as_one(clients):
    _, trader, *_ = clients
    new = [paired("A"), *(spread("A", id) for id in "wxyz")]
    passing = [oc.Cancel("A", "w", "XYZ"), oc.Exercise("A", CALL, 0), oc.ComplexBookQuery("XYZ")]
    assert reasons(trader, *new, *passing) == [None] * 4 + ["rate_limit"] + [None] * 3


def test_a_trader_sees_its_own_spreads_and_stops_and_the_operator_all(clients):
    operator, one, other, _ = clients
    one.send(spread("A"), order("A", "stop", CALL, stop=D("1.15"), tif="gtd", expires=D(3 * 10**9)))
    other.ask(spread("B", net="-0.06"))
    assert one.ask(oc.Replace("A", "s", "XYZ", price=D("-0.04"))) == [
        oc.Replaced("A", "s", "XYZ", 2, D("-0.04"))
    ]
    for client, owners in ((operator, ["A", "B"]), (other, ["B"])):
        [book] = client.ask(oc.ComplexBookQuery("XYZ"))
        assert [row.by for row in book.strategies[0].bids] == owners
    [answer] = one.ask(oc.OrdersQuery("A"))
    assert [(row.id, row.tif, row.stop, row.expires, list(row.legs)) for row in answer.orders] == [
        ("s", "day", None, None, LEGS),
        ("stop", "gtd", D("1.15"), 3 * 10**9, []),
    ]


def test_each_side_sees_only_its_own_fee(clients):
    operator, seller, buyer, bystander = clients
    seller.ask(order("A", 1, CALL, "sell", 4))
    buyer.ask(order("B", 1, CALL, qty=2))
    [whole] = of_type(oc.Trade, operator.ask(order("C", 1, CALL, qty=2)))
    fees = [
        [(each.buy_fee, each.sell_fee) for each in of_type(oc.Trade, events_of(client.reports))]
        for client in (seller, buyer, bystander)
    ]
    assert fees == [[(None, D("-0.50"))] * 2, [(1, None)], []]
    assert (whole.buy_fee, whole.sell_fee) == (1, D("-0.50"))


@pytest.fixture
def released(tmp_path):
    """A command that runs `released_program.py` on the package as it was released."""
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    archive = subprocess.run(
        ["git", "archive", "0c3b279", "opencross"], cwd=TESTS.parent, capture_output=True
    )
    if archive.returncode:
        pytest.skip("this checkout does not have the release's commit")
    subprocess.run(["tar", "-x", "-C", tmp_path], input=archive.stdout, check=True)
    return [sys.executable, shutil.copy(TESTS / "support" / "released_program.py", tmp_path)]


async def leg_in(data):
    async with oc.AsyncClient(*credentials(data, "B")) as client:
        return await client.send(spread("B", net="0.10"))


def test_both_clients_use_them_while_a_released_program_goes_on(cluster, released):
    address = cluster.endpoint("feed")
    with cluster.operator() as operator, log_in(cluster, "A") as client, oc.Feed(address) as feed:
        assert not of_type(oc.Rejected, [event for command in MARKET for event in operator.send(command)])
        arguments = [*released, *credentials(cluster, "OLD"), address, CALL, PUT]
        with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as old:
            assert old.stdout.readline() == "resting\n"
            client.send(paired("A"))
            assert of_type(oc.Trade, receive_events(client, 1))[0].kind == "auction"
            client.send(order("A", "stop", CALL, price="1.10", stop=D("1.10")))
            client.send(spread("A"))
            assert asyncio.run(leg_in(cluster))[-1] == oc.ComplexFill("B", "s", "XYZ", D("0.10"), 2, 0)
            operator.send(oc.Close())
            assert oc.Assigned("OLD", CALL, 3) in operator.send(EXPIRE)
            client.send(oc.BookQuery("XYZ"))
            told = events_of(client.receive(0))
            assert oc.Elected("A", "stop", CALL) in told and oc.Exercised("A", CALL, 1) in told
            assert not of_type(oc.Assigned | oc.Expired | oc.ComplexFill, told)
            messages = []
            while len(of_type(oc.FeedExpired, messages)) < 2 or len(of_type(oc.FeedBestNet, messages)) < 2:
                messages += (more := feed.receive(30))
                assert more
            assert [each.bid for each in of_type(oc.FeedBestNet, messages)] == [D("-0.05"), None]
            assert len(of_type(oc.FeedAuctionNotice, messages)) == 1
            seen = json.loads(old.communicate(json.dumps({each.symbol: each.number for each in messages}))[0])
    # It passes over the assignment, and finds the shares among its positions.
    assert (seen["events"], seen["positions"]) == (["Trade"] * 3 + ["Cancelled"] * 2, {"XYZ": -300})
    assert all(each == list(range(each[0], each[-1] + 1)) for each in seen["numbers"].values())
    assert {"FeedMessage", "FeedTrade"} <= set(seen["kinds"])
    assert (seen["series"], seen["states"]) == ([], {"XYZ": "closed", CALL: "expired", PUT: "expired"})
