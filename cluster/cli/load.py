"""`opencross load`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Final

import click
from click.core import ParameterSource
from msgspec import structs

from opencross.cluster.cli.common import SECONDS, Amount, data_option, json_option
from opencross.cluster.run.datadir import DataDir
from opencross.codec import to_json

MAX_CLIENTS: Final = 500
_RATE: Final = Amount(0, 10_000_000)


def _rates(context: click.Context, option: click.Parameter, text: str | None) -> list[float]:
    rates = [] if text is None else text.split(",")
    if any(len(rate) > 1 and rate.startswith("00") for rate in rates):
        raise click.BadParameter("commas part the rates, so write 5000 and not 5,000")
    return [_RATE.convert(rate, option, context) for rate in rates]


@click.command(context_settings={"show_default": True})
@data_option
@click.option("--clients", type=click.IntRange(1, MAX_CLIENTS), default=10, metavar="N", help="Connections.")
@click.option(
    "--rate",
    type=_RATE,
    default=2000,
    metavar="R",
    help="Commands a second, over all clients. 0 is flat out.",
)
@click.option("--sweep", metavar="R,R,...", callback=_rates, help="Run at each of these rates in turn.")
@click.option("--seconds", type=SECONDS, default=10, metavar="S", help="How long to send for, at each rate.")
@click.option("--seed", type=int, default=1, metavar="K", help="Seeds the simulated clients.")
@click.option("--fix", is_flag=True, help="Send orders by FIX 4.4.")
@click.option(
    "--report", type=click.Path(dir_okay=False, path_type=Path), metavar="FILE", help="Write an HTML report."
)
@json_option
def load(
    data: DataDir,
    clients: int,
    rate: float,
    sweep: list[float],
    seconds: float,
    seed: int,
    fix: bool,
    report: Path | None,
    as_json: bool,
) -> None:
    """Load a running cluster with simulated clients.

    Exits with 1 if an answer or a fill is lost or duplicated.
    """
    from opencross.cluster.load.audit import Summary
    from opencross.cluster.load.progress import progress
    from opencross.cluster.load.stage import on_interrupt, stage
    from opencross.cluster.load.wording import SWEEP_HEADINGS, describe, sweep_row

    if sweep and click.get_current_context().get_parameter_source("rate") != ParameterSource.DEFAULT:
        raise click.UsageError("give --rate or --sweep, not both")
    data.endpoint("native")
    if report is not None:
        report.touch()  # So that a bad path is found before the run, and not after it.
    steps: list[tuple[float, Summary]] = []
    for each in sweep or [rate]:
        with stage(data, clients, seed, each, fix=fix) as ready, on_interrupt(ready.driver.stop):
            pace = "at each rate" if sweep else f"at {each:,.10g} commands a second" if each else "flat out"
            setting = f"{clients} {'FIX ' * fix}clients {pace} for {seconds:g} s on {ready.description}"
            if not steps:
                click.echo(setting, err=True)
                if ready.closed:
                    click.echo(
                        'the market is closed, so nothing will trade; send {"type":"open"} first', err=True
                    )
                if sweep and not as_json:
                    _print_row(SWEEP_HEADINGS)
            with progress(ready.driver.audit, seconds):
                summary = ready.driver.run(each, seconds)
        steps.append((each, summary))
        if as_json:
            click.echo(to_json(structs.asdict(summary) | {"rate": each}))
        elif sweep:
            _print_row(sweep_row(each, summary))
        else:
            click.echo(describe(summary))
        if ready.driver.stopping:
            break
    if report is not None:
        from opencross.cluster.load import report as html

        report.write_text(html.report(steps, f"{setting}; shards: {data.layout().config.shards}"), "utf-8")
        click.echo(f"wrote {report}", err=True)
    lost = sum(summary.lost for _, summary in steps)
    duplicated = sum(summary.duplicated for _, summary in steps)
    missing = sum(summary.missing_fills for _, summary in steps)
    if lost or duplicated or missing:
        fills = f"; fills never reported: {missing:,}" if missing else ""
        click.echo(f"failed: {lost:,} lost and {duplicated:,} duplicated{fills}", err=True)
        sys.exit(1)


def _print_row(cells: Iterable[str]) -> None:
    widths = (8, 7, 9, 9, 9, 9, 7, 8, 5, 10, 7, 13)
    click.echo(" ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)))
