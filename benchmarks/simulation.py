"""A whole simulation beside `Exchange` on the commands that it made, and beside ABIDES."""

import gc
import os
import statistics
import subprocess
import tempfile
import time
from decimal import Decimal
from pathlib import Path

from measure import row, verdict
from msgspec.structs import replace

import opencross as oc
from opencross.cluster.research.simulate import Experiment
from opencross.simulation.statistics.recording import Recording

SECONDS = 60
ROUNDS = 5


def simulation() -> None:
    """Simulated commands a second. OPENCROSS_CHAIN may name a chain, and OPENCROSS_ABIDES ABIDES's Python"""
    _compare("the made-up market", Experiment.of(seconds=SECONDS))
    if chain := os.environ.get("OPENCROSS_CHAIN"):
        _compare(Path(chain).name, Experiment.of(chain, seconds=SECONDS / 2))
    if python := os.environ.get("OPENCROSS_ABIDES"):
        with tempfile.TemporaryDirectory() as folder:  # For its logs.
            script = Path(__file__).resolve().with_name("abides.py")
            printed = subprocess.check_output([python, script], cwd=folder, text=True)
        orders, messages, cpu_s = map(float, printed.split()[-3:])
        row("ABIDES, its market RMSC-4", f"{orders / cpu_s:,.0f}/s", f"{messages / cpu_s:,.0f} messages/s")
    else:
        row("ABIDES", "not given")


def _compare(name: str, experiment: Experiment) -> None:
    """Both are timed from the first listing on. The simulation's time has its agents and its recording."""
    commands, traded = _commands_of(experiment)
    ours, replays = [], []
    for _ in range(ROUNDS):
        gc.collect()
        start = time.process_time()
        experiment.run(seed=1)
        ours.append(time.process_time() - start)
        replays.append(_replay_s(commands, traded))
    simulated, replayed = (len(commands) / statistics.median(each) for each in (ours, replays))
    speed = experiment.seconds / statistics.median(ours)
    row(name, f"{len(commands):,}", f"commands in {experiment.seconds:g} s, run at {speed:,.0f}x real time")
    row("  Exchange.send, one command a call", f"{replayed:,.0f}/s")
    row("  simulate", f"{simulated:,.0f}/s", "CPU time " + verdict(replayed / simulated, 3, at_most=True))


def _commands_of(experiment: Experiment) -> tuple[list[oc.Command], int]:
    """Each with its time; and the size that traded."""
    commands, sizes, last_ns = [], [], 0

    def record(at_ns: int, command: oc.Command | None, events: list[oc.Event]) -> None:
        nonlocal last_ns
        if command is not None:
            # Only where the clock moves, so that the replay pays for no more times than it needs.
            moved = at_ns != last_ns
            commands.append(replace(command, at=Decimal(at_ns).scaleb(-9)) if moved else command)
            last_ns = at_ns
        sizes.extend(event.qty for event in events if type(event) is oc.Trade)

    experiment.finish(experiment.set_up(1, record), Recording())
    return [*commands, oc.Tick(at=Decimal(str(experiment.seconds)))], sum(sizes)


def _replay_s(commands: list[oc.Command], traded: int) -> float:
    exchange, events = oc.Exchange(), []
    gc.collect()
    start = time.process_time()
    for command in commands:
        events += exchange.send(command)
    cpu_s = time.process_time() - start
    if sum(event.qty for event in events if type(event) is oc.Trade) != traded:
        raise SystemExit("the replay did not trade what the simulation did")
    return cpu_s
