"""What a person at the console, or a test's fixture, costs."""

import statistics
import threading
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

from chains import chain
from measure import cpu_s, load, row

from opencross import Open, Series
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.pipeline import pipeline
from opencross.symbols import Contract
from opencross.testing import Cluster


def console() -> None:
    """One viewer of a large chain, asking as the page does; and the pytest fixture"""
    name, listed = chain()
    stock, contracts = (
        listed[0].symbol,
        [Contract.parse(each.symbol) for each in listed if type(each) is Series],
    )
    nearest = min(each.expiry for each in contracts)
    strikes = sorted({each.strike for each in contracts if each.expiry == nearest})[:50]
    on_screen = [f"chains/{stock}?high={strikes[-1]}", f"books/{contracts[0].symbol}?underlying={stock}"]
    each_second = ["classes", "processes", *[f"classes/{stock}", *on_screen] * 4]
    with private_cluster(Config(shards=2)) as data:
        with data.operator() as operator:
            list(pipeline(operator, [*listed, Open()]))
        routes = [f"{data.layout().console_url()}api/{route}" for route in each_second]
        alone, watched = [], []
        # The books fill as it goes, so the two take turns at going first.
        for rates in [alone, watched, watched, alone] * 3:
            with _viewing(routes) if rates is watched else nullcontext():
                rates.append(load(data, "--rate", 0, "--seconds", 3)["per_second"])
        row(
            f"flat out on {name}, against no viewer",
            f"{statistics.median(watched) / statistics.median(alone):.2f}x",
        )
        with _viewing(routes):
            before = sum(cpu_s(data).values())
            time.sleep(5)
            row(
                "the trading roles, idle but for the viewer",
                f"{(sum(cpu_s(data).values()) - before) * 20:.1f}% of a core",
            )
    starts = []
    for _ in range(5):
        start = time.perf_counter()
        with Cluster():
            starts.append(time.perf_counter() - start)
    row("a test's cluster, ready", f"{statistics.median(starts):.1f} s")


@contextmanager
def _viewing(routes: list[str]) -> Iterator[None]:
    done, direct = threading.Event(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def view() -> None:
        while not done.is_set():
            for route in routes:
                direct.open(route).read()
                done.wait(1 / len(routes))

    with ThreadPoolExecutor(1) as pool:
        viewer = pool.submit(view)
        try:
            yield
        finally:
            done.set()
    viewer.result()
