"""Against a real QuickFIX initiator, which validates all that we send by the standard dictionaries."""

import os
import signal
import socket
import time
from decimal import Decimal
from importlib.util import find_spec

import pytest
from initiator import Initiator
from live import cli, list_market, order, wait_for

import opencross as oc
from opencross.clients.session import split_address
from opencross.gateway.fix.requests import read_order
from opencross.gateway.fix.wire import Message, encode, timestamp
from opencross.refusal import Refusal

needs_quickfix = pytest.mark.skipif(not find_spec("quickfix"), reason="QuickFIX has no wheel for this Python")


@needs_quickfix
@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_a_day_of_trading_across_a_disconnect_and_a_killed_gateway(cluster, tmp_path, version):
    stock, call = list_market(cluster, "XYZ")
    new = version == "FIX.4.4"
    option = {"_55": stock, "_167": "OPT", "_201": 1, "_202": 50} | (
        {"_541": 20270115} if new else {"_200": 202701, "_205": 15}
    )
    secrets = [
        cli("login", "--data", cluster.path, *words).stdout.strip()
        for words in (["A"], ["COPY", "--drop-copy-of", "A"])
    ]

    def log_on(name="A"):
        return Initiator(tmp_path, cluster.endpoint("fix"), name, secrets[name != "A"], version)

    def kill_gateway():
        pid = cluster.pids().processes["gateway"]
        os.kill(pid, signal.SIGKILL)
        wait_for(lambda: cluster.pids().processes["gateway"] != pid)

    with cluster.operator() as operator:
        with log_on() as client, log_on("COPY") as copy:
            client.send("D", _11="o1", _54=1, _40=2, _38=10, _44="1.10", _204=0, **option)
            client.expect(_11="o1", _150=0, _39=0, _151=10, _14=0, **option)
            operator.send(order("B", 1, call, "sell", 4, "1.10", origin="broker_dealer"))
            client.expect(_150="F" if new else 1, _39=1, _32=4, _31="1.10", _14=4, _151=6, _6="1.1")
            copy.expect(_11="o1", _55=call, _14=4, _151=6, _375="broker_dealer")
            client.send("G", _11="o2", _41="o1", _54=1, _40=2, _38=12, _44="1.20", **option)
            client.expect(_11="o2", _41="o1", _150=5, _39=1, _38=12, _151=8)
            client.send("H", _11="o2")
            client.expect(_11="o2", _150="I" if new else 1, _14=4)
            client.send("D", _11="o1", _55=stock, _54=2, _40=1, _38=1)
            client.expect(_150=8, _103=6)
            client.send("D", _11="s1", _55=stock, _54=5, _40=2, _38=100, _44="50.001")
            assert "bad_price" in client.expect(_150=8, _39=8)["58"]
            client.send("D", _11="s2", _55=stock, _54=5, _40=2, _38=100, _44="50")
            client.send("F", _11="s3", _41="s2", _55=stock, _54=5)
            client.send("F", _11="s4", _41="s3", _55=stock, _54=5)
            client.expect(_11="s2", _39=0, _54=5)
            client.expect(_11="s3", _41="s2", _150=4, _151=0)
            client.expect(_35=9, _11="s4", _39=4, _102=0, _434=1)
            client.send("D", _11="s5", _55=call, _54=2, _40=2, _38=1, _44="9")
            client.expect(_11="s5", _55=call, _39=0)
        operator.send(order("B", 2, call, "sell", 2, "1.20"))
        kill_gateway()
        operator.send(order("B", 3, call, "sell", 6, "1.20"))
        with log_on() as client:
            client.expect(_43="Y", _11="o2", _32=2, _14=6)
            client.expect(_43="Y", _11="o2", _39=2, _14=12, _151=0, _6="1.16666667")
            kill_gateway()
            client.wait_for_logon()
            client.send("F", _11="o3", _41="o2", _54=1, **option)
            client.expect(_35=9, _39=2, _102=0)
            client.send("q", _11="m", _530=7) if new else client.send("F", _11="m", _41="*", _55="*", _54=1)
            client.expect(_11="s5", _150=4)
            if new:
                client.expect(_35="r", _531=7)
            client.send("V", _262="x")
            client.expect(_35="j", _380=3)


def test_a_wrong_password_is_told_so(cluster):
    logon = [
        (35, "A"),
        (34, "1"),
        (49, "A"),
        (52, timestamp(time.time_ns())),
        (56, "OPENCROSS"),
        (98, "0"),
        (108, "30"),
        (554, "x"),
    ]
    with socket.create_connection(split_address(cluster.endpoint("fix"))) as connection:
        connection.sendall(encode("FIX.4.4", logon))
        assert b"58=wrong password" in connection.recv(1000)


def read(**fields):
    base = {11: "1", 55: "XYZ", 54: "1", 40: "2", 38: "5.0", 44: "1.5"}
    return read_order(
        Message(list((base | {int(tag[1:]): value for tag, value in fields.items()}).items())), "A"
    )


@pytest.mark.parametrize(
    ("tags", "fields"),
    [
        ({"_40": "1", "_59": "2"}, {"price": None, "tif": "opg"}),
        ({"_40": "P", "_18": "M 6"}, {"midpoint": True, "alo": True}),
        ({"_111": "0", "_9001": "Y"}, {"hidden": True, "ndr": True}),
        (
            {"_18": "f g", "_204": "8", "_1090": "3"},
            {"iso": True, "route": True, "origin": "non_priority_customer", "protection_ticks": 3},
        ),
        (
            {"_59": "5", "_9002": "Y", "_528": "A"},
            {"tif": "aoc", "equote": True, "origin": "priority_customer"},
        ),
        ({"_461": "OPXXXX", "_200": "20270115", "_202": "52.5"}, {"symbol": "XYZ270115P00052500"}),
        ({"_55": "XYZ   270115C00050000"}, {"symbol": "XYZ270115C00050000"}),
    ],
)
def test_fields_map_as_the_manual_says(tags, fields):
    plain = {
        "by": "A",
        "id": "1",
        "symbol": "XYZ",
        "side": "buy",
        "qty": 5,
        "price": Decimal("1.5"),
        "via": "fix",
    }
    assert read(**tags) == oc.Order(**plain | fields)


@pytest.mark.parametrize(
    "tags",
    [{"_40": "3"}, {"_18": "G"}, {"_110": "2"}, {"_111": "1"}, {"_59": "6"}, {"_38": "1.5"}, {"_167": "OPT"}],
)
def test_what_has_no_meaning_here_is_refused(tags):
    with pytest.raises(Refusal):
        read(**tags)
