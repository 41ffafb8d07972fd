"""`opencross convert`: prints a real file as a scenario."""

from collections.abc import Iterable
from datetime import datetime
from tempfile import SpooledTemporaryFile
from typing import Final

import click

from opencross.cluster.cli.common import dates_option, decimal_option, write_lines
from opencross.cluster.files.chain import Hints, read_chain
from opencross.cluster.files.contracts import read_stock
from opencross.cluster.files.dates import DateOrder
from opencross.cluster.files.lobster import read_lobster, symbol_in_name
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark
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


@convert.command()
@click.argument("file")
@click.option("--underlying", metavar="SYMBOL", callback=_stock, help="The stock, where the file has none.")
@click.option(
    "--expiry",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The expiry, where the file has none.",
)
@decimal_option
@dates_option
def chain(
    file: str, underlying: str | None, expiry: datetime | None, decimal: Mark | None, dates: DateOrder | None
) -> None:
    """An option chain, as listings and away quotes. FILE may be - for standard input."""
    _print(read_chain(file, Hints(underlying, expiry.date() if expiry else None, decimal, dates)))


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
