"""What history costs: on disk, and in the time that a restart takes."""

import statistics
import tempfile
import time
from decimal import Decimal

from bare import bare_rate
from measure import row, verdict

from opencross import MassCancel, Order
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.stored.checkpoint import take_checkpoint

_COMMANDS = 400_000
_RESTING = 20_000
_AFTER_CHECKPOINT = 20_000


def restart() -> None:
    """A restart and a change of shard count, after ten times the history with the same books"""
    timings = {}
    for scale in (1, 10):
        with tempfile.TemporaryDirectory() as path:
            data = DataDir(path)
            _write_history(data, scale * _COMMANDS)
            if scale == 10:
                for name in ("journal", "events"):
                    size = sum(file.stat().st_size for file in (data.path / name).rglob("*.log"))
                    row(f"{name}, for each command", f"{size / (scale * _COMMANDS):.0f} bytes")
            restarts = [_start_s(data, 2) for _ in range(5)]
            # Each count is new to the directory, so each begins from the checkpoint of two shards.
            reshards = [_start_s(data, shards) for shards in (1, 3, 4)]
            timings[scale] = (statistics.median(restarts), statistics.median(reshards))
    for name, short, long in zip(("restart", "reshard"), timings[1], timings[10], strict=True):
        row(f"{name}, against {short:.2f} s", f"{long:.2f} s", verdict(long / short, 1.5, at_most=True))


def _write_history(data: DataDir, count: int) -> None:
    """Whatever its length, it ends in the same books, and the same journal after the last checkpoint."""
    orders = [
        Order("M", str(n), "AAA" if n % 2 else "DDD", "buy", 100, Decimal(1 + n % 50))
        for n in range(_RESTING + _AFTER_CHECKPOINT)
    ]
    with Supervisor(data, Config(shards=2)):
        bare_rate(data, count)
        with data.operator() as operator:
            cancels = [MassCancel(name) for name in ("AAA", "BBB", "DDD", "EEE")]
            list(pipeline(operator, [*cancels, *orders[:_RESTING]]))
            take_checkpoint(data)
            list(pipeline(operator, orders[_RESTING:]))


def _start_s(data: DataDir, shards: int) -> float:
    start = time.perf_counter()
    with Supervisor(data, Config(shards=shards)):
        return time.perf_counter() - start
