"""FIX over TCP against a real cluster. QuickFIX validates all that we send by the standard dictionaries."""

import json
import os
import resource
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path

import pytest
from fix_scripts import Runner
from initiator import Initiator
from live import OPENCROSS, cli, list_market, of_type, order, wait_for
from upgrade import FixClient

from opencross import Close, Expire, Mark, Quote, Series, Trade, Underlying
from opencross.cluster.run.config import Config, Tls
from opencross.cluster.run.launch import private_cluster

SCRIPTS = Path(os.environ.get("QUICKFIX_SCRIPTS", Path(__file__).parents[3] / "shared/data/quickfix/fix42"))
# They wait for heartbeats for half a minute, so are run only if the folder is named.
SLOW = set() if "QUICKFIX_SCRIPTS" in os.environ else {"4a", "6"}
DEPARTURES = {
    "1c_InvalidSenderCompID": "58=wrong password",
    "19a_PossResendMessageThatHAsAlreadyBeenSent": "35=8",
}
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
            client.expect(_35="r", _531=7) if new else client.expect(_11="m", _41="*", _150=4)
            if new:
                client.send("q", _11="n", _530=7, _54=8)
                client.expect(_35="r", _531=0)
            client.send("R", _131="x")
            client.expect(_35="j", _380=3)


@needs_quickfix
def test_quickfix_trades_a_vertical_spread_and_a_paired_order(cluster, tmp_path):
    stock, low = list_market(cluster)
    high, now = low.replace("50000", "55000"), "20270104-15:00:00"
    legs = [
        {"_600": low, "_623": 1, "_624": 1, "_654": "L"},
        {"_600": stock, "_608": "OCXXXX", "_611": 20270115, "_612": 55, "_624": 2, "_654": "H"},
    ]
    spread = {"_55": stock, "_167": "MLEG", "_54": "B", "_40": 2, "_38": 5, "_60": now, "_555": legs}
    party = [{"_448": "DESK", "_447": "D", "_452": 1}]
    sides = [
        {"_54": 2, "_11": "contra", "_38": 10, "_528": "P", "_453": party},
        {"_54": 1, "_11": "agency", "_38": 10, "_528": "A", "_453": party},
    ]

    def log_on(name, version, *words):
        secret = cli("login", "--data", cluster.path, name, *words).stdout.strip()
        return Initiator(tmp_path, cluster.endpoint("fix"), name, secret, version)

    with (
        cluster.operator() as operator,
        log_on("A", "FIX.4.4") as client,
        log_on("COPY", "FIX.4.2", "--drop-copy-of", "A") as copy,
    ):
        operator.send(Underlying(stock, fees={"firm": (Decimal("-0.10"), Decimal("0.50"))}))
        operator.send(Series(high))
        operator.send(Quote("MM", low, Decimal("3.00"), 50, Decimal("3.20"), 50))
        operator.send(Quote("MM", high, Decimal("1.00"), 50, Decimal("1.20"), 50))
        client.send("AB", _11="v1", _44="2.10", **spread)
        client.expect(_11="v1", _150=0, _442=3, _55=stock, _555=2, _151=5)
        client.send("AC", _11="v2", _41="v1", _44="2.20", **spread)
        client.expect(_11="v2", _150=5, _44="2.20")
        first = client.expect(_150="F", _442=2, _654="L", _55=low, _54=1, _32=5, _31="3.20", _13=3)
        client.expect(_150="F", _442=2, _654="H", _55=stock, _202=55, _54=2, _32=5, _31="1.00")
        client.expect(_17=first["527"], _442=3, _39=2, _31="2.20", _14=5, _151=0, _6="2.2", _58="legged")
        assert Decimal(first["12"]) == Decimal("2.50")
        copy.expect(_17=first["17"], _442=2, _55=low, _12=first["12"])
        copy.expect(_442=2, _55=high, _54=2)
        copy.expect(_17=first["527"], _442=3, _54=1, _39=2)

        client.send("s", _548="x", _549=2, _550=0, _552=sides, _55=low, _40=2, _44="3.10", _60=now)
        client.expect(_11="agency", _150=0, _548="x")
        client.expect(_11="contra", _150=0, _548="x")
        client.expect(_11="agency", _39=2, _32=10, _31="3.10", _58="auction", _375="firm")
        client.expect(_11="contra", _39=2, _32=10, _31="3.10", _375="priority_customer")
        copy.expect(_11="agency", _58="auction")
        copy.expect(_11="contra", _58="auction")

        client.send("D", _11="s", _55=high, _54=1, _38=1, _40=4, _44="1.05", _99="1.00", _59=6, _432=21000101)
        client.expect(_11="s", _150=0, _636="N")
        client.expect(_11="s", _150="D", _636="Y")
        for command in (Close(stock), Mark(stock, Decimal(40)), Expire(date(2027, 1, 15), stock)):
            operator.send(command)
        client.expect(_11="s", _150="C", _39="C")


