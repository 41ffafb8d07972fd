"""`opencross run` and `opencross send`."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

from opencross.cluster.cli.common import Amount, data_option, decimal_option, shards_option, write_lines
from opencross.cluster.cli.progress import counted, lines_in
from opencross.cluster.files.numbers import Mark
from opencross.cluster.files.scenario import read_scenario
from opencross.cluster.files.spool import Spool
from opencross.cluster.files.text import InputError
from opencross.cluster.inprocess.transcript import run_here
from opencross.cluster.research.overrides import Override, overridden, read_override, split_setting, unlisted
from opencross.commands import Command

if TYPE_CHECKING:
    from opencross.cluster.run.datadir import DataDir


def _overrides(_context: click.Context, _option: click.Parameter, texts: Sequence[str]) -> list[Override]:
    try:
        return [read_override(*split_setting(text)) for text in texts]
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="[SYMBOL:]NAME=VALUE",
    callback=_overrides,
    help="A setting to use in place of the scenario's own, such as protection=nom or arm.percent=50.",
)


def read_with(file: str, mark: Mark | None, overrides: list[Override]) -> Iterator[tuple[int, Command]]:
    scenario = overridden(read_scenario(file, mark), overrides)
    if any(each.underlying for each in overrides):
        # Before anything is printed, or a whole run under the old rule could pass for one under the new.
        numbered = list(scenario)
        if missing := unlisted((command for _, command in numbered), overrides):
            raise InputError.at(file, None, f"--set names {min(missing)}, which is never listed")
        return iter(numbered)
    return scenario


@click.command()
@click.argument("file")
@set_option
@decimal_option
@click.option("--cluster", is_flag=True, help="Run it through real processes. The output is the same.")
@shards_option
def run(
    file: str, overrides: list[Override], decimal: Mark | None, cluster: bool, shards: int | None
) -> None:
    """Run a scenario on its own clock and print every event."""
    scenario = read_with(file, decimal, overrides)
    if cluster:
        from opencross.cluster.run import scenarios

        numbered = list(scenario)
        # Nothing is printed until all of it has run.
        sent = counted(numbered, "commands", lambda: len(numbered), streams=False)
        write_lines(scenarios.run_on_cluster(sent, shards or 1))
    else:
        write_lines(run_here(counted(scenario, "commands", lambda: lines_in(file), streams=True)))


@click.command()
@data_option
@click.argument("file")
@click.option(
    "--speed",
    type=Amount(0.001, 1e9),
    metavar="X",
    help="Keep the scenario's times, X times as fast. Default: at once.",
)
@decimal_option
def send(data: "DataDir", file: str, speed: float | None, decimal: Mark | None) -> None:
    """Send a scenario's commands to a live cluster, as the operator, and print their events."""
    from opencross.cluster.run import scenarios

    # All of it is read first, so that a bad line stops it before anything has been sent.
    numbered = Spool(read_scenario(file, decimal))
    lines = scenarios.send(counted(numbered, "commands", lambda: len(numbered), streams=True), data, speed)
    if speed is None:
        write_lines(lines)
    else:
        for line in lines:
            write_lines([line])  # Flushed, so that each shows when it happens.
