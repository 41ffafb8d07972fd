"""`opencross demo`."""

import sys
from typing import Final

import click

from cluster.cli.load import SECONDS
from opencross import Halt, Open, Resume

_SHARDS: Final = 2
_RATE: Final = 1000


@click.command()
@click.option(
    "--seconds", type=SECONDS, default=15, show_default=True, metavar="S", help="How long to trade."
)
def demo(seconds: float) -> None:
    """Start a private cluster and watch it trade."""
    from cluster.config import Config
    from cluster.launch import private_cluster
    from cluster.load.crowd import FULL_ROSTER
    from cluster.load.screen import showing
    from cluster.load.stage import on_interrupt, stage
    from cluster.load.wording import describe
    from cluster.version import version

    click.echo(f"starting a cluster with {_SHARDS} matcher shards", err=True)
    with (
        on_interrupt(lambda: sys.exit(130)),
        private_cluster(Config(shards=_SHARDS)) as data,
        stage(data, FULL_ROSTER, seed=1, rate=_RATE, opened=False) as ready,
        on_interrupt(ready.driver.stop),
    ):
        click.echo(f"{FULL_ROSTER} simulated clients are trading {ready.description}", err=True)
        for part, command in ((0.15, Open()), (0.45, Halt("ALFA")), (0.65, Resume("ALFA"))):
            ready.crowd.cue(int(part * seconds * _RATE), command)
        with showing(data, ready, seconds):
            summary = ready.driver.run(_RATE, seconds)
    click.echo(f"\n{version()}: the cluster has stopped\n{describe(summary)}")
    if not summary.sound:
        sys.exit(1)
