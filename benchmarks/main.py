"""`make bench`, or for some of it, `make bench ARGS="core cluster"`. Only ratios within one run count."""

import random
import sys
from bisect import bisect_left
from collections.abc import Callable

from clusters import cluster, latency, listing, soak
from console import console
from cores import core, memory, scale
from costs import costs
from exchange import exchange
from expiry import expiry
from failover import failover
from fairness import fairness
from market import market
from measure import row, side_by_side
from opening import opening
from sortedcontainers import SortedDict
from storage import restart

from opencross.cluster.cli.version import version
from simulation import simulation


def levels() -> None:
    """Adding or removing one of about 100 price levels, then reading the best (both interpreted)"""
    draw = random.Random(1)
    prices = [draw.randrange(200) for _ in range(200_000)]

    def in_list() -> Callable[[], int]:
        ladder: list[int] = [-1]
        for price in prices:
            index = bisect_left(ladder, price)
            if index < len(ladder) and ladder[index] == price:
                del ladder[index]
            else:
                ladder.insert(index, price)
            best = ladder[-1]
        return lambda: best

    def in_sorted_dict() -> Callable[[], int]:
        ladder = SortedDict({-1: -1})
        for price in prices:
            if price in ladder:
                del ladder[price]
            else:
                ladder[price] = price
            best = ladder.peekitem()[0]
        return lambda: best

    rates, _ = side_by_side(
        {"sorted list": lambda: in_list, "SortedDict": lambda: in_sorted_dict}, len(prices), 3
    )
    for name, rate in rates.items():
        row(name, f"{rate:,.0f}/s")


BENCHMARKS = {
    each.__name__: each
    for each in (
        core,
        exchange,
        simulation,
        scale,
        memory,
        opening,
        costs,
        cluster,
        latency,
        restart,
        failover,
        fairness,
        expiry,
        console,
        listing,
        market,
        soak,
        levels,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
    print(version())
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n{BENCHMARKS[name].__doc__}")
        BENCHMARKS[name]()
