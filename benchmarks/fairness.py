"""What the largest single command costs a client of another shard."""

import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

from measure import row

from opencross import Open, Order, Underlying
from opencross._records.lanes import shard_of
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.pipeline import pipeline

_ORDERS = 1_000_000


def fairness() -> None:
    """The kill switch on a participant with as many orders as it may have in one underlying"""
    assert shard_of("AAA", 2) != shard_of("DDD", 2)
    with private_cluster(Config(shards=2)) as data, data.operator() as operator:
        orders = (Order("M", str(n), "AAA", "buy", 1, Decimal(1 + n % 500)) for n in range(_ORDERS))
        for command in (Underlying("AAA"), Underlying("DDD"), Open()):
            operator.send(command)
        for _ in pipeline(operator, orders):
            pass
        (data.path / "kill.jsonl").write_text('{"type": "kill", "by": "M"}\n')
        send = [
            Path(sys.executable).with_name("opencross"),
            "send",
            "--data",
            data.path,
            data.path / "kill.jsonl",
        ]
        waits = []
        with (data.path / "events.jsonl").open("w+") as events, subprocess.Popen(send, stdout=events) as kill:
            while kill.poll() is None:
                start = time.perf_counter()
                operator.send(Order("B", "1", "DDD", "buy", 1, Decimal(1), "ioc"))
                waits.append(time.perf_counter() - start)
                time.sleep(0.005)
            events.seek(0)
            assert sum('"cancelled"' in line for line in events) == _ORDERS
    row("the longest wait on the other shard", f"{max(waits):.2f} s", f"the next, {sorted(waits)[-2]:.2f} s")
