"""Whole clusters: 2 shards, fdatasync, collateral checks, the feed on, and clients on the same machine."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from chains import made_up
from measure import cpu_s, load, row, verdict
from relay import floor_us, relay_rate

from opencross import Open, Opened
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.pipeline import pipeline

_CONFIG = Config(shards=2)


def cluster() -> None:
    """Whole cluster"""
    relays, rates, costs = [], [], []
    for _ in range(3):
        relays.append(relay_rate(3))
        with private_cluster(_CONFIG) as data:
            before, result, after = cpu_s(data), load(data, "--rate", 0, "--seconds", 6), cpu_s(data)
            rates.append(result["per_second"])
            costs.append({name: (after[name] - before[name]) / result["sent"] * 1e6 for name in after})
    relay, rate = statistics.median(relays), statistics.median(rates)
    row("the relay", f"{relay:,.0f}/s")
    row("flat out", f"{rate:,.0f}/s", verdict(rate / relay, 1.0))
    cost = {name: statistics.median(each[name] for each in costs) for name in costs[0]}
    for name in sorted(cost):
        row(f"  CPU for one command: {name}", f"{cost[name]:.1f} us")
    slowest = max(cost, key=cost.__getitem__)
    row("  projected, with a core for each process", f"{1e6 / cost[slowest]:,.0f}/s", f"set by {slowest}")
    trip, append = floor_us()
    row("the floor", f"{trip:.0f} + {append:.0f} us")
    with private_cluster(_CONFIG) as data:
        median = load(data, "--rate", 1000, "--seconds", 10)["p50_us"]
        row(
            "median at 1,000 a second", f"{median:,} us", verdict(median / (trip + append), 2.5, at_most=True)
        )
    with private_cluster(_CONFIG) as data:
        result = load(data, "--rate", rate // 2, "--seconds", 60)
        note = verdict(result["p99_us"] / (trip + append), 25, at_most=True)
        row(f"99th percentile at {rate // 2:,.0f} a second, 60 s", f"{result['p99_us']:,} us", note)
        row(
            f"  the longest, over {len(list(data.path.glob('snapshots/*/*')))} snapshots kept",
            f"{result['max_us']:,} us",
        )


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
