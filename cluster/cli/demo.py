"""`opencross demo`."""

import sys
from typing import Final

import click

from opencross.cluster.cli.common import SECONDS

_SHARDS: Final = 2


@click.command()
@click.option(
    "--seconds", type=SECONDS, metavar="S", help="How long to trade. Default: 60 on a terminal, else 15."
)
def demo(seconds: float | None) -> None:
    """Start a private cluster and watch it trade, here and in a browser."""
    from opencross.cluster.cli.version import version
    from opencross.cluster.load.screen import console_link, is_watched
    from opencross.cluster.load.show import Show
    from opencross.cluster.load.stage import on_interrupt
    from opencross.cluster.load.wording import describe
    from opencross.cluster.run.config import Config
    from opencross.cluster.run.launch import private_cluster

    def say(line: str) -> None:
        click.echo(line, err=True)
        if not is_watched():
            click.echo(f"console: {console_link(data)}", err=True)

    click.echo(f"starting a cluster with {_SHARDS} matcher shards", err=True)
    with on_interrupt(lambda: sys.exit(130)), private_cluster(Config(shards=_SHARDS)) as data:
        show = Show(data, seconds or (60 if is_watched() else 15), say)
        with on_interrupt(show.stop):
            summary = show.run()
    click.echo(f"\n{version()}: the cluster has stopped\n{describe(summary)}")
    if not summary.sound:
        sys.exit(1)
