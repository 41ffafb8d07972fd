"""`opencross feed`."""

import math
import time
from contextlib import suppress

import click

from cluster.cli.common import data_option, write_lines
from cluster.datadir import DataDir
from opencross import Feed
from opencross.codec import to_json


@click.command()
@data_option
@click.argument("symbols", nargs=-1, metavar="[SYMBOL]...")
@click.option(
    "--underlying", "underlyings", multiple=True, metavar="SYMBOL", help="A stock and all of its options."
)
@click.option("--seconds", type=click.FloatRange(min=0), metavar="S", help="Stop after this long.")
@click.option("--count", type=click.IntRange(min=1), metavar="N", help="Stop after this many lines.")
def feed(
    data: DataDir,
    symbols: tuple[str, ...],
    underlyings: tuple[str, ...],
    seconds: float | None,
    count: int | None,
) -> None:
    """Print the public feed as JSON lines.

    Each symbol gives a snapshot and then every message. With no symbol, all are printed.
    """
    if seconds is not None and math.isnan(seconds):
        raise click.BadParameter("nan is not a length of time", param_hint="--seconds")
    address = data.endpoint("feed")
    with suppress(KeyboardInterrupt):
        try:
            subscriber = Feed(address, symbols, underlyings=underlyings)
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        with subscriber:
            _print(subscriber, math.inf if seconds is None else seconds, count)


def _print(subscriber: Feed, seconds: float, count: int | None) -> None:
    deadline = time.monotonic() + seconds
    while count != 0:
        messages = subscriber.receive(deadline - time.monotonic())[:count]
        write_lines(to_json(message) + b"\n" for message in messages)
        if count is not None:
            count -= len(messages)
        if time.monotonic() >= deadline:
            return
