"""Both clients, against a real cluster."""

import asyncio
import random
import socket
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager

import msgpack
import pytest
from live import (
    CuttingProxy,
    credentials,
    drain,
    events_of,
    list_market,
    log_in,
    of_type,
    order,
    receive_events,
    unique,
)

from opencross import (
    Accepted,
    AsyncClient,
    BookQuery,
    Client,
    MassCancel,
    Refused,
    Rejected,
    Trade,
    Unreachable,
)
from opencross.clients.session import Session
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.supervisor import Supervisor
from opencross.frames import frame
from opencross.protocol import Goodbye, Login, Welcome


@pytest.fixture(scope="module")
def data():
    with private_cluster(Config(shards=2)) as data:
        yield data


class Awaited:
    """An AsyncClient behind the blocking client's methods, so that one test serves both."""

    def __init__(self, runner, client):
        self._runner, self._client = runner, client

    def __getattr__(self, name):
        member = getattr(self._client, name)
        return (lambda *args: self._runner.run(member(*args))) if callable(member) else member


@contextmanager
def async_client(*args, **options):
    with asyncio.Runner() as runner:
        client = Awaited(runner, AsyncClient(*args, **options))
        client.connect()
        try:
            yield client
        finally:
            client.close()


@pytest.fixture(params=[Client, async_client], ids=["blocking", "asyncio"])
def connect(request):
    return request.param


def test_it_trades(data, connect):
    _, call = list_market(data)
    a, b = unique("A"), unique("B")
    with connect(*credentials(data, a)) as seller, connect(*credentials(data, b)) as buyer:
        assert seller.send(order(a, "s", call, "sell", 10)) == [Accepted(a, "s", call)]
        _, bought = buyer.send(order(b, "b", call, "buy", 4))
        [sold] = receive_events(seller, 1)
    assert (bought.qty, bought.buyer, bought.buy_id, bought.seller, bought.sell_id) == (4, b, "b", None, None)
    assert (sold.qty, sold.buyer, sold.buy_id, sold.seller, sold.sell_id) == (4, None, None, a, "s")


def test_many_tasks_share_an_async_client(data):
    stock, _ = list_market(data)
    address, name, secret = credentials(data)

    async def main():
        async with AsyncClient(address, name, secret) as client:
            return await asyncio.gather(*[client.send(order(name, id, stock)) for id in range(200)])

    assert asyncio.run(main()) == [[Accepted(name, str(id), stock)] for id in range(200)]


@pytest.mark.parametrize("seed", [1, 2])
def test_cut_connections_repeat_and_lose_nothing(data, connect, seed):
    rng = random.Random(seed)
    stocks = [list_market(data, f"{letter}{unique('')}")[0] for letter in "ABCDEF"]
    address, name, secret = credentials(data)
    seller = unique("S")
    with data.operator() as operator:
        for stock in stocks:
            operator.send(order(seller, "s", stock, "sell", 10_000))
    # Each way: in the login, in the welcome, or anywhere in the flow. Only the first login must succeed.
    budgets = [(1000, 1000)] + [
        [rng.randint(1, rng.choice([150, 4000, 30_000, 30_000])) for _ in "ud"] for _ in range(40)
    ]
    kinds = {
        "fills": lambda id: order(name, id, rng.choice(stocks), tif="ioc"),
        "risk rejects": lambda id: order(name, id, "NONE"),
        "gateway rejects": lambda id: order(seller, id, stocks[0]),
        "all shards": lambda _: MassCancel(name),
    }
    sent, reports = {}, []
    with CuttingProxy(address, budgets) as proxy, connect(proxy.address, name, secret) as client:
        for id in range(1, 3001):
            [kind] = rng.choices(list(kinds), [7, 1, 1, 1])
            sent[client.submit(kinds[kind](id))] = kind
            if id % 25 == 0:
                reports += client.receive(0.01)
        # The asyncio client can read the last answer just after `receive` has returned.
        reports += drain(client) + client.receive(0)
    assert proxy.cuts >= 20
    assert sorted(report.number for report in reports if report.done) == list(sent)
    answers = {number: [] for number in sent}
    for report in reports:
        answers[report.number] += map(type, report.events)
    expected = {"fills": [Accepted, Trade], "all shards": []}
    assert answers == {number: expected.get(kind, [Rejected]) for number, kind in sent.items()}
    with data.operator() as operator:
        left = sum(operator.send(BookQuery(stock))[0].asks[0].qty for stock in stocks)
    assert 10_000 * len(stocks) - left == Counter(sent.values())["fills"]


def test_the_cursor_never_passes_a_report_not_yet_returned(data, connect):
    stock, _ = list_market(data)
    login = _, name, _ = credentials(data)
    with connect(*login) as client, data.operator() as operator:
        operator.send(order(name, "1", stock))
        client.send(BookQuery(stock))
        before = client.cursor
        assert receive_events(client, 1) == [Accepted(name, "1", stock)]
        after = client.cursor
        operator.send(order(name, "2", stock))
    with connect(*login, cursor=before) as client:
        assert [event.id for event in receive_events(client, 2)] == ["1", "2"]
    with connect(*login, cursor=after) as client:
        assert [event.id for event in receive_events(client, 1)] == ["2"]


