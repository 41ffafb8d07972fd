"""`opencross demo`."""

import sys
from typing import Final

import click

from opencross import Halt, Open, Resume
from opencross.cluster.cli.common import SECONDS

_SHARDS: Final = 2
_RATE: Final = 1000
_STORY_S: Final = 40


@click.command()
@click.option(
    "--seconds", type=SECONDS, metavar="S", help="How long to trade. Default: 60 on a terminal, else 15."
)
def demo(seconds: float | None) -> None:
    """Start a private cluster and watch it trade, here and in a browser."""
    from opencross.cluster.cli.version import version
    from opencross.cluster.load.crowd import FULL_ROSTER
    from opencross.cluster.load.screen import console_link, is_watched, showing
    from opencross.cluster.load.stage import on_interrupt, stage
    from opencross.cluster.load.wording import describe
    from opencross.cluster.run.config import Config
    from opencross.cluster.run.launch import private_cluster

    seconds = seconds or (60 if is_watched() else 15)
    click.echo(f"starting a cluster with {_SHARDS} matcher shards", err=True)
    with (
        on_interrupt(lambda: sys.exit(130)),
        private_cluster(Config(shards=_SHARDS)) as data,
        stage(data, FULL_ROSTER, seed=1, rate=_RATE, opened=False) as ready,
        on_interrupt(ready.driver.stop),
    ):
        click.echo(f"{FULL_ROSTER} simulated clients are trading {ready.description}", err=True)
        if not is_watched():
            click.echo(f"console: {console_link(data)}", err=True)
        for part, command in ((0.15, Open()), (0.45, Halt("ALFA")), (0.65, Resume("ALFA"))):
            ready.crowd.cue(int(part * min(seconds, _STORY_S) * _RATE), command)
        with showing(data, ready, seconds):
            summary = ready.driver.run(_RATE, seconds)
    click.echo(f"\n{version()}: the cluster has stopped\n{describe(summary)}")
    if not summary.sound:
        sys.exit(1)
