"""`opencross run` and `opencross send`."""

import click

from cluster import scenarios
from cluster.cli.common import data_option, shards_option, write_lines
from cluster.datadir import DataDir
from cluster.files.scenario import read_scenario


@click.command()
@click.argument("file")
@click.option("--cluster", is_flag=True, help="Run it through real processes. The output is the same.")
@shards_option
def run(file: str, cluster: bool, shards: int | None) -> None:
    """Run a scenario on its own clock and print every event."""
    scenario = read_scenario(file)
    write_lines(scenarios.run_on_cluster(scenario, shards or 1) if cluster else scenarios.run_here(scenario))


@click.command()
@data_option
@click.argument("file")
def send(data: DataDir, file: str) -> None:
    """Send a scenario's commands to a live cluster, as the operator, and print their events."""
    write_lines(scenarios.send(read_scenario(file), data))
