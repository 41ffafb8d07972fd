"""Runs a scenario in one process, through a private cluster, or into a live one."""

from collections.abc import Iterable, Iterator

from cluster.config import Config
from cluster.datadir import DataDir
from cluster.exchange import Engine
from cluster.transcript import Transcript, event_line
from opencross import Client, Command, Report, Tick

Scenario = Iterable[tuple[int, Command]]


def run_here(scenario: Scenario) -> Iterator[bytes]:
    engine, transcript = Engine(), Transcript()
    for line, command in scenario:
        transcript.add(line, command)
        yield from transcript.lines(engine.run(command))


def run_on_cluster(scenario: Scenario, shards: int) -> Iterator[bytes]:
    from cluster.journal import stored_outcomes
    from cluster.launch import private_cluster

    numbered = list(scenario)
    transcript = Transcript()
    for line, command in numbered:
        transcript.add(line, command)
    with private_cluster(Config(shards=shards), scenario_clock=True) as data:
        with data.operator() as operator:
            # The last tick is answered only when every shard has written all that it has to say.
            for _ in pipeline(operator, [*(command for _, command in numbered), Tick()]):
                pass
        yield from transcript.lines(stored_outcomes(data))


def send(scenario: Scenario, data: DataDir) -> Iterator[bytes]:
    # All of it is read first, so that a bad line stops it before anything has been sent.
    numbered = list(scenario)
    with data.operator() as operator:
        for report in pipeline(operator, [command for _, command in numbered]):
            for event in report.events:
                yield event_line(event, report.at_ns, numbered[report.number - 1][0])


def pipeline(client: Client, commands: Iterable[Command]) -> Iterator[Report]:
    """Sends without waiting, and yields the answers in the commands' order."""
    held: dict[int, list[Report]] = {}
    first = last = 0

    def ready(timeout: float | None) -> Iterator[Report]:
        nonlocal first
        for report in client.receive(timeout):
            if report.number:
                held.setdefault(report.number, []).append(report)
        while first in held and held[first][-1].done:
            yield from held.pop(first)
            first += 1

    for command in commands:
        last = client.submit(command)
        first = first or last
        if last % 500 == 0:
            yield from ready(0)
    while 0 < first <= last:
        yield from ready(None)
