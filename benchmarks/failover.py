"""A journal in JetStream: how long clients wait when the leader is lost, and whether load unseats one."""

import os
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from measure import load, row, verdict

from opencross import Open, Order, Underlying
from opencross.cluster.run.config import Config, JetStream
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.status import status

_ROUNDS = 7
_LOADED_S = 30


def failover() -> None:
    """From the loss of the leading sequencer to a client's next answer (one NATS server that syncs always)"""
    with (
        _nats_server() as url,
        private_cluster(Config(shards=2, jetstream=JetStream((url,), replicas=1))) as data,
    ):
        _leader(data)
        before = _leads_taken(data)
        rate = load(data, "--rate", 0, "--seconds", _LOADED_S)["per_second"]
        false = _leads_taken(data) - before
        row(
            f"failovers in {_LOADED_S} s at {rate:,.0f}/s, flat out", str(false), "MISSED" if false else "met"
        )
        with data.operator() as operator:
            operator.send(Underlying("FAIL"))
            operator.send(Open("FAIL"))
        for name, number in (("killed", signal.SIGKILL), ("frozen", signal.SIGSTOP)):
            waits = [_wait_s(data, number, turn) for turn in range(_ROUNDS)]
            row(f"{name}, median of {_ROUNDS}", f"{statistics.median(waits):.2f} s")
            row(f"{name}, longest", f"{max(waits):.2f} s", verdict(max(waits), 1, at_most=True, unit=" s"))


def _wait_s(data: DataDir, number: int, turn: int) -> float:
    leader = _leader(data)
    with data.operator() as operator:
        # So that the losses fall at different moments between two heartbeats.
        for id in range(100 + 37 * turn):
            operator.send(Order("A", f"{number}-{turn}-{id}", "FAIL", "buy", 1, Decimal(1)))
        start = time.perf_counter()
        os.kill(leader, number)
        operator.send(Order("A", f"{number}-{turn}", "FAIL", "buy", 1, Decimal(1)))
        wait_s = time.perf_counter() - start
    if number == signal.SIGSTOP:
        os.kill(leader, signal.SIGCONT)
    return wait_s


def _leader(data: DataDir) -> int:
    """Its process id, once the other stands by."""
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        pids = {
            each.note: each.pid for each in status(data).processes if each.role == "sequencer" and each.up
        }
        if "standby" in pids and (leader := pids.get("")):
            return leader
        time.sleep(0.1)
    sys.exit("the sequencers have not settled")


def _leads_taken(data: DataDir) -> int:
    return data.log_path.read_text().count("leading from position")


@contextmanager
def _nats_server() -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "nats.conf")
        config.write_text(
            f'listen: {address}\njetstream {{ store_dir: "{folder}", sync_interval: always }}\n'
        )
        program = Path(sys.executable).with_name("nats-server")
        with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as server:
            try:
                yield f"nats://{address}"
            finally:
                server.kill()
