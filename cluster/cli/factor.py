"""`opencross factor`."""

from datetime import datetime

import click

from opencross.cluster.cli.common import (
    dates_option,
    decimal_option,
    json_option,
    member_option,
    sheet_option,
)
from opencross.cluster.files.dates import DateOrder
from opencross.cluster.files.errors import InputError
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark
from opencross.cluster.files.rate_columns import Quoted
from opencross.cluster.files.rates import read_rates
from opencross.cluster.files.table import read_table
from opencross.codec import to_json
from opencross.risk.clearing.factor import calibrate


@click.command()
@click.argument("file")
@click.option(
    "--as-of", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="Default: the file's last day."
)
@click.option(
    "--quoted", type=click.Choice(["usd-per-cad", "cad-per-usd"]), help="Where the file does not say."
)
@dates_option
@decimal_option
@member_option
@sheet_option
@click.option("--plot", "picture", metavar="FILE", help="Draw the returns as PNG, SVG or PDF.")
@json_option
def factor(
    file: str,
    as_of: datetime | None,
    quoted: Quoted | None,
    dates: DateOrder | None,
    decimal: Mark | None,
    member: str | None,
    sheet: str | None,
    picture: str | None,
    as_json: bool,
) -> None:
    """Calibrate the factor for Canadian dollars from a history of rates."""
    notes = Notes(file)
    rates = read_rates(read_table(file, member, sheet), quoted, dates, decimal, notes)
    for line in notes.lines():
        click.echo(line, err=True)
    try:
        found = calibrate(rates, as_of.date() if as_of else max(rates))
    except ValueError as error:
        raise InputError.at(file, None, str(error)) from None
    if picture is not None:
        from opencross.cluster.cli.factor_plot import plot

        try:
            plot(found, picture)
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--plot") from None
    if as_json:
        click.echo(to_json({name: value for name, value in found._asdict().items() if name != "history"}))
    else:
        click.echo(
            f"factor       {found.factor:.0%} as of {found.as_of}\n"
            f"percentile   {found.percentile:.2%} of {found.returns:,} four-day returns\n"
            f"stress year  {found.stress_start} to {found.stress_end}\n"
            f"next due     {found.next_due}"
        )
