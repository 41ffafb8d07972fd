import json
import signal
import socket
import subprocess
import sys
from decimal import Decimal
from itertools import islice
from pathlib import Path

import msgpack
import pytest
import zmq

from opencross import (
    Feed,
    FeedBbo,
    FeedMessage,
    FeedOpened,
    FeedSnapshot,
    FeedTrade,
    Open,
    Order,
    Series,
    Underlying,
    Unreachable,
)
from opencross.clients.feed_link import Asker, FeedLink
from opencross.clients.feed_stream import decode_packet
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.supervisor import Supervisor
from opencross.feed_messages import HEARTBEAT_TOPIC, Replay, RequestError

CALL = "XYZ270115C00050000"


def open_market(data):
    with data.operator() as operator:
        for command in (Underlying("XYZ"), Underlying("XYZA"), Series(CALL), Open()):
            operator.send(command)
    with Feed(data.endpoint("feed")) as feed:
        reached = set()
        for message in feed:
            if message.number == 2:
                reached.add(message.symbol)
            if len(reached) == 3:
                return


def order(data, id, symbol="XYZ", side="buy", by="A"):
    with data.operator() as operator:
        operator.send(Order(by=by, id=id, symbol=symbol, side=side, qty=1, price=Decimal("1.00")))


def take(feed, count):
    return [(type(message), message.symbol, message.number) for message in islice(feed, count)]


@pytest.fixture
def market(cluster):
    open_market(cluster)
    return cluster


def test_a_late_joiner_gets_a_snapshot_and_then_only_its_symbol(market):
    with Feed(market.endpoint("feed"), ["XYZ"]) as feed:
        (snapshot,) = feed.receive()
        assert (snapshot.symbol, snapshot.number, snapshot.state, snapshot.trade) == ("XYZ", 2, "open", None)
        order(market, "0", "XYZA")
        order(market, "1", CALL)
        order(market, "2")
        order(market, "3", side="sell", by="B")
        assert take(feed, 3) == [(FeedBbo, "XYZ", 3), (FeedTrade, "XYZ", 4), (FeedBbo, "XYZ", 5)]


def test_an_underlying_brings_a_series_listed_later_under_another_root(market):
    weekly = "XYZW270115C00050000"
    with Feed(market.endpoint("feed"), underlyings=["XYZ"]) as feed:
        assert {symbol for _, symbol, _ in take(feed, 2)} == {"XYZ", CALL}
        with market.operator() as operator:
            operator.send(Series(weekly, "XYZ"))
        assert take(feed, 2) == [(FeedOpened, weekly, 1), (FeedBbo, weekly, 2)]


def lose(monkeypatch, is_lost):
    read = FeedLink.read
    monkeypatch.setattr(FeedLink, "read", lambda *args: [f for f in read(*args) if not is_lost(f)])


@pytest.mark.parametrize("lost", [3, 4], ids=["a gap", "the last"])
def test_a_lost_packet_is_replayed(market, monkeypatch, lost):
    with Feed(market.endpoint("feed"), "XYZ") as feed:
        feed.receive()
        lose(monkeypatch, lambda frame: msgpack.packb("number") + bytes([lost]) in frame)
        order(market, "1")
        order(market, "2")
        assert take(feed, 2) == [(FeedBbo, "XYZ", 3), (FeedBbo, "XYZ", 4)]


def test_a_loss_is_found_when_its_heartbeat_is_lost_too(market, monkeypatch):
    with Feed(market.endpoint("feed"), "XYZ") as feed:
        feed.receive()
        lose(monkeypatch, lambda frame: b"XYZ" in frame)
        order(market, "1")
        assert take(feed, 1) == [(FeedBbo, "XYZ", 3)]


def test_a_gap_that_is_too_old_gives_a_snapshot(market, monkeypatch):
    reply, refusal = Asker.reply, RequestError("too_old", "")
    with Feed(market.endpoint("feed"), "XYZ") as feed:
        feed.receive()
        lose(monkeypatch, lambda frame: not frame.startswith(HEARTBEAT_TOPIC))
        monkeypatch.setattr(Asker, "reply", lambda s: refusal if type(r := reply(s)) is Replay else r)
        order(market, "1")
        assert take(feed, 1) == [(FeedSnapshot, "XYZ", 3)]


def test_numbers_go_on_after_a_restart_with_another_shard_count(tmp_path):
    data = DataDir(tmp_path)
    with Supervisor(data, Config(shards=1)):
        open_market(data)
        feed = Feed(data.endpoint("feed"), "XYZ")
        order(data, "1")
        assert take(feed, 2) == [(FeedSnapshot, "XYZ", 2), (FeedBbo, "XYZ", 3)]
    with feed, Supervisor(data, Config(shards=3)):
        order(data, "2")
        order(data, "3")
        assert take(feed, 2) == [(FeedBbo, "XYZ", 4), (FeedBbo, "XYZ", 5)]


def test_a_plain_req_socket_is_answered_after_bad_requests(market):
    with zmq.Context() as context, context.socket(zmq.REQ) as requests:
        requests.linger = 0
        requests.connect(f"tcp://{market.endpoint('feed_replay')}")
        for frames in ([b"\xc1"], [b""], [b"a", b"b"], [b"x" * 100_000]):
            requests.send_multipart(frames)
            assert msgpack.unpackb(requests.recv())["reason"] == "bad_request"
        requests.send(msgpack.packb({"type": "snapshot", "symbols": [CALL]}))
        assert [s["symbol"] for s in msgpack.unpackb(requests.recv())["snapshots"]] == [CALL]


def test_a_wrong_address_says_so():
    with socket.socket() as other:
        other.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{other.getsockname()[1]}"
        with pytest.raises(Unreachable, match="no feed answers"):
            Feed(address)
        other.listen()
        with pytest.raises(Unreachable, match="sends no heartbeat"):
            Feed(address)


def test_a_kind_from_a_later_exchange_keeps_its_place():
    packet = msgpack.packb([{"type": "novel", "symbol": "XYZ", "number": 7, "at_ns": 1, "more": 2}])
    assert decode_packet(packet) == [FeedMessage("XYZ", 7, 1)]


def test_the_command_prints_json_lines_and_stops_cleanly(market):
    command = [Path(sys.executable).with_name("opencross"), "feed", "--data", market.path]
    for options, count in ((["--count", "2"], 2), (["--seconds", "0.1"], 3), (["XYZ", "--seconds", "0"], 1)):
        done = subprocess.run([*command, *options], capture_output=True, check=True)
        assert [json.loads(line)["type"] for line in done.stdout.splitlines()] == ["snapshot"] * count
    bad = subprocess.run([*command, "not a symbol"], capture_output=True, text=True)
    assert bad.returncode == 2
    assert "neither a stock symbol" in bad.stderr
    for stop in (lambda p: p.send_signal(signal.SIGINT), lambda p: (p.stdout.close(), order(market, "1"))):
        with subprocess.Popen([*command, "XYZ"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            process.stdout.readline()
            stop(process)
            assert (process.wait(), process.stderr.read()) == (0, b"")
