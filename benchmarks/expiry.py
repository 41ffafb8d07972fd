"""What it takes to expire a whole chain, and what that costs a client of another shard."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from decimal import Decimal
from itertools import count, cycle, islice
from pathlib import Path

from chains import chain
from measure import cpu_s, row, verdict

from opencross import Client, Close, Command, Contract, Mark, Open, Order, Series, Trade, Underlying
from opencross._records.lanes import shard_of
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.pipeline import pipeline

_POSITIONS = 100_000
_HOLDERS = 500  # On each side.
_PAUSE_S = 0.005

# A process of its own, so that reading the run's events does not hold up the client that is being timed.
_OPERATOR = """
import sys, time
from datetime import date
from pathlib import Path
from opencross import Expire, Expired
from opencross.cluster.run.datadir import DataDir
with DataDir(Path(sys.argv[1])).operator() as operator:
    print(flush=True)
    start = time.perf_counter()
    events = operator.send(Expire(date.max, sys.argv[2]), timeout=600)
    print(time.perf_counter() - start, sum(isinstance(each, Expired) for each in events), len(events))
"""


def expiry() -> None:
    """Expiring every series of a chain, with 100,000 positions, while another shard trades"""
    name, listings = chain()
    stock = next(each.symbol for each in listings if isinstance(each, Underlying))
    listed = [each for each in listings if isinstance(each, Series)]
    series = [each for each in listed if (each.underlying or Contract.parse(each.symbol).root) == stock]
    other = next(each for number in count() if shard_of(each := f"OTHER{number}", 2) != shard_of(stock, 2))
    # At the middle strike, about half of the contracts are exercised.
    mark = statistics.median_low(Contract.parse(each.symbol).strike for each in series)
    commands = [Underlying(stock), Underlying(other), *series, Open(), *_trades(series), Close(stock)]
    with private_cluster(Config(shards=2)) as data, data.operator() as operator:
        reports = pipeline(operator, [*commands, Mark(stock, mark)])
        assert sum(isinstance(event, Trade) for each in reports for event in each.events) == _POSITIONS // 2
        quiet, waits, before = [_wait(operator, other) for _ in range(200)], [], cpu_s(data)
        expire: list[str | Path] = [sys.executable, "-c", _OPERATOR, data.path, stock]
        with subprocess.Popen(expire, stdout=subprocess.PIPE, text=True) as run:
            assert run.stdout is not None
            run.stdout.readline()
            while run.poll() is None:
                waits.append(_wait(operator, other))
            seconds, expired, events = run.stdout.read().split()
        after = cpu_s(data)
    assert int(expired) == len(series)
    row(f"{name}: {len(series):,} series", f"{int(events):,} events")
    row("from `expire` to its answer", f"{float(seconds):.2f} s", verdict(float(seconds), 5, True, " s"))
    row("  CPU in risk", f"{after['risk'] - before['risk']:.2f} s")
    for when, times in (("before", quiet), ("meanwhile", waits)):
        longest = f"the longest of {len(times):,}, {max(times) * 1000:.0f} ms"
        row(f"an order on the other shard, {when}", f"{statistics.median(times) * 1000:.1f} ms", longest)


def _trades(series: list[Series]) -> Iterator[Command]:
    """Each opens two positions that no other does."""
    for number, each in enumerate(islice(cycle(series), _POSITIONS // 2)):
        lap, place = divmod(number, len(series))
        holder = place % _HOLDERS + lap
        yield Order(f"S{holder}", "1", each.symbol, "sell", 1 + number % 9, Decimal(1))
        yield Order(f"B{holder}", "1", each.symbol, "buy", 1 + number % 9, Decimal(1))


def _wait(client: Client, stock: str) -> float:
    time.sleep(_PAUSE_S)
    start = time.perf_counter()
    client.send(Order("B", "1", stock, "buy", 1, Decimal(1), "ioc"))
    return time.perf_counter() - start
