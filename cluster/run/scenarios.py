"""Runs a scenario through a private cluster, or into a live one."""

import time
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby

from opencross import Command, Event, Expire, Report, Tick, events
from opencross._records.commands import QUERIES
from opencross.cluster.inprocess.transcript import Transcript, event_line
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.patience import explained
from opencross.cluster.run.pipeline import Pipeline, pipeline
from opencross.cluster.stored.logs import journal_entries, stored_outcomes
from opencross.risk.lockstep import NEED_THE_LEDGER
from opencross.risk.state import sets_limits

Scenario = Iterable[tuple[int, Command]]


def run_on_cluster(scenario: Scenario, shards: int) -> Iterator[bytes]:
    transcript, lines = Transcript(), [0]
    answers: dict[int, list[Event]] = {}

    def commands() -> Iterator[Command]:
        for line, command in scenario:
            transcript.add(command)
            lines.append(line)
            if type(command) in QUERIES:
                answers[len(lines) - 1] = []
            yield command
        # The last tick is answered only when every shard has written all that it has to say.
        yield Tick()

    with private_cluster(Config(shards=shards), scenario_clock=True) as data:
        with data.operator() as operator:
            for report in pipeline(operator, commands(), data):
                if report.number in answers:
                    answers[report.number] += report.events
        numbers = {entry.position: entry.number for entry in journal_entries(data)}
        for number, group in groupby(stored_outcomes(data), key=lambda each: numbers.get(each.position, 0)):
            outcomes = list(group)
            # The answers to queries are not stored, so they come from the operator's reports.
            for outcome in [each for each in outcomes if each.query][:1]:
                outcome.events = answers[number]
            if number < len(lines):
                yield from transcript.lines(outcomes, lines[number])


def send(scenario: Scenario, data: DataDir, speed: float | None = None) -> Iterator[bytes]:
    """With a `speed` it keeps the scenario's times, and also prints what befalls its names in between."""
    lines: dict[int, int] = {}  # Of the commands still unanswered, by their numbers.
    names, line = set[str](), 0

    def printed(reports: Iterable[Report]) -> Iterator[bytes]:
        nonlocal line
        for report in reports:
            if report.number:
                line = lines.pop(report.number) if report.done else lines[report.number]
            if report.number or speed is None or any(_concerns(each, names) for each in report.events):
                yield from (event_line(event, report.at_ns, line) for event in report.events)

    limited = expiring = False
    origin: tuple[Decimal, float] | None = None  # The first `at`, and when it was sent.
    with explained(data), data.operator(watch=speed is not None) as operator:
        sender = Pipeline(operator, data)
        for sent, (number, command) in enumerate(scenario, 1):
            if speed is not None and command.at is not None:
                origin = origin or (command.at, time.monotonic())
                yield from printed(sender.until(origin[1] + float(command.at - origin[0]) / speed))
            if limited or expiring or type(command) in NEED_THE_LEDGER:
                # Risk should judge it only once it has heard what the earlier ones did.
                yield from printed(sender.finish())
            limited, expiring = limited or sets_limits(command), isinstance(command, Expire)
            lines[sent] = number
            names.add(getattr(command, "by", ""))
            yield from printed(sender.submit(command))
        yield from printed(sender.finish())


def _concerns(event: Event, names: set[str]) -> bool:
    """Whether one of those participants would be told of it, whoever caused it."""
    if isinstance(event, events.Rejected | events.Account | events.Positions | events.ArmState):
        return False
    if isinstance(event, events.Orders | events.Fills | events.Profit):
        return False
    return any(
        getattr(event, field, None) in names for field in ("by", "buyer", "seller", "sender", "receiver")
    )
