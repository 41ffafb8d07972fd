"""Timing, and how a result is printed."""

import gc
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from shards import Run

from opencross.cluster.run.datadir import DataDir
from opencross.sequencer.process.caller import probe


def side_by_side(
    engines: dict[str, Callable[[], Run]], commands: int, rounds: int = 7
) -> tuple[dict[str, float], dict[str, int]]:
    """Each engine's median rate and its volume. They take turns, so that drift hits all alike."""
    rates: dict[str, list[float]] = {name: [] for name in engines}
    volumes: dict[str, int] = {}
    for _ in range(rounds):
        for name, prepare in engines.items():
            run = prepare()
            # As in a running process, and for every engine alike.
            gc.collect()
            gc.freeze()
            gc.set_threshold(50_000, 20, 1000)
            start = time.perf_counter()
            traded = run()
            rates[name].append(commands / (time.perf_counter() - start))
            gc.unfreeze()
            volume = traded()
            if volumes.setdefault(name, volume) != volume:
                sys.exit(f"{name} traded {volume:,}, and in an earlier round {volumes[name]:,}")
    return {name: statistics.median(values) for name, values in rates.items()}, volumes


def load(data: DataDir, *options: object) -> dict[str, Any]:
    command = [Path(sys.executable).with_name("opencross"), "load", "--data", data.path, "--json", *options]
    result: dict[str, Any] = json.loads(subprocess.run(list(map(str, command)), check=True, stdout=-1).stdout)
    return result


def cpu_s(data: DataDir) -> dict[str, float]:
    return {name: health.cpu_s for name, health in probe(data.layout().inner, 5).items()}


def row(name: str, figure: str, note: str = "") -> None:
    print(f"  {name:<44}{figure:>16}  {note}", flush=True)


def verdict(value: float, target: float, at_most: bool = False, unit: str = "x") -> str:
    met = value <= target if at_most else value >= target
    return f"{value:,.2f}{unit}, target {'at most ' * at_most}{target:g}{unit}: {'met' if met else 'MISSED'}"
