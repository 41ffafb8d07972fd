"""What several subcommands share."""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Final

import click
from msgspec import structs

from opencross.cluster.files.config import read_config
from opencross.cluster.run.config import MAX_SEED, MAX_SHARDS, Config, Market
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.market.settings import check_settings

if TYPE_CHECKING:
    from opencross.cluster.run.datadir import DataDir


def open_data(path: str) -> "DataDir":
    # Imported here, since it needs file locks that `run` must do without.
    from opencross.cluster.run.datadir import DataDir

    return DataDir(path)


class Amount(click.FloatRange):
    """click's own range lets "nan" through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


SECONDS: Final = Amount(0.001, 1_000_000)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
decimal_option = click.option(
    "--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, as in 1,234."
)
dates_option = click.option(
    "--dates", type=click.Choice(["mdy", "dmy"]), help="The order of a date such as 01/02/2027."
)
member_option = click.option("--member", metavar="NAME", help="The file to read, of a zip archive's several.")
sheet_option = click.option("--sheet", metavar="NAME", help="The one sheet to read, of a workbook's several.")
data_option = click.option(
    "--data",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False),
    callback=lambda _context, _option, path: open_data(path),
    help="The cluster's data directory.",
)
shards_option = click.option(
    "--shards", type=click.IntRange(1, MAX_SHARDS), metavar="N", help="Matcher processes."
)
config_option = click.option(
    "--config", "config_file", metavar="FILE", help="A TOML configuration. The last one is remembered."
)
market_option = click.option(
    "--market/--no-market", default=None, help="Run the background market too. The choice is remembered."
)
seed_option = click.option(
    "--seed", type=click.IntRange(0, MAX_SEED), metavar="K", help="For the market's random numbers."
)
image_option = click.option("--image", default="opencross", show_default=True, help="The containers' image.")


def choose_config(data: "DataDir", config_file: str | None, shards: int | None) -> Config:
    if config_file or not data.has_run():
        config = read_config(config_file) if config_file else Config()
    else:
        try:
            config = data.layout().config
        except ClusterError as error:
            raise ClusterError(f"{error}; give the cluster's configuration again, with --config") from None
    return structs.replace(config, shards=shards or config.shards)


def choose_market(config: Config, wanted: bool | None, seed: int | None) -> Config:
    if wanted is False or not (wanted or config.market):
        if seed is not None:
            raise click.UsageError("--seed goes with --market")
        return structs.replace(config, market=None)
    market = config.market or Market()
    check_settings(market)
    return structs.replace(config, market=market if seed is None else structs.replace(market, seed=seed))


def printable(text: str) -> str:
    """A name or an id must not be able to start a line of its own, or to drive the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def aligned(rows: Iterable[Sequence[str]], aligns: str) -> str:
    """`aligns` has `<` or `>` for each column."""
    lines = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    formats = [f"{align}{width}" for align, width in zip(aligns, widths, strict=True)]
    return "\n".join("  ".join(map(format, line, formats)).rstrip() for line in lines)


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], aligns: str) -> None:
    click.echo(aligned([headings, *rows], aligns) + "\n")


def write_lines(lines: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(lines)
    finally:
        sys.stdout.buffer.flush()
