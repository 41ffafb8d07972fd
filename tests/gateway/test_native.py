"""The gateway, as a client written from the protocol's page finds it."""

import random
import socket

import msgpack
import pytest
from live import credentials, drain, list_market, log_in, order, unique, wait_for
from plain_client import PlainClient

from opencross import Accepted, BookQuery, Participant, Tick
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.status import status


@pytest.fixture(scope="module")
def data():
    with private_cluster(Config(shards=2)) as data:
        yield data


@pytest.fixture(scope="module")
def bystander(data):
    stock, _ = list_market(data)
    with log_in(data, "BYSTANDER", reconnect_s=0) as client:
        yield client, stock


@pytest.fixture(autouse=True)
def nobody_else_is_harmed(bystander):
    yield
    client, stock = bystander
    id = unique("o")
    assert client.send(order("BYSTANDER", id, stock)) == [Accepted("BYSTANDER", id, stock)]


def connect(data, role="trader"):
    address, name, secret = credentials(data, role=role)
    client = PlainClient(address)
    assert client.log_in(name, secret)["role"] == role
    return client, name


def buy(by, symbol, **fields):
    return {
        "type": "order",
        "by": by,
        "id": unique("o"),
        "symbol": symbol,
        "side": "buy",
        "qty": 1,
        "price": "1.00",
    } | fields


def book(data, symbol):
    with data.operator() as operator:
        return operator.send(BookQuery(symbol))[0]


def test_a_participant_sees_only_its_own_side(data):
    _, call = list_market(data)
    (maker, mm), (taker, name) = connect(data, "maker"), connect(data)
    with maker, taker:
        assert maker.send({"type": "quote", "by": mm, "symbol": call, "ask": "1.00", "ask_qty": 10}) == []
        assert taker.send({"type": "book", "symbol": call})[0]["asks"] == []
        accepted, bought = taker.send(buy(name, call, id="1", qty=4))
        assert accepted == {"type": "accepted", "by": name, "id": "1", "symbol": call}
        assert (bought["buyer"], bought["seller"], bought["sell_origin"]) == (name, None, "market_maker")
        [[_, number, done, [sold]]] = wait_for(lambda: maker.read()["reports"])
        assert (number, done) == (0, False)
        assert sold == bought | {"buyer": None, "buy_id": None, "seller": mm, "sell_left": 6}


def test_a_resumed_session_displaces_the_old_connection_and_repeats_nothing(data):
    stock, _ = list_market(data)
    address, name, secret = credentials(data)
    with PlainClient(address) as first, PlainClient(address) as second:
        welcome = first.log_in(name, secret)
        commands = [buy(name, stock, id="1"), buy(name, stock, id="2")]
        answer = first.send(commands[0])
        second.log_in(name, secret, session=welcome["session"], cursor=welcome["cursor"])
        assert second.answers(second.submit(*commands))[0] == answer
        assert first.error()["reason"] == "displaced"
    assert [row.id for row in book(data, stock).bids] == ["1", "2"]


def test_anothers_session_and_cursor_show_nothing_of_theirs(data):
    stock, _ = list_market(data)
    owner, name = connect(data)
    address, other, secret = credentials(data)
    with owner, PlainClient(address) as client:
        start = owner.cursor
        owner.send(buy(name, stock))
        client.log_in(other, secret, session=owner.session, cursor=start)
        assert [event["by"] for event in client.send(buy(other, stock))] == [other]
        assert owner.send(buy(name, stock))[0]["type"] == "accepted"


@pytest.mark.parametrize(
    ("fields", "reason", "cause"),
    [
        ({"version": 2, "novelty": 1}, "bad_version", "version 1, not 2"),
        ({"secret": "wrong"}, "bad_login", "wrong secret"),
        ({"id": "operator"}, "bad_login", "wrong secret"),
        ({"id": "x" * 65}, "bad_frame", "$.id"),
        ({"session": "short"}, "bad_frame", "$.session"),
        ({"colour": 1}, "bad_frame", "colour"),
        ({"watch": True}, "forbidden", "only the operator"),
        ({"cursor": b"junk"}, "bad_cursor", "not one that a gateway gave"),
        ({"cursor": msgpack.packb([0, [[]]])}, "bad_cursor", "not one that a gateway gave"),
        ({"secret": "x" * 5000}, "frame_too_large", "4,096"),
    ],
)
def test_a_bad_login_is_told_why(data, fields, reason, cause):
    address, name, secret = credentials(data)
    with PlainClient(address) as client:
        error = client.log_in(**{"id": name, "secret": secret} | fields)
        assert error["reason"] == reason
        assert cause in error["text"]
        assert client.read() is None


def test_a_login_that_never_comes_and_a_cursor_from_the_future(data):
    address, name, secret = credentials(data)
    with PlainClient(address) as silent, PlainClient(address) as ahead:
        assert "beyond the end" in ahead.log_in(name, secret, cursor=msgpack.packb([2**40, [[0]]]))["text"]
        assert silent.error()["reason"] == "timeout"


def commands(*pairs):
    return msgpack.packb({"type": "commands", "commands": pairs})


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        pytest.param(b"", "bad_frame", id="empty"),
        pytest.param(b"\xc1", "bad_frame", id="not msgpack"),
        pytest.param(commands([1, {"type": "tick"}])[:-2], "bad_frame", id="cut short"),
        pytest.param(commands([1, None])[:-1] + b"\x91" * 200_000 + b"\xc0", "bad_frame", id="nested"),
        pytest.param(commands([0, {"type": "tick"}]), "bad_frame", id="number 0"),
        pytest.param(commands([2, {"type": "tick"}], [2, {"type": "tick"}]), "bad_number", id="repeated"),
        pytest.param(bytes(256 * 1024 + 1), "frame_too_large", id="oversized"),
    ],
)
def test_a_bad_frame_ends_only_its_connection(data, body, reason):
    client, _ = connect(data)
    with client:
        client.write_body(body)
        assert client.error()["reason"] == reason