def test_resuming_across_restarts_with_other_shard_counts(tmp_path):
    data = DataDir(tmp_path)
    stocks = ["AAA", "BBB", "CCC", "DDD", "EEE"]

    def fill_each(id):
        with data.operator() as operator:
            for stock in stocks:
                operator.send(order("B", id, stock))

    def fills(events):
        return sorted((trade.symbol, trade.match) for trade in of_type(Trade, events))

    with Supervisor(data, Config(shards=2)):
        login = credentials(data, "A")
        staying = Client(*login)
        for stock in stocks:
            list_market(data, stock)
            staying.send(order("A", "s", stock, "sell", 100))
        fill_each(1)
        assert fills(receive_events(staying, 5)) == [(stock, 1) for stock in stocks]
        cursor = staying.cursor
        fill_each(2)
    with staying:
        for shards, match in ((3, 3), (1, 4)):
            staying.submit(order("A", match, "AAA", price="0.50"))
            with Supervisor(data, Config(shards=shards)):
                fill_each(match)
                expected = [(stock, number) for stock in stocks for number in range(2, match + 1)]
                with Client(*login, cursor=cursor) as resumed:
                    assert fills(receive_events(resumed, len(expected) + match - 3)) == expected
                new = [fill for fill in expected if match == 3 or fill[1] == 4]
                events = receive_events(staying, len(new) + 1) + events_of(drain(staying))
                assert fills(events) == new
                assert of_type(Accepted, events) == [Accepted("A", str(match), "AAA")]


def test_a_wrong_secret_version_or_address_says_so(data, connect, monkeypatch):
    address, name, secret = credentials(data)

    def fails(kind, cause, *login):
        with pytest.raises(kind, match=cause), connect(*login):
            pass

    fails(Refused, "wrong secret", address, name, "wrong")
    fails(ValueError, "HOST:PORT", "nowhere", name, secret)
    # Another protocol's port answers with its own greeting, or hangs up first.
    fails((Refused, Unreachable), "does not speak|no exchange at", data.endpoint("feed"), name, secret)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        where = f"127.0.0.1:{unused.getsockname()[1]}"
        fails(Unreachable, f"no exchange at {where}: Connection refused", where, name, secret)
    monkeypatch.setattr("opencross.clients.session.Login", lambda _, *fields: Login(2, *fields))
    fails(Refused, "version 1, not 2", address, name, secret)


def test_a_refusal_on_reconnecting_is_final(data, connect):
    address, name, secret = credentials(data)
    with CuttingProxy(address, [(200, 10**6)]) as proxy, connect(proxy.address, name, secret) as client:
        data.logins.issue({name: "trader"}, keep_connections=True)
        for _ in range(2):
            with pytest.raises(Refused, match="wrong secret"):
                client.send(order(name, "x" * 64, "y" * 64))


def test_a_full_window_is_not_waited_on_for_ever(data, connect, monkeypatch):
    for module in ("blocking", "asynchronous"):
        monkeypatch.setattr(f"opencross.clients.{module}.WINDOW", 0)
        monkeypatch.setattr(f"opencross.clients.{module}.PATIENCE_S", 0.01)
    with connect(*credentials(data)) as client:
        with pytest.raises(TimeoutError, match="not sent"):
            client.submit(MassCancel("A"))
        assert client.unanswered == 0


def test_only_a_session_that_is_resuming_keeps_trying_when_there_is_no_room():
    session, no_room = Session("A", "secret"), frame(Goodbye("too_many_connections", "no room"))
    with pytest.raises(Refused, match="no room"):
        session.receive(no_room)
    session.receive(frame(Welcome("0" * 16, "trader", b"")))
    session.login()
    with pytest.raises(ConnectionRefusedError, match="no room"):
        session.receive(no_room)


def test_closing_writes_what_is_queued(data):
    stock, _ = list_market(data)
    name = unique("A")
    login = credentials(data, name)
    with Client(*login) as witness:
        with log_in(data, name) as client:
            client.submit(order(name, "1", stock))
        assert receive_events(witness, 1) == [Accepted(name, "1", stock)]


def test_events_of_a_later_release_are_passed_over():
    events = [{"type": "novelty"}, {"type": "accepted", "by": "A", "id": "1", "symbol": "X", "more": 1}]
    body = msgpack.packb({"type": "reports", "reports": [[0, 1, True, events]], "cursor": b""})
    session = Session("A", "secret")
    session.receive(len(body).to_bytes(4, "big") + body)
    assert events_of(session.take()) == [Accepted("A", "1", "X")]


def test_another_protocol_is_named_as_such():
    with pytest.raises(Refused, match="does not speak"):
        Session("A", "secret").receive(b"HTTP/1.1 400 Bad Request\r\n\r\n")


def test_a_users_own_modules_do_not_hide_anything_from_the_client(tmp_path):
    for name in ("cluster", "gateway", "marketdata", "matcher", "risk", "sequencer"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the client imported this')")
    subprocess.run([sys.executable, "-c", "from opencross import *"], cwd=tmp_path, check=True)
