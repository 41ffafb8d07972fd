"""`opencross convert lobster`, `itch` and `dbn`: print a venue's order flow as a scenario."""

from collections.abc import Iterable

import click

from opencross.cluster.cli.common import (
    dates_option,
    decimal_option,
    member_option,
    sheet_option,
    write_lines,
)
from opencross.cluster.files.contracts import read_stock
from opencross.cluster.files.dates import DateOrder
from opencross.cluster.files.flow.databento import read_databento
from opencross.cluster.files.flow.itch import read_itch
from opencross.cluster.files.flow.lobster import read_lobster
from opencross.cluster.files.flow.mbo_table import PriceUnit, Spelling
from opencross.cluster.files.flow.replay import MAX_STOCKS
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark
from opencross.cluster.files.scenario import whole_scenario
from opencross.cluster.files.stream import open_stream
from opencross.commands import Command

_pick_option = click.option(
    "--symbol", metavar="SYMBOL", help=f"The one stock to convert. Default: all, up to {MAX_STOCKS}."
)


@click.command()
@click.argument("file")
@click.option("--symbol", metavar="SYMBOL", help="The stock. By default, from the file's name.")
@member_option
@sheet_option
def lobster(file: str, symbol: str | None, member: str | None, sheet: str | None) -> None:
    """A LOBSTER message file, as orders. FILE may be - for standard input."""
    try:
        symbol = None if symbol is None else read_stock(symbol)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="'--symbol'") from None
    notes = Notes(file)
    with open_stream(file, member, prefer="message") as stream:
        _print(read_lobster(stream, symbol, notes, sheet), notes)


@click.command()
@click.argument("file")
@_pick_option
@member_option
def itch(file: str, symbol: str | None, member: str | None) -> None:
    """Nasdaq TotalView-ITCH 5.0, as orders. FILE may be - for standard input."""
    notes = Notes(file)
    with open_stream(file, member) as stream:
        _print(read_itch(stream, symbol, notes), notes)


@click.command()
@click.argument("file")
@_pick_option
@click.option("--publisher", type=int, metavar="ID", help="The one venue to convert, of a file's several.")
@click.option("--prices", type=click.Choice(["dollars", "billionths"]), help="The unit of a table's prices.")
@decimal_option
@dates_option
@member_option
@sheet_option
def dbn(
    file: str,
    symbol: str | None,
    publisher: int | None,
    prices: PriceUnit | None,
    decimal: Mark | None,
    dates: DateOrder | None,
    member: str | None,
    sheet: str | None,
) -> None:
    """Databento market-by-order, in DBN or as a table, as orders. FILE may be - for standard input."""
    notes = Notes(file)
    with open_stream(file, member, prefer=r"\.mbo\.") as stream:
        _print(
            read_databento(stream, symbol, notes, publisher, Spelling(prices, decimal, dates), sheet), notes
        )


def _print(commands: Iterable[Command], notes: Notes) -> None:
    scenario = whole_scenario(commands)
    # First, so that they are not lost if the reader stops early, nor late if it is a slow replay.
    for line in notes.lines():
        click.echo(line, err=True)
    write_lines(scenario)