@pytest.mark.skipif(not SCRIPTS.is_dir(), reason="QuickFIX's acceptance scripts are not here")
def test_quickfix_acceptance_scripts(cluster):
    paths = [path for path in sorted(SCRIPTS.glob("*.def")) if path.stem.partition("_")[0] not in SLOW]
    logins = iter(cluster.logins.issue({f"T{n}": "trader" for n in range(2 * len(paths))}).items())
    runners = {path: Runner(cluster.endpoint("fix"), logins) for path in paths}
    with ThreadPoolExecutor(8) as pool:
        results = pool.map(lambda path: runners[path].run(path.read_bytes().decode("latin-1")), paths)
        failures = {path.stem: failure for path, failure in zip(paths, results, strict=True) if failure}
    echoes = sum(runner.has_met_echo and path.stem not in failures for path, runner in runners.items())
    print(f"{len(paths) - len(failures)} of {len(paths)} pass, {echoes} of them with an answer for an echo")
    assert failures.keys() == DEPARTURES.keys(), failures
    assert all(sign in failures[name].partition("got")[2] for name, sign in DEPARTURES.items()), failures


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def test_a_fix_load_runs_over_tls_and_where_there_is_any_over_ipv6(tmp_path):
    key, certificate = str(tmp_path / "key"), str(tmp_path / "crt")
    request = ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=venue"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    with private_cluster(
        Config(host="::1" if has_ipv6() else "127.0.0.1", tls=Tls(certificate, key))
    ) as data:
        done = cli("load", "--data", data.path, "--fix", "--seconds", 1, "--rate", 500, "--json")
    result = json.loads(done.stdout)
    assert result["trades"] and result["answered"] == result["sent"]


def test_a_full_disk_stops_only_fix_and_loses_no_report(cluster):
    stock, _ = list_market(cluster)
    address, secret = cluster.endpoint("fix"), cluster.logins.issue({"A": "trader"})["A"]
    pid = cluster.pids().processes["gateway"]

    def is_named():
        return (
            "fix.db"
            in subprocess.run([OPENCROSS, "status", "--data", cluster.path], stdout=-1, text=True).stdout
        )

    with FixClient(address, "A", "FIX.4.4") as client, cluster.operator() as operator:
        client.log_on(secret)
        client.send("D", {11: "x", 55: stock, 54: 1, 38: 5, 40: 2, 44: "1"})
        client.read_until(11, "x")
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        assert of_type(Trade, operator.send(order("B", 1, stock, "sell", 5)))
        assert client.socket.recv(1) == b""
        wait_for(is_named)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_for(lambda: not is_named())
    with FixClient(address, "A", "FIX.4.4") as client:
        client.send("A", {98: 0, 108: 0, 554: "wrong"})
        assert client.read()["58"].startswith("wrong password")
    with FixClient(address, "A", "FIX.4.4") as client:
        client.log_on(secret, reset=True)
        assert client.read()["32"] == "5"
    assert cluster.pids().processes["gateway"] == pid
