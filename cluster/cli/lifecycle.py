"""`opencross up`, `down` and `status`."""

import sys
from collections.abc import Callable
from typing import Any

import click
from msgspec import structs

from opencross import Command, Open, Rejected
from opencross.cluster.cli.common import (
    choose_config,
    choose_market,
    config_option,
    data_option,
    image_option,
    json_option,
    market_option,
    printable,
    seed_option,
    shards_option,
)
from opencross.cluster.run import launch
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.patience import explained
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.run.status import status as status_of
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.run.waiting import WAITING_FOR
from opencross.codec import to_json
from opencross.marketdata.destinations import UdpFeeds


@click.command()
@data_option
@config_option
@shards_option
@click.option(
    "--chain", metavar="FILE", help="List the series of an option chain, with its quotes as away quotes."
)
@click.option("--open", "open_", is_flag=True, help="Open every underlying.")
@market_option
@seed_option
@click.option("--detach", is_flag=True, help="Return when the cluster is ready, and leave it running.")
@click.option("--opra", metavar="HOST:PORT", help="Send the OPRA feed there, by UDP.")
@click.option("--itto", metavar="HOST:PORT", help="Send imbalances and trading states there, by UDP.")
@click.option("--docker", is_flag=True, help="Run each process in a container of its own.")
@image_option
def up(
    data: DataDir,
    config_file: str | None,
    shards: int | None,
    chain: str | None,
    open_: bool,
    market: bool | None,
    seed: int | None,
    detach: bool,
    opra: str | None,
    itto: str | None,
    docker: bool,
    image: str,
) -> None:
    """Start a cluster, or recover the one in DIR."""
    config = choose_market(choose_config(data, config_file, shards), market, seed)
    try:
        given: dict[str, Any] = {"opra": opra or config.udp.opra, "itto": itto or config.udp.itto}
        udp = UdpFeeds(**structs.asdict(config.udp) | given)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    config = structs.replace(config, udp=udp)
    commands: list[Command] = []
    if chain is not None:
        from opencross.cluster.files.chain import read_chain

        commands += read_chain(chain)
    if open_:
        commands.append(Open())

    def serve(let_go: Callable[[], None]) -> None:
        def when_ready() -> None:
            _set_up(data, commands)
            commands.clear()
            if config.market is not None:
                if market:
                    # Asked for in so many words, it opens even what the operator has closed since.
                    data.market.save(structs.replace(data.market.saved(), known=[]))
                supervisor.start_market(config.market)
            click.echo("ready: " + ", ".join(map(" ".join, _endpoints(data).items())), err=True)
            let_go()

        if docker:
            from opencross.cluster.deploy.containers import ContainerSupervisor

        supervisor = ContainerSupervisor(data, config, image) if docker else Supervisor(data, config)
        launch.run_until_stopped(supervisor, when_ready)

    if detach:
        sys.exit(launch.detach(serve, data))
    serve(lambda: None)


def _endpoints(data: DataDir) -> dict[str, str]:
    layout = data.layout()
    shown = layout.shown_endpoints()
    return shown | ({"console": layout.console_url()} if "console" in shown else {})


def _set_up(data: DataDir, commands: list[Command]) -> None:
    with explained(data), data.operator() as operator:
        for report in pipeline(operator, commands, data):
            for event in report.events:
                if isinstance(event, Rejected):
                    click.echo(f"rejected {event.symbol or event.id or ''}: {event.text}", err=True)


@click.command()
@data_option
def down(data: DataDir) -> None:
    """Stop a cluster. Its data stays."""
    if not data.has_run() and not data.is_running():
        data.layout()  # Which says that there is no cluster.
    click.echo("stopped" if launch.stop(data) else "it was not running", err=True)


@click.command()
@data_option
@json_option
def status(data: DataDir, as_json: bool) -> None:
    """Show each process and endpoint."""
    found = status_of(data)
    if as_json:
        click.echo(to_json(found))
    else:
        click.echo(f"{'PROCESS':<19}{'PID':>8}  {'STATE':<6}{'POSITION':>12}")
        processes = found.processes + ([found.market] if found.market else [])
        for process in processes:
            position = "" if process.position is None else f"{process.position:,}"
            state = "up" if process.up else "down"
            row = f"{process.name:<19}{process.pid or '':>8}  {state:<6}{position:>12}  {process.note}"
            click.echo(printable(row.rstrip()))
        for process in processes:
            if process.restarts:
                times = "once" if process.restarts == 1 else f"{process.restarts} times"
                click.echo(printable(f"{process.name}: restarted {times}, last for: {process.last_failure}"))
        for trouble in found.trouble:
            click.echo(printable(trouble))
        click.echo()
        for name, address in _endpoints(data).items():
            click.echo(f"{name:<19}{address}")
        for group in found.unopened:
            cause = WAITING_FOR[group.waiting_for]
            click.echo(f"{group.series:,} unopened series, such as {group.example}: waiting for {cause}")
