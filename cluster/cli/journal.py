"""`opencross journal` and `opencross statement`: what a cluster has stored."""

import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import click

from opencross.cluster.cli.common import Amount, data_option, write_lines
from opencross.cluster.cli.progress import counted
from opencross.cluster.cli.repair import repair
from opencross.cluster.files.scenario import scenario_line
from opencross.cluster.run.config import MAX_DAYS
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored import export as exporting
from opencross.cluster.stored import prune as pruning
from opencross.cluster.stored import verify as verifying
from opencross.cluster.stored.checkpoint import newest_checkpoint, take_checkpoint
from opencross.cluster.stored.damage import damaged_checkpoints, damaged_logs
from opencross.cluster.stored.logs import journal_floor, journal_length
from opencross.risk.state import sets_limits
from opencross.sequencer.log.block import Block


@click.group()
def journal() -> None:
    """Verify, repair, export or prune a cluster's journal."""


journal.add_command(repair)


@journal.command()
@data_option
@click.option(
    "--from-checkpoint", is_flag=True, help="Begin at the newest checkpoint. Default: at the oldest kept."
)
def verify(data: DataDir, from_checkpoint: bool) -> None:
    """Replay the journal and compare with what the shards published."""
    data.layout()
    start = max(journal_floor(data), newest_checkpoint(data) if from_checkpoint else 0)
    for text in damaged_checkpoints(data, start):
        click.echo(text, err=True)  # The replay fails only if it needs that one.
    if damaged := damaged_logs(data, start):
        raise click.ClickException("\n".join(damaged))
    if start:
        click.echo(f"beginning at the checkpoint at position {start:,}", err=True)

    def watch(blocks: Iterable[Block]) -> Iterable[Block]:
        total = partial(journal_length, data, start)
        return counted(
            blocks, "positions", total, streams=False, size=lambda block: block.last - block.first + 1
        )

    try:
        found = verifying.verify(data, start, watch)
    except verifying.Disagreement as error:
        raise click.ClickException(str(error)) from None
    click.echo(
        f"agreed: {found.commands:,} commands in {found.positions:,} positions, {found.events:,} events"
    )
    if found.unpublished:
        click.echo(f"{found.unpublished:,} events were not in the shards' logs, so not compared", err=True)


@journal.command()
@data_option
def export(data: DataDir) -> None:
    """Print the journal as a scenario."""
    data.layout()
    notes: list[str] = []
    commands = counted(
        exporting.export(data, notes.append), "commands", partial(journal_length, data), streams=True
    )
    limited = False

    def lines() -> Iterable[bytes]:
        nonlocal limited
        for command in commands:
            limited = limited or sets_limits(command)
            yield f"{scenario_line(command)}\n".encode()

    write_lines(lines())
    _note_pruned(data, "so the scenario lacks what came before, its listings too")
    if limited:
        notes.append("a replay judges limits afresh, with no lag, so a few verdicts may differ")
    for note in notes:
        click.echo(f"note: {note}", err=True)


@journal.command()
@data_option
def checkpoint(data: DataDir) -> None:
    """Have a running cluster store a checkpoint now."""
    click.echo(f"checkpoint at position {take_checkpoint(data):,}")


@journal.command()
@data_option
@click.option(
    "--keep-days",
    type=Amount(0, MAX_DAYS),
    metavar="D",
    help="Keep at least so much. Default: the retention setting, or 0.",
)
@click.option(
    "--archive",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Move the history there. Default: the retention setting; with none, it is dropped.",
)
def prune(data: DataDir, keep_days: float | None, archive: Path | None) -> None:
    """Move or drop the history that lies before a checkpoint."""
    retention, floor = data.layout().config.retention, journal_floor(data)
    if retention is not None:
        keep_days = retention.days if keep_days is None else keep_days
        archive = archive or retention.archive_in(data.path)
    position, size, held_back = pruning.prune(data, keep_days or 0, archive)
    if held_back:
        click.echo(held_back, err=True)
    if position > floor or size:
        click.echo(f"{'moved' if archive else 'dropped'} {size:,} bytes, up to position {position:,}")
    elif held_back or keep_days or floor:
        click.echo("nothing to prune")
    else:
        click.echo("nothing to prune: there is no checkpoint yet; `opencross journal checkpoint` takes one")


@click.command()
@click.argument(
    "kind", type=click.Choice(["trades", "expiry", "positions", "profit", "settlement"]), required=False
)
@data_option
@click.option(
    "--day",
    type=click.IntRange(1),
    metavar="N",
    help="One business day. Each settle ends one; the first is 1.",
)
@click.option("--by", metavar="NAME", help="Only this participant's.")
def statement(kind: str | None, data: DataDir, day: int | None, by: str | None) -> None:
    """Print trades, exercises and lapses, end-of-day positions, profit or settlement as CSV.

    With --by and none of those, print that participant's fills, positions and profit together.
    """
    from opencross.cluster.stored.statements import write_statement

    if kind is None and by is None:
        raise click.UsageError(
            "name one of trades, expiry, positions, profit and settlement, or give --by NAME"
        )
    data.layout()
    # The mark tells a spreadsheet that this is UTF-8.
    with open(sys.stdout.fileno(), "w", encoding="utf-8-sig", newline="", closefd=False) as out:
        rows = write_statement(data, kind or "participant", day, by, out)
    if by is not None and not rows:
        click.echo(f"note: there is nothing to state for {by!r}", err=True)
    _note_pruned(data, "so what came before is left out")


def _note_pruned(data: DataDir, consequence: str) -> None:
    if floor := journal_floor(data):
        click.echo(f"note: the journal has been pruned up to position {floor:,}, {consequence}", err=True)
