"""Runs a scenario in one process, through a private cluster, or into a live one."""

from collections.abc import Iterable, Iterator

from cluster.config import Config
from cluster.datadir import DataDir
from cluster.exchange import Engine
from cluster.transcript import Transcript, event_line
from opencross import Client, Command, Participant, Report, Tick
from risk.lockstep import NEED_THE_LEDGER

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
        yield from transcript.lines(each for each in stored_outcomes(data) if each.number <= len(numbered))


def send(scenario: Scenario, data: DataDir) -> Iterator[bytes]:
    # All of it is read first, so that a bad line stops it before anything has been sent.
    numbered = list(scenario)
    line = 0
    with data.operator() as operator:
        for stretch in _stretches([command for _, command in numbered]):
            for report in pipeline(operator, stretch):
                line = numbered[report.number - 1][0] if report.number else line
                for event in report.events:
                    yield event_line(event, report.at_ns, line)


def _stretches(commands: list[Command]) -> Iterator[list[Command]]:
    """Cuts before each command that risk should judge only once it has heard what the earlier ones did."""
    stretch: list[Command] = []
    limited = False
    for command in commands:
        if stretch and (limited or type(command) in NEED_THE_LEDGER):
            yield stretch
            stretch = []
        stretch.append(command)
        if isinstance(command, Participant):
            limited = limited or command.net_debit_cap is not None or bool(command.lock_after)
    yield stretch


def pipeline(client: Client, commands: Iterable[Command]) -> Iterator[Report]:
    """Sends without waiting. Yields the answers in the commands' order, and other reports as they come."""
    held: dict[int, list[Report]] = {}
    first = last = 0

    def ready(timeout: float | None) -> Iterator[Report]:
        nonlocal first
        for report in client.receive(timeout):
            if report.number:
                held.setdefault(report.number, []).append(report)
            else:
                yield report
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
