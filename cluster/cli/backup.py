"""`opencross backup` and `opencross restore`."""

from pathlib import Path

import click

from opencross.cluster.cli.common import data_option
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored import backup as backups


@click.command()
@click.argument("target", type=click.Path(file_okay=False, path_type=Path))
@data_option
def backup(target: Path, data: DataDir) -> None:
    """Copy all that a cluster has stored to a new directory. It may be running."""
    manifest = backups.back_up(data, target.absolute(), lambda text: click.echo(f"note: {text}", err=True))
    click.echo(f"backed up to position {manifest.position:,} in {target}")


@click.command()
@click.argument("source", metavar="BACKUP", type=click.Path(exists=True, file_okay=False, path_type=Path))
@data_option
@click.option("--dry-run", is_flag=True, help="Check the backup and DIR, and change nothing.")
def restore(source: Path, data: DataDir, dry_run: bool) -> None:
    """Check a backup, and put it in a new or empty data directory."""
    manifest = backups.restore(source, data, dry_run)
    done = "would restore" if dry_run else "restored"
    click.echo(f"{done} the backup of {manifest.taken}, up to position {manifest.position:,}")
