"""Runs a scenario in one process, through a private cluster, or into a live one."""

import time
from collections.abc import Iterable, Iterator
from decimal import Decimal

from opencross import Command, Report, Tick
from opencross.cluster.inprocess.engine import Engine
from opencross.cluster.inprocess.transcript import Transcript, event_line
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.pipeline import Pipeline, pipeline
from opencross.gateway.views import parties
from opencross.risk.core import sets_limits
from opencross.risk.lockstep import NEED_THE_LEDGER

Scenario = Iterable[tuple[int, Command]]


def run_here(scenario: Scenario) -> Iterator[bytes]:
    engine, transcript = Engine(), Transcript()
    for line, command in scenario:
        transcript.add(line, command)
        yield from transcript.lines(engine.run(command))


def run_on_cluster(scenario: Scenario, shards: int) -> Iterator[bytes]:
    from opencross.cluster.run.launch import private_cluster
    from opencross.cluster.stored.journal import stored_outcomes

    transcript = Transcript()

    def commands() -> Iterator[Command]:
        for line, command in scenario:
            transcript.add(line, command)
            yield command
        # The last tick is answered only when every shard has written all that it has to say.
        yield Tick()

    with private_cluster(Config(shards=shards), scenario_clock=True) as data:
        with data.operator() as operator:
            last = max(report.number for report in pipeline(operator, commands()))
        yield from transcript.lines(each for each in stored_outcomes(data) if each.number < last)


def send(scenario: Scenario, data: DataDir, speed: float | None = None) -> Iterator[bytes]:
    """With a `speed` it keeps the scenario's times, and also prints what befalls its names in between."""
    lines, names, line = [0], set[str](), 0

    def printed(reports: Iterable[Report]) -> Iterator[bytes]:
        nonlocal line
        for report in reports:
            line = lines[report.number] if report.number else line
            if report.number or speed is None or names.intersection(parties(report.events)):
                yield from (event_line(event, report.at_ns, line) for event in report.events)

    limited = False
    origin: tuple[Decimal, float] | None = None  # The first `at`, and when it was sent.
    with data.operator(watch=speed is not None) as operator:
        sender = Pipeline(operator)
        for number, command in scenario:
            if speed is not None and command.at is not None:
                origin = origin or (command.at, time.monotonic())
                yield from printed(sender.until(origin[1] + float(command.at - origin[0]) / speed))
            if limited or type(command) in NEED_THE_LEDGER:
                # Risk should judge it only once it has heard what the earlier ones did.
                yield from printed(sender.finish())
            limited = limited or sets_limits(command)
            lines.append(number)
            names.add(getattr(command, "by", ""))
            yield from printed(sender.submit(command))
        yield from printed(sender.finish())
