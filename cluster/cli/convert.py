"""`opencross convert`: prints a real file as a scenario."""

from collections.abc import Callable, Iterable
from tempfile import SpooledTemporaryFile
from typing import Any, Final

import click

from opencross.cluster.cli.common import (
    dates_option,
    decimal_option,
    member_option,
    sheet_option,
    write_lines,
)
from opencross.cluster.files.chain import Hints, read_chain
from opencross.cluster.files.contracts import read_right, read_stock
from opencross.cluster.files.lobster import read_lobster, symbol_in_name
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.scenario import scenario_line
from opencross.commands import Command

_UNNAMED: Final = "STOCK"
_SPOOL_BYTES: Final = 64 << 20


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
    commands = read_chain(file, Hints(**hints))
    _print(commands)


@convert.command()
@click.argument("file")
@click.option(
    "--symbol", metavar="SYMBOL", callback=_stock, help="The stock. By default, from the file's name."
)
def lobster(file: str, symbol: str | None) -> None:
    """A LOBSTER message file, as orders. FILE may be - for standard input."""
    symbol = symbol or symbol_in_name(file)
    notes = Notes(file)
    _print(read_lobster(file, symbol or _UNNAMED, notes))
    if symbol is None:
        click.echo(f"The file's name gives no symbol, so it is {_UNNAMED}; --symbol sets one.", err=True)
    for line in notes.lines():
        click.echo(line, err=True)


def _print(commands: Iterable[Command]) -> None:
    """Prints all or nothing, so that a bad row cannot leave half a scenario to be run."""
    with SpooledTemporaryFile(_SPOOL_BYTES) as spool:
        for command in commands:
            spool.write(f"{scenario_line(command)}\n".encode())
        spool.seek(0)
        write_lines(spool)
