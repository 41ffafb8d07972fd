"""`Exchange.send`. It uses only released names, so that an earlier release's Python can run this file too."""

import os
import statistics
import subprocess
import sys
import time

from flows import as_commands, plain_flow

from cluster.exchange import Exchange
from opencross import Open, Underlying


def exchange() -> None:
    """Exchange.send, one command a call. OPENCROSS_BASELINE may name the Python of another install"""
    from measure import row, verdict

    pythons = {"this install": sys.executable, "the baseline": os.environ.get("OPENCROSS_BASELINE")}
    costs = {name: [] for name, python in pythons.items() if python}
    for _ in range(5):
        for name, found in costs.items():
            found.append(float(subprocess.check_output([pythons[name], __file__])))
    ours, *theirs = map(statistics.median, costs.values())
    for cost in theirs:
        row("the baseline", f"{cost:.1f} us")
    row("this install", f"{ours:.1f} us", verdict(ours / theirs[0], 1, at_most=True) if theirs else "")


def _cost_us() -> float:
    commands, venue = as_commands(plain_flow(50_000)), Exchange()
    venue.send(Underlying("XYZ"), Open())
    start = time.perf_counter()
    for command in commands:
        venue.send(command)
    return (time.perf_counter() - start) / len(commands) * 1e6


if __name__ == "__main__":
    print(_cost_us())
