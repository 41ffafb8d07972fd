"""What several subcommands share."""

import sys
from collections.abc import Iterable

import click
from msgspec import structs

from cluster.config import MAX_SHARDS, Config, read_config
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
config_option = click.option(
    "--config", "config_file", metavar="FILE", help="A TOML configuration. The last one is remembered."
)
image_option = click.option("--image", default="opencross", show_default=True, help="The containers' image.")


def choose_config(data: DataDir, config_file: str | None, shards: int | None) -> Config:
    config = read_config(config_file) if config_file else data.layout().config if data.has_run() else Config()
    return structs.replace(config, shards=shards or config.shards)


def write_lines(lines: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(lines)
    finally:
        sys.stdout.buffer.flush()
