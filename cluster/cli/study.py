"""`opencross study`."""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from opencross.cluster.cli.common import json_option
from opencross.cluster.cli.simulate import agents_running, bad_input, market_options
from opencross.cluster.research.overrides import read_variants
from opencross.codec import to_json
from opencross.errors import OpencrossError


def _vary(_context: click.Context, _option: click.Parameter, texts: Sequence[str]) -> dict[str, list[str]]:
    with bad_input():
        vary = dict(map(read_variants, texts))
    if len(vary) < len(texts):
        raise click.BadParameter("give each setting once, with all its values")
    return vary


@click.command()
@click.option(
    "--vary",
    required=True,
    multiple=True,
    metavar="NAME=A,B",
    callback=_vary,
    help="Anything that --set takes, with two values or more. Given again, the settings vary together.",
)
@click.option("--seeds", default=10, show_default=True, metavar="N", help="How many, counting from --seed.")
@market_options
@click.option(
    "--jobs", type=click.IntRange(1, 256), metavar="N", help="Processes. Default: one for each core."
)
@click.option(
    "--report", type=click.Path(dir_okay=False, path_type=Path), metavar="FILE", help="Write an HTML report."
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write Parquet files there.",
)
@json_option
def study(jobs: int | None, report: Path | None, out: Path | None, as_json: bool, **asked: Any) -> None:
    """Simulate variants on the same seeds, and print each difference with its 95% interval."""
    from opencross.cluster.research.study import Plan

    with bad_input():
        plan = Plan.of(**asked)
    # So that a bad path is found before the runs, and not after them.
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
    if report is not None:
        report.touch()
    with agents_running(), redirect_stdout(sys.stderr):  # What an agent prints is no result.
        try:
            found = plan.run(None, jobs)
        except OpencrossError as error:  # A worker was killed, as for want of memory.
            sys.exit(f"Error: {error}")
    if out is not None:
        found.write(out)
    if report is not None:
        found.report(report)
    click.echo(to_json(found.to_dict()) if as_json else found.table())
