"""`opencross journal`."""

import click

import cluster.journal
from cluster.cli.common import data_option, write_lines
from cluster.datadir import DataDir
from cluster.files.scenario import scenario_line


@click.group()
def journal() -> None:
    """Verify or export a cluster's journal."""


@journal.command()
@data_option
def verify(data: DataDir) -> None:
    """Replay the journal and compare with what the shards published."""
    try:
        found = cluster.journal.verify(data)
    except cluster.journal.Disagreement as error:
        raise click.ClickException(str(error)) from None
    click.echo(
        f"agreed: {found.commands:,} commands in {found.positions:,} positions, {found.events:,} events"
    )
    if found.unpublished:
        click.echo(f"{found.unpublished:,} later events were not yet published, so not compared", err=True)


@journal.command()
@data_option
def export(data: DataDir) -> None:
    """Print the journal as a scenario."""
    data.layout()
    write_lines(f"{scenario_line(command)}\n".encode() for command in cluster.journal.export(data))
