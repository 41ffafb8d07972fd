"""Whole clusters: 2 shards, fdatasync, collateral checks, the feed on, and clients on the same machine."""

import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bare import bare_rate
from chains import made_up
from measure import cpu_s, load, row, verdict
from relay import floor_us, relay_rate

from opencross import Open, Opened
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.pipeline import pipeline
from opencross.sequencer.log.checkpoints import complete, parts_in

_CONFIG = Config(shards=2)
_BARE_COMMANDS = 1_000_000


def cluster() -> None:
    """Whole cluster, flat out"""
    relays, loads, bares = [], [], []
    for _ in range(3):
        relays.append(relay_rate(3))
        loads.append(_flat_out(_with_load))
        bares.append(_flat_out(lambda data: (bare_rate(data, _BARE_COMMANDS), _BARE_COMMANDS)))
    relay = statistics.median(relays)
    row("the relay", f"{relay:,.0f}/s")
    for client, runs in (("load", loads), ("a bare client", bares)):
        rate = statistics.median(rate for rate, _ in runs)
        row(f"with {client}", f"{rate:,.0f}/s", verdict(rate / relay, 2))
        for name in sorted(runs[0][1]):
            row(
                f"  CPU for one command: {name}",
                f"{statistics.median(cost[name] for _, cost in runs):.2f} us",
            )


def latency() -> None:
    """Whole cluster, from sending a command to its answer"""
    floors, medians = [], []
    for _ in range(3):
        floors.append(floor_us())
        with private_cluster(_CONFIG) as data:
            medians.append(load(data, "--rate", 1000, "--seconds", 10)["p50_us"])
    trip, append = map(statistics.median, zip(*floors, strict=True))
    median, rate = statistics.median(medians), statistics.median(relay_rate(2) for _ in range(3)) // 4
    row("the floor", f"{trip:.0f} + {append:.0f} us")
    row("median at 1,000 a second", f"{median:,} us", verdict(median / (trip + append), 2, at_most=True))
    with private_cluster(_CONFIG) as data:
        result = load(data, "--rate", rate, "--seconds", 60)
        note = verdict(result["p99_us"] / (trip + append), 25, at_most=True)
        row(f"99th percentile at {rate:,.0f} a second, 60 s", f"{result['p99_us']:,} us", note)
        row(
            f"  the longest, over {len(complete(parts_in(data.checkpoints)))} checkpoints",
            f"{result['max_us']:,} us",
        )


def _with_load(data: DataDir) -> tuple[float, int]:
    result = load(data, "--rate", 0, "--seconds", 6)
    return result["per_second"], result["sent"]


def _flat_out(client: Callable[[DataDir], tuple[float, int]]) -> tuple[float, dict[str, float]]:
    """The rate, and each role's processor time for one command."""
    with private_cluster(_CONFIG) as data:
        before, (rate, sent), after = cpu_s(data), client(data), cpu_s(data)
    return rate, {name: (after[name] - before[name]) / sent * 1e6 for name in after}


def listing() -> None:
    """A large market, and an idle one"""
    commands = [each for number in range(100) for each in made_up(f"S{number}", 3000, quoted=False)]
    with private_cluster(_CONFIG) as data, data.operator() as operator:
        start = time.perf_counter()
        opened = sum(
            isinstance(event, Opened)
            for report in pipeline(operator, [*commands, Open()])
            for event in report.events
        )
        seconds = time.perf_counter() - start
        assert opened == len(commands)
        row(
            "300,000 series listed and open",
            f"{seconds:.1f} s",
            verdict(seconds, 30, at_most=True, unit=" s"),
        )
    with private_cluster(_CONFIG) as data:
        load(data, "--seconds", 1)
        time.sleep(2)
        before = _all_cpu_s(data)
        time.sleep(10)
        percent = (_all_cpu_s(data) - before) * 10
        row("an idle cluster", f"{percent:.1f}% of a core", verdict(percent, 2, at_most=True, unit="%"))


def soak() -> None:
    """Memory over ten minutes at 5,000 a second, with a steady book"""
    with private_cluster(_CONFIG) as data, ThreadPoolExecutor(1) as pool:
        running, sizes = pool.submit(load, data, "--rate", 5000, "--seconds", 605), []
        for _ in range(5):
            time.sleep(120)
            sizes.append(
                {name: int(_stat(pid)[21]) * 4096 / 1e6 for name, pid in data.pids().processes.items()}
            )
        running.result()
    for name in sizes[0]:
        row(f"{name}, MB every two minutes", " ".join(f"{each[name]:.0f}" for each in sizes))


def _all_cpu_s(data: DataDir) -> float:
    """The monitor and the supervisor, which is this process, too."""
    pids = data.pids()
    return (
        sum(int(tick) for pid in [pids.supervisor, *pids.processes.values()] for tick in _stat(pid)[11:13])
        / 100
    )


def _stat(pid: int) -> list[str]:
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
