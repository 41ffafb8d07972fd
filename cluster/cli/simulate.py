"""`opencross simulate`."""

import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, TypeVar

import click

from opencross.cluster.cli.common import SECONDS, json_option, print_table
from opencross.cluster.cli.progress import counted
from opencross.cluster.files.strategy import load_agent
from opencross.cluster.research.overrides import split_setting
from opencross.codec import to_json

if TYPE_CHECKING:
    from opencross.simulation.statistics.run import Run

F = TypeVar("F", bound=Callable[..., Any])


@contextmanager
def bad_input() -> Iterator[None]:
    """Around the reading and checking of a simulation."""
    try:
        yield
    except ValueError as error:
        raise click.UsageError(str(error)) from None


@contextmanager
def agents_running() -> Iterator[None]:
    """An agent's fault keeps its traceback, even if it is of a kind that would pass for bad input."""
    try:
        yield
    except Exception:
        traceback.print_exc()
        sys.exit(1)


def _settings(_context: click.Context, _option: click.Parameter, texts: Sequence[str]) -> dict[str, str]:
    with bad_input():
        return dict(map(split_setting, texts))


_MARKET_OPTIONS: Final = (
    click.option("--chain", metavar="FILE", help="An option chain. Default: a made-up market."),
    click.option(
        "--seconds", type=SECONDS, default=60, show_default=True, metavar="S", help="On the simulated clock."
    ),
    click.option(
        "--days", type=int, metavar="N", help="Days of --seconds each, with a close, expiry and settlement."
    ),
    click.option("--seed", type=int, default=0, show_default=True, metavar="K", help="Fixes all chance."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="[SYMBOL:]NAME=VALUE",
        callback=_settings,
        help="A setting, a value of ARM or an agent's parameter, such as protection=nom or maker.size=50.",
    ),
    click.option(
        "--shock",
        "shocks",
        multiple=True,
        metavar="SYMBOL:PERCENT@SECONDS",
        help="Move a stock at once, as in SPY:-5@10.",
    ),
    click.option(
        "--agent",
        "agents",
        multiple=True,
        metavar="FILE.py:CLASS",
        callback=lambda _context, _option, specs: [load_agent(spec) for spec in specs],
        help="Seat a strategy of your own. MODULE:CLASS works too.",
    ),
)


def market_options(command: F) -> F:
    """Gives it `seed`, and the arguments of `Experiment.of`."""
    for option in reversed(_MARKET_OPTIONS):
        command = option(command)
    return command


@click.command()
@market_options
@click.option("--out", metavar="DIR", type=click.Path(file_okay=False), help="Write Parquet files there.")
@json_option
def simulate(seed: int, out: str | None, as_json: bool, **market: Any) -> None:
    """Run the background market on its own clock, and print its statistics."""
    from opencross.cluster.research.simulate import Experiment
    from opencross.simulation.statistics.recording import Recording

    recording = Recording()
    with bad_input():
        experiment = Experiment.of(**market)
        simulator = experiment.set_up(seed, recording.add)
    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)  # Now, and not after a long run.
    with agents_running(), redirect_stdout(sys.stderr):  # What an agent prints is no result.
        run = experiment.finish(
            simulator, recording, lambda seconds: counted(seconds, "s", lambda: len(seconds), streams=False)
        )
    if out is not None:
        run.write(out)
    if as_json:
        click.echo(to_json(run.statistics))
    else:
        _print_tables(run)


def _print_tables(run: "Run") -> None:
    from opencross.simulation.statistics.glossary import GLOSSARY, figure

    rows = [(name, figure(value), GLOSSARY[name]) for name, value in run.statistics.items()]
    print_table(("STATISTIC", "VALUE", "MEANING"), rows, "<><")
    for row in run.participants.reset_index().to_dict("records") if run.agents else []:
        name, market = row.pop("by"), row.pop("market")
        if name in run.agents:
            figures = [(str(column), figure(value)) for column, value in row.items()]
            print_table((f"{name} in {market}", "VALUE"), figures, "<>")
