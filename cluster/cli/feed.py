"""`opencross feed`."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from itertools import islice

import click

from opencross import Feed
from opencross.cluster.cli.common import Amount, member_option, write_lines
from opencross.cluster.files.errors import InputError, place
from opencross.cluster.files.pcap import Recorder
from opencross.cluster.files.stream import Stream, open_stream
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.udp_feed import UdpFeed
from opencross.codec import to_json
from opencross.marketdata.receiver import decode_packet


@click.command()
@click.option("--data", metavar="DIR", help="The cluster whose MessagePack feed to print.")
@click.argument("symbols", nargs=-1, metavar="[SYMBOL]...")
@click.option(
    "--underlying", "underlyings", multiple=True, metavar="SYMBOL", help="A stock and all of its options."
)
@click.option("--depth", is_flag=True, help="Also print the price levels of each SYMBOL.")
@click.option("--nbbo", is_flag=True, help="Also print the national best bid and offer.")
@click.option("--away", is_flag=True, help="Also print the other venues' quotes.")
@click.option("--notices", is_flag=True, help="Print pauses, route notices and stocks' states, not the rest.")
@click.option("--udp", metavar="HOST:PORT", help="Listen there for the OPRA or the ITTO feed.")
@click.option("--interface", default="127.0.0.1", metavar="ADDRESS", help="Where to join a multicast group.")
@click.option("--record", metavar="FILE", help="With --udp, also write the packets as a pcap.")
@click.option("--pcap", metavar="FILE", help="Decode a pcap or pcapng capture of the OPRA or the ITTO feed.")
@member_option
@click.option("--seconds", type=Amount(min=0), default=math.inf, metavar="S", help="Stop after this long.")
@click.option("--count", type=click.IntRange(min=1), metavar="N", help="Stop after this many lines.")
def feed(
    data: str | None,
    symbols: tuple[str, ...],
    underlyings: tuple[str, ...],
    depth: bool,
    nbbo: bool,
    away: bool,
    notices: bool,
    udp: str | None,
    interface: str,
    record: str | None,
    pcap: str | None,
    member: str | None,
    seconds: float,
    count: int | None,
) -> None:
    """Print a public feed as JSON lines.

    On the MessagePack feed each symbol gives a snapshot and then every message. With no symbol, all are
    printed.
    """
    if sum(source is not None for source in (data, udp, pcap)) != 1:
        raise click.UsageError("give one of --data, --udp and --pcap")
    if (data is None and (symbols or underlyings)) or (record and not udp) or (depth and not symbols):
        raise click.UsageError("symbols go with --data, --depth with symbols, and --record with --udp")
    if data is None and (nbbo or away or notices):
        raise click.UsageError("--nbbo, --away and --notices go with --data")
    if member and not pcap:
        raise click.UsageError("--member goes with --pcap")
    with suppress(KeyboardInterrupt), ExitStack() as held:
        try:
            if data is not None:
                subscriber = Feed(
                    DataDir(data).endpoint("feed"),
                    symbols,
                    underlyings=underlyings,
                    depth=symbols * depth,
                    nbbo=nbbo,
                    away=away,
                    notices=notices,
                )
                messages = _live(held.enter_context(subscriber).receive, seconds)
            elif udp is not None:
                recorder = Recorder(held.enter_context(open(record, "wb"))) if record else None
                listener = held.enter_context(closing(UdpFeed(udp, interface, recorder)))
                held.callback(_count_unreadable, listener)
                messages = _live(listener.receive, seconds)
            else:
                messages = _captured(held.enter_context(open_stream(pcap or "", member)))
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        for message in islice(messages, count):
            write_lines([to_json(message) + b"\n"])


def _count_unreadable(listener: UdpFeed) -> None:
    if listener.unreadable:
        click.echo(f"{listener.unreadable:,} packets were neither OPRA nor ITTO, and were skipped", err=True)


def _live(receive: Callable[[float], Sequence[object]], seconds: float) -> Iterator[object]:
    deadline = time.monotonic() + seconds
    yield from receive(seconds)
    while (left := deadline - time.monotonic()) > 0:
        yield from receive(left)


def _captured(stream: Stream) -> Iterator[object]:
    from opencross.cluster.files.capture import capture_format, read_datagrams

    click.echo(f"{place(stream.path)}: read as a capture ({stream.stored(capture_format(stream))})", err=True)
    decoded, skipped, first = 0, 0, ""
    for number, payload in read_datagrams(stream):
        try:
            if isinstance(payload, str):
                raise ValueError(payload)
            yield from decode_packet(payload)
            decoded += 1
        except ValueError as error:
            skipped, first = skipped + 1, first or f"packet {number}: {error}"
    if skipped and not decoded:
        raise InputError.at(stream.path, None, first)
    if skipped:
        click.echo(f"{skipped:,} packets were skipped; the first was {first}", err=True)