@pytest.mark.parametrize(
    ("fields", "reason", "cause"),
    [
        ({"type": "ordr"}, "bad_command", "'order'"),
        ({"type": "disconnected"}, "bad_command", "unknown type"),
        ({"prise": "1"}, "bad_command", "'price'"),
        ({"side": "long"}, "bad_command", "buy, sell"),
        ({"qty": "1"}, "bad_command", "$.qty"),
        ({"qty": 2**64 - 1}, "bad_command", "$.qty"),
        ({"id": "x" * 100_000}, "bad_command", "$.id"),
        ({"price": "cheap"}, "bad_command", "$.price"),
        ({"price": msgpack.Timestamp(2**62)}, "bad_command", ""),
        ({"qty": -(2**63)}, "bad_qty", ""),
        ({"symbol": "NONE"}, "unknown_symbol", "NONE"),
        *[
            ({"price": price}, "bad_price", "")
            for price in ("NaN", "sNaN", "-1", "1e999999999", "1e-999999999", "9" * 100_000, float("inf"))
        ],
    ],
)
def test_a_bad_field_costs_only_its_command(data, fields, reason, cause):
    stock, _ = list_market(data)
    client, name = connect(data)
    with client:
        numbers = client.submit(buy(name, stock), buy(name, stock) | fields, buy(name, stock))
        [before], [rejected], [after] = client.answers(numbers)
    assert (before["type"], rejected["reason"], after["type"]) == ("accepted", reason, "accepted")
    assert cause in rejected["text"]
    assert 0 < len(rejected["text"]) < 400
    assert len(book(data, stock).bids) == 2


def test_a_flood_of_misspelt_commands_is_answered_in_full(data):
    client, _ = connect(data)
    with client:
        answers = client.answers(client.submit(*[{"type": "ordr"}] * 10_000))
    assert all("ordr" in rejected["text"] for [rejected] in answers)


def test_damaged_frames_stop_no_process(data):
    stock, call = list_market(data)
    address, name, secret = credentials(data, role="maker")
    quotes = {"type": "bulk_quote", "by": name, "quotes": [{"symbol": call, "bid": "0.50", "bid_qty": 3}]}
    sound = commands([1, buy(name, stock)], [2, quotes])
    rng = random.Random(1)
    for _ in range(200):
        body = bytearray(sound)
        for _ in range(rng.randint(1, 3)):
            body[rng.randrange(len(body))] = rng.randrange(256)
        with PlainClient(address) as client:
            client.log_in(name, secret)
            client.write_body(bytes(body))
            client.write_body(b"")
            assert client.error()["text"]
    with data.operator() as operator:
        operator.send(Tick())
    assert all(process.up for process in status(data, 10).processes)


def test_nobody_acts_as_another_or_beyond_its_role(data):
    stock, call = list_market(data)
    (owner, other), (client, name) = connect(data), connect(data)
    with owner, client:
        owner.send(buy(other, stock, id="1"))
        before = book(data, stock)
        forbidden = [
            buy(other, stock),
            {"type": "cancel", "by": other, "id": "1", "symbol": stock},
            {"type": "replace", "by": other, "id": "1", "symbol": stock, "qty": 5},
            {"type": "mass_cancel", "by": other},
            buy(name, call, equote=True),
            buy(name, call, origin="market_maker"),
            {"type": "quote", "by": name, "symbol": call},
            {"type": "bulk_quote", "by": name, "quotes": [{"symbol": call}]},
            {"type": "underlying", "symbol": "NEW"},
            {"type": "series", "symbol": call},
            {"type": "participant", "id": name},
            {"type": "away", "venue": "V", "symbol": stock},
            *[{"type": kind} for kind in ("open", "close", "tick", "listings")],
        ]
        answers = client.answers(client.submit(*forbidden))
        assert [event["reason"] for [event] in answers] == ["forbidden"] * len(forbidden)
        assert book(data, stock) == before


def test_cancel_on_disconnect_waits_for_the_last_connection(data):
    stock, _ = list_market(data)
    address, name, secret = credentials(data)
    with data.operator() as operator:
        operator.send(Participant(name, cancel_on_disconnect=True))
    stayer, other = connect(data)
    with stayer:
        stayer.send(buy(other, stock))
    with PlainClient(address) as last:
        last.log_in(name, secret)
        with PlainClient(address) as first:
            first.log_in(name, secret)
            first.send(buy(name, stock))
            first.write_body(b"")
            first.error()
        assert [row.by for row in book(data, stock).bids] == [other, name]
    wait_for(lambda: [row.by for row in book(data, stock).bids] == [other])


def test_a_client_that_stops_reading_catches_up(data):
    stock, _ = list_market(data)
    slow, name = connect(data)
    slow.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 128 * 1024)
    # About 9 MB of reports: more than the kernel's buffers and the gateway's backlog hold together.
    ids = [f"{index:064}" for index in range(40_000)]
    with slow, data.operator() as operator:
        for id in ids:
            operator.submit(order(name, id, stock, tif="ioc"))
        drain(operator)
        events = []
        while len(events) < 2 * len(ids):
            events += [event for report in slow.read()["reports"] for event in report[3]]
        assert [event["id"] for event in events] == [id for id in ids for _ in range(2)]
        assert slow.send(buy(name, stock))[0]["type"] == "accepted"
