"""`opencross trade`."""

import ssl
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import click

from opencross import Report
from opencross.clients.session import split_address
from opencross.cluster.cli.common import SECONDS, open_data, write_lines
from opencross.cluster.files.strategy import load_agent
from opencross.cluster.load.stage import on_interrupt
from opencross.cluster.run.datadir import OPERATOR, DataDir
from opencross.codec import to_json
from opencross.simulation.agent import Agent
from opencross.simulation.live import Floor, Tap


class _Printer(Tap):
    def heard(self, name: str, reports: list[Report]) -> None:
        write_lines(to_json(event) + b"\n" for report in reports for event in report.events)


def _address(_context: click.Context, _option: click.Parameter, address: str | None) -> str | None:
    try:
        if address is not None:
            split_address(address)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    return address


@click.command()
@click.argument("strategy", metavar="FILE.py:CLASS")
@click.option("--data", "path", metavar="DIR", help="The cluster's data directory.")
@click.option("--address", metavar="HOST:PORT", callback=_address, help="Or its native endpoint.")
@click.option("--feed", metavar="HOST:PORT", callback=_address, help="With --address, its feed endpoint.")
@click.option(
    "--secret",
    envvar="OPENCROSS_SECRET",
    show_envvar=True,
    help="The secret of the agent's name. With --data and no secret, the name is given a new one.",
)
@click.option(
    "--tls",
    "trusted",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False),
    help="With --address, use TLS and trust the certificates in this PEM file.",
)
@click.option("--seconds", type=SECONDS, metavar="S", help="How long to trade. Default: until Ctrl-C.")
@click.option("--seed", type=int, default=0, metavar="K", help="For the agent's random numbers.")
def trade(
    strategy: str,
    path: str | None,
    address: str | None,
    feed: str | None,
    secret: str | None,
    trusted: str | None,
    seconds: float | None,
    seed: int,
) -> None:
    """Run your own agent at a live cluster, and print its events. Its orders stay when it ends."""
    agent = load_agent(strategy)
    if path is not None and not (address or feed or trusted):
        data = open_data(path)
        address, feed, tls = data.endpoint("native"), data.endpoint("feed"), data.tls()
        secret = secret or _new_secret(data, agent)
    elif path is None and address and feed and secret:
        tls = _trusting(trusted) if trusted else None
    else:
        raise click.UsageError("give either --data, or --address with --feed and --secret")
    floor, stopping = Floor(address, feed, seed=seed, tls=tls, tap=_Printer()), threading.Event()
    floor.seat(agent, secret)
    with on_interrupt(stopping.set), _faults_of(agent):
        floor.run(seconds, stopping.is_set)


@contextmanager
def _faults_of(agent: Agent) -> Iterator[None]:
    """Its traceback starts in its own code, and is kept even if the fault would pass for bad input."""
    modules = {kind.__module__ for kind in type(agent).__mro__ if kind not in Agent.__mro__}
    try:
        yield
    except BrokenPipeError:
        raise  # It printed, and the reader has gone.
    except Exception as error:
        own = error.__traceback__
        while own is not None and own.tb_frame.f_globals.get("__name__") not in modules:
            own = own.tb_next
        if own is None:
            raise
        traceback.print_exception(type(error), error, own)
        sys.exit(1)


def _trusting(file: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=file)
    except ssl.SSLError:
        raise click.BadParameter(f"{file} holds no PEM certificate", param_hint="--tls") from None


def _new_secret(data: DataDir, agent: Agent) -> str:
    if agent.name == OPERATOR:
        return data.operator_secret()
    if agent.name in data.market.saved().shown.logins:
        raise click.UsageError(f"the name {agent.name!r} is the background market's")
    try:
        if data.logins.role(agent.name):
            click.echo(f"note: {agent.name} gets a new secret; to keep one, give it with --secret", err=True)
        return data.logins.issue({agent.name: agent.role}, keep_connections=True)[agent.name]
    except ValueError as error:
        raise click.UsageError(str(error)) from None
