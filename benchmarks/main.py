"""`make bench`, or for some of it, `make bench ARGS="plain cluster"`. Only ratios within one run count."""

import random
import statistics
import sys
from bisect import bisect_left
from functools import partial

import engines
from flows import plain_flow
from measure import load, row, side_by_side, verdict
from opening import opening
from relay import relay_rate
from sortedcontainers import SortedDict

from cluster.config import Config
from cluster.launch import private_cluster
from cluster.version import version


def plain() -> None:
    """Shard core, plain flow"""
    steps = plain_flow()
    rivals = {"opencross": engines.opencross, "liquibook": engines.liquibook}
    rates, volumes = side_by_side(
        {name: partial(engine, steps) for name, engine in rivals.items()}, len(steps)
    )
    if len(set(volumes.values())) != 1:
        sys.exit(f"the engines traded different volumes: {volumes}")
    ours = rates.pop("opencross")
    for name, rate in rates.items():
        row(name, f"{rate:,.0f}/s")
    row("opencross", f"{ours:,.0f}/s", verdict(ours / rates["liquibook"], 1.0))


def cluster() -> None:
    """Whole cluster flat out, 2 shards"""
    relays, ours = [], []
    for _ in range(3):
        relays.append(relay_rate(4))
        with private_cluster(Config(shards=2)) as data:
            ours.append(load(data, "--rate", 0, "--seconds", 8)["per_second"])
    relay, rate = statistics.median(relays), statistics.median(ours)
    row("the relay", f"{relay:,.0f}/s")
    row("opencross", f"{rate:,.0f}/s", verdict(rate / relay, 0.5))


def levels() -> None:
    """Adding or removing one of about 100 price levels, then reading the best (both interpreted)"""
    draw = random.Random(1)
    prices = [draw.randrange(200) for _ in range(200_000)]

    def in_list() -> int:
        ladder: list[int] = [-1]
        for price in prices:
            index = bisect_left(ladder, price)
            if index < len(ladder) and ladder[index] == price:
                del ladder[index]
            else:
                ladder.insert(index, price)
            best = ladder[-1]
        return best

    def in_sorted_dict() -> int:
        ladder = SortedDict({-1: -1})
        for price in prices:
            if price in ladder:
                del ladder[price]
            else:
                ladder[price] = price
            best = ladder.peekitem()[0]
        return best

    rates, _ = side_by_side(
        {"sorted list": lambda: in_list, "SortedDict": lambda: in_sorted_dict}, len(prices), 3
    )
    for name, rate in rates.items():
        row(name, f"{rate:,.0f}/s")


BENCHMARKS = {benchmark.__name__: benchmark for benchmark in (plain, opening, cluster, levels)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
    print(version())
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n{BENCHMARKS[name].__doc__}")
        BENCHMARKS[name]()
