"""`opencross journal` and `opencross statement`: what a cluster has stored."""

import sys
from collections.abc import Iterable
from functools import partial

import click

from opencross.cluster.cli.common import data_option, write_lines
from opencross.cluster.cli.progress import counted
from opencross.cluster.files.scenario import scenario_line
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored import journal as stored
from opencross.risk.core import sets_limits
from opencross.sequencer.log.block import Block


@click.group()
def journal() -> None:
    """Verify or export a cluster's journal."""


@journal.command()
@data_option
def verify(data: DataDir) -> None:
    """Replay the journal and compare with what the shards published."""

    def watch(blocks: Iterable[Block]) -> Iterable[Block]:
        total = partial(stored.journal_length, data)
        return counted(
            blocks, "positions", total, streams=False, size=lambda block: block.last - block.first + 1
        )

    try:
        found = stored.verify(data, watch)
    except stored.Disagreement as error:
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
    commands = counted(stored.export(data), "commands", partial(stored.journal_length, data), streams=True)
    limited = False

    def lines() -> Iterable[bytes]:
        nonlocal limited
        for command in commands:
            limited = limited or sets_limits(command)
            yield f"{scenario_line(command)}\n".encode()

    write_lines(lines())
    if limited:
        click.echo("note: a replay judges limits afresh, with no lag, so a few verdicts may differ", err=True)


@click.command()
@click.argument("kind", type=click.Choice(["trades", "positions", "settlement"]))
@data_option
@click.option(
    "--day",
    type=click.IntRange(1),
    metavar="N",
    help="One business day. Each settle ends one; the first is 1.",
)
def statement(kind: str, data: DataDir, day: int | None) -> None:
    """Print trades, end-of-day positions or settlement as CSV."""
    from opencross.cluster.stored.statements import write_statement

    data.layout()
    # The mark tells a spreadsheet that this is UTF-8.
    with open(sys.stdout.fileno(), "w", encoding="utf-8-sig", newline="", closefd=False) as out:
        write_statement(data, kind, day, out)
