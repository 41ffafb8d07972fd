"""What several subcommands share."""

import sys
from collections.abc import Iterable

import click

from cluster.config import MAX_SHARDS
from cluster.datadir import DataDir

data_option = click.option(
    "--data",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False),
    callback=lambda _context, _option, path: DataDir(path),
    help="The cluster's data directory.",
)
shards_option = click.option(
    "--shards", type=click.IntRange(1, MAX_SHARDS), metavar="N", help="Matcher processes."
)


def write_lines(lines: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(lines)
    finally:
        sys.stdout.buffer.flush()
