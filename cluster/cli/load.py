"""`opencross load`."""

import math
import sys
from typing import Any, Final

import click

from cluster.cli.common import data_option
from cluster.datadir import DataDir
from opencross.codec import to_json

MAX_CLIENTS: Final = 500


class Amount(click.FloatRange):
    """click's own range lets "nan" through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


SECONDS: Final = Amount(0.001, 1_000_000)


@click.command(context_settings={"show_default": True})
@data_option
@click.option("--clients", type=click.IntRange(1, MAX_CLIENTS), default=10, metavar="N", help="Connections.")
@click.option(
    "--rate",
    type=Amount(0, 10_000_000),
    default=2000,
    metavar="R",
    help="Commands a second, over all clients. 0 is flat out.",
)
@click.option("--seconds", type=SECONDS, default=10, metavar="S", help="How long to send for.")
@click.option("--seed", type=int, default=1, metavar="K", help="Seeds the simulated clients.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def load(data: DataDir, clients: int, rate: float, seconds: float, seed: int, as_json: bool) -> None:
    """Load a running cluster with simulated clients.

    Exits with 1 if an answer is lost or duplicated.
    """
    from cluster.load.stage import on_interrupt, stage
    from cluster.load.wording import describe

    with stage(data, clients, seed, rate) as ready, on_interrupt(ready.driver.stop):
        pace = f"at {rate:,.10g} commands a second" if rate else "flat out"
        click.echo(f"{clients} clients {pace} for {seconds:g} s on {ready.description}", err=True)
        if ready.closed:
            click.echo('the market is closed, so nothing will trade; send {"type":"open"} first', err=True)
        summary = ready.driver.run(rate, seconds)
    click.echo(to_json(summary) if as_json else describe(summary))
    if not summary.sound:
        click.echo(f"failed: {summary.lost:,} lost and {summary.duplicated:,} duplicated", err=True)
        sys.exit(1)
