"""`opencross convert`: prints a real file as a scenario."""

from collections.abc import Callable
from typing import Any

import click

from opencross.cluster.cli.common import (
    dates_option,
    decimal_option,
    member_option,
    sheet_option,
    write_lines,
)
from opencross.cluster.cli.flow import dbn, itch, lobster
from opencross.cluster.files.chain import Hints, read_chain
from opencross.cluster.files.contracts import read_right, read_stock
from opencross.cluster.files.scenario import whole_scenario


def _stock(_context: click.Context, _option: click.Parameter, symbol: str | None) -> str | None:
    try:
        return None if symbol is None else read_stock(symbol)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.group()
def convert() -> None:
    """Print a real file as a scenario."""


def _day_option(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(
        name,
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="YYYY-MM-DD",
        callback=lambda _context, _option, moment: moment and moment.date(),
        help=text,
    )


@convert.command()
@click.argument("file")
@click.option("--underlying", metavar="SYMBOL", callback=_stock, help="The stock, where the file has none.")
@_day_option("--expiry", "The expiry, where the file has none.")
@click.option(
    "--right",
    type=click.Choice(["call", "put"]),
    callback=lambda _context, _option, right: right and read_right(right),
    help="The right, where the file has none.",
)
@_day_option("--as-of", "The day of the quotes, where expiries have no year.")
@click.option("--strikes", type=click.Choice(["dollars", "thousandths"]), help="The unit of the strikes.")
@click.option("--prices", type=click.Choice(["dollars", "cents"]), help="The unit of the bids and offers.")
@click.option(
    "--swap",
    type=click.Choice(["rights", "sides"]),
    multiple=True,
    help="Take calls for puts (rights), or bids for offers (sides).",
)
@click.option("--unchecked", is_flag=True, help="Take an implausible chain as it is.")
@decimal_option
@dates_option
@member_option
@sheet_option
def chain(file: str, **hints: Any) -> None:
    """An option chain, as listings and away quotes. FILE may be - for standard input."""
    write_lines(whole_scenario(read_chain(file, Hints(**hints))))


for _command in (lobster, itch, dbn):
    convert.add_command(_command)
