"""The commands that start, inspect and stop a cluster."""

import json
import os
import signal
import socket
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
from live import OPENCROSS, cli, is_alive, list_market, order, wait_for

from opencross import Client
from opencross.cluster.run import launch
from opencross.cluster.run.datadir import DataDir

SCENARIO = """\
{"type":"underlying","symbol":"XYZ"}
{"type":"open"}
{"type":"order","by":"S","id":"1","symbol":"XYZ","side":"sell","qty":10,"price":"1.00"}
"""


@pytest.fixture
def data(tmp_path):
    data = DataDir(tmp_path / "a cluster")
    yield data
    launch.stop(data)


def pids(data):
    stored = data.pids()
    return [stored.supervisor, *stored.processes.values()]


def status(data):
    return json.loads(cli("status", "--data", data.path, "--json").stdout)


def lines(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def listening_hosts(port):
    """As the kernel lists them, in hexadecimal."""
    tables = [path for path in (Path("/proc/net/tcp"), Path("/proc/net/tcp6")) if path.exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return [row[1].partition(":")[0] for row in rows if row[3] == "0A" and row[1].endswith(f":{port:04X}")]


@contextmanager
def foreground(data):
    with subprocess.Popen(
        [OPENCROSS, "up", "--data", data.path], stderr=subprocess.PIPE, text=True
    ) as launcher:
        try:
            assert launcher.stderr.readline().startswith("ready")
            yield launcher
        finally:
            launcher.kill()


def test_a_day_from_up_to_down_beside_a_users_own_modules(data, tmp_path):
    for module in ("risk", "cluster", "gateway", "opencross"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit('the wrong module')")

    def run(*arguments, **options):
        return cli(*arguments, "--data", data.path.name, cwd=tmp_path, **options)

    run("up", "--shards", 2, "--detach")
    found = status(data)
    roles = [process["role"] for process in found["processes"] if process["up"]]
    assert roles == ["gateway", "risk", "sequencer", "matcher", "matcher", "marketdata"]
    for address in found["endpoints"].values():
        assert listening_hosts(int(address.rpartition(":")[2])) == ["0100007F"]
    assert "already running" in run("up", status=2).stderr

    assert "accepted" in [event["type"] for event in lines(run("send", "-", input=SCENARIO))]
    secret = run("login", "B").stdout.strip()
    with Client(found["endpoints"]["native"], "B", secret) as client:
        assert client.send(order("B", "1", "XYZ", qty=4))[1].qty == 4
    assert not any(secret.encode() in path.read_bytes() for path in data.path.rglob("*") if path.is_file())
    assert (data.path / "operator.secret").stat().st_mode & 0o077 == 0

    started = pids(data)
    for name in ("pids.json", "cluster.json"):
        (data.path / name).write_text("{")
    damaged = status(data)
    assert [each["pid"] for each in damaged["processes"]] == [each["pid"] for each in found["processes"]]
    assert ["cannot be read" in text for text in damaged["trouble"]] == [True, True]
    # With no copy of the process ids either, and a supervisor that is frozen.
    (data.path / "watch" / "pids.json").unlink()
    os.kill(started[0], signal.SIGSTOP)
    run("down")
    assert not any(map(is_alive, started))
    assert not any(process["up"] for process in status(data)["processes"])
    assert "not running" in run("send", "-", input=SCENARIO, status=2).stderr
    assert run("journal", "verify").stdout.startswith("agreed: 4 commands")
    replayed = lines(cli("run", "-", input=run("journal", "export").stdout))
    assert [event["qty"] for event in replayed if event["type"] == "trade"] == [4]

    run("up", "--detach")
    assert data.layout().config.shards == 2
    assert data.layout().shown_endpoints() == found["endpoints"]
    [book] = lines(run("send", "-", input='{"type":"book","symbol":"XYZ"}'))
    assert [row["qty"] for row in book["asks"]] == [6]


def test_ctrl_c_stops_everything(data):
    with foreground(data) as launcher:
        started = pids(data)
        sockets = Path(data.layout().inner["risk"].removeprefix("ipc://")).parent
        launcher.send_signal(signal.SIGINT)
        assert launcher.wait(30) == 0
        assert launcher.stderr.read() == ""
    assert not any(map(is_alive, started))
    assert not sockets.exists()


def test_a_killed_launcher_leaves_no_orphan_and_spares_the_cluster_beside_it(data, cluster):
    with foreground(data) as launcher:
        started = pids(data)
        assert not set(data.layout().endpoints.values()) & set(cluster.layout().endpoints.values())
        list_market(data, "XYZ")
        launcher.kill()
        wait_for(lambda: not any(map(is_alive, started)))
    list_market(cluster, "XYZ")
    cli("up", "--data", data.path, "--detach")
    list_market(data, "ABC")


def test_asking_whether_it_runs_does_not_keep_it_from_starting(data):
    done = threading.Event()

    def ask():
        while not done.is_set():
            data.is_running()

    asker = threading.Thread(target=ask)
    asker.start()
    try:
        for _ in range(100):
            with data.lock():
                assert data.is_running()
    finally:
        done.set()
        asker.join()


def test_what_keeps_it_from_starting_is_named(data, tmp_path):
    assert "holds no cluster" in cli("status", "--data", data.path, status=2).stderr
    assert "cannot log in" in cli("login", "--data", data.path, "a b", status=2).stderr
    config = tmp_path / "cluster.toml"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config.write_text(f"[ports]\nnative = {taken.getsockname()[1]}\n")
        assert "in use" in cli("up", "--data", data.path, "--config", config, "--detach", status=2).stderr
    (data.path / "cluster.json").write_text("{")
    assert "again, with --config" in cli("up", "--data", data.path, "--detach", status=2).stderr
    (data.path / "cluster.json").unlink()
    config.write_text('[udp]\nopra = "localhost:7100"\n')
    assert "the container itself" in cli("compose", "--data", data.path, "--config", config, status=2).stderr
    (data.path / "logins.json").write_text("{")
    assert "not a logins file" in cli("up", "--data", data.path, "--detach", status=2).stderr
    assert not data.is_running()
