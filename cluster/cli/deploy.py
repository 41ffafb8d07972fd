"""`opencross node`, `key` and `compose`: for a cluster that something else starts."""

import sys

import click

from opencross.cluster.cli.common import (
    choose_config,
    choose_market,
    config_option,
    data_option,
    image_option,
    market_option,
    seed_option,
    shards_option,
)
from opencross.cluster.deploy import healthcheck
from opencross.cluster.files.config import read_config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.journal_home import check_home
from opencross.cluster.run.layout import across_hosts
from opencross.sequencer.process.curve import ClusterKey


@click.command()
@click.argument("role")
@click.option("--config", "config_file", required=True, metavar="FILE", help="The same for every node.")
@data_option
def node(role: str, config_file: str, data: DataDir) -> None:
    """Run one process: gateway, risk, sequencer[-standby], matcher-N, marketdata, monitor or market."""
    from opencross.cluster.run.guard import guard

    layout = across_hosts(read_config(config_file))
    if role not in layout.nodes:
        *most, last = layout.nodes
        raise click.BadParameter(f"this configuration has {', '.join(most)} and {last}", param_hint="ROLE")
    with data.lock(role):
        if data.earlier_layout() is None:
            data.save_layout(layout)
        healthcheck.remember(role, layout, data.path)
        guard(role, data, layout)


@click.command()
def key() -> None:
    """Print a new cluster key, for streams.key_file."""
    sys.stdout.buffer.write(ClusterKey.generate())


@click.command()
@data_option
@config_option
@shards_option
@market_option
@seed_option
@image_option
def compose(
    data: DataDir,
    config_file: str | None,
    shards: int | None,
    market: bool | None,
    seed: int | None,
    image: str,
) -> None:
    """Prepare DIR for containers, and print their Compose file."""
    from opencross.cluster.deploy.compose import compose_file, prepare

    config = choose_market(choose_config(data, config_file, shards), market, seed)
    with data.lock():
        check_home(data, config)
        layout = prepare(data, config, data.earlier_layout())
        data.save_layout(layout)
        data.save_pids(None)
        data.records.clear()
    sys.stdout.buffer.write(compose_file(data, layout, image))
