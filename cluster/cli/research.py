"""`opencross explain` and `opencross diff`."""

import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial
from typing import Final

import click

from opencross.cluster.cli.common import decimal_option, json_option, open_data, print_table, printable
from opencross.cluster.cli.progress import counted, lines_in
from opencross.cluster.cli.scenario import read_with, set_option
from opencross.cluster.files.numbers import Mark
from opencross.cluster.files.scenario import json_lines
from opencross.cluster.files.text import InputError
from opencross.cluster.inprocess.transcript import seconds
from opencross.cluster.research.comparison import Change, Filled, Run, compare
from opencross.cluster.research.explain import Recorded, Witness, from_journal, from_scenario
from opencross.cluster.research.overrides import Override
from opencross.cluster.research.story import Story
from opencross.codec import to_json
from opencross.commands import Complex, Paired
from opencross.matcher.shard import Shard
from opencross.sequencer.stream.wire import SECOND

_FLAGS: Final = ("iso", "equote", "route", "hidden", "midpoint", "alo", "ndr")
_TERMS: Final = ("stop", "display", "min_qty", "expires")
_YEAR_NS: Final = 365 * 86_400 * SECOND


@click.command()
@click.argument("words", nargs=-1, metavar="[FILE] ID")
@click.option("--data", metavar="DIR", help="Read that cluster's journal, in place of a scenario FILE.")
@click.option("--by", metavar="NAME", help="The participant, where several have used the id.")
@set_option
@decimal_option
@json_option
def explain(
    words: tuple[str, ...],
    data: str | None,
    by: str | None,
    overrides: list[Override],
    decimal: Mark | None,
    as_json: bool,
) -> None:
    """Tell what happened to one order, and which rule decided each step."""
    if len(words) != (2 if data is None else 1):
        raise click.UsageError("give a scenario FILE and an order's ID, or --data DIR and an ID")
    history: Iterable[Recorded]
    shard, pruned = Shard(), ""
    if data is None:
        scenario = read_with(words[0], decimal, overrides)
        history = from_scenario(counted(scenario, "commands", partial(lines_in, words[0]), streams=False))
    elif overrides:
        raise click.UsageError("--set needs a scenario; `opencross journal export` makes one of a journal")
    else:
        from opencross.cluster.stored import logs

        stored = open_data(data)
        stored.layout()
        floor = logs.journal_floor(stored)
        shard, pruned = logs.shard_at(stored, floor), f" since position {floor:,}" if floor else ""
        recorded_all = from_journal(logs.journal_blocks(stored, floor))
        history = counted(recorded_all, "positions", partial(logs.journal_length, stored), streams=False)
    witness = Witness(words[-1], by, shard)
    for recorded in history:
        witness.watch(recorded)
    if not witness.stories:
        whose = "" if by is None else f" of {by!r}"
        raise InputError.at(data or words[0], None, f"no order{whose} has the id {words[-1]!r}{pruned}")
    for story in witness.stories:
        if as_json:
            click.echo(to_json(witness.summary(story)))
            continue
        click.echo(printable(_describe(story)) + "\n")
        rows = [(str(step.place), _time(step.at_ns), f"{step.text} [{step.rule}]") for step in story.steps]
        print_table(
            ("LINE" if data is None else "POSITION", "AT", "WHAT HAPPENED [BY WHICH RULE]"), rows, ">><"
        )
        click.echo(witness.ending(story) + "\n" * (story is not witness.stories[-1]))


@click.command()
@click.argument("before")
@click.argument("after")
@click.option(
    "--top",
    type=click.IntRange(0),
    default=10,
    show_default=True,
    metavar="N",
    help="Rows in each list; 0 is all.",
)
@click.option("--exit-code", is_flag=True, help="Exit with 1 if any fill differs.")
@json_option
def diff(before: str, after: str, top: int, exit_code: bool, as_json: bool) -> None:
    """Compare the fills, prices and volume in two outputs of `run`."""
    if before == after == "-":
        raise click.UsageError("only one of the two can be standard input")
    found = compare(
        *(
            Run(path, counted(json_lines(path), "events", partial(lines_in, path), streams=False))
            for path in (before, after)
        )
    )
    if as_json:
        click.echo(to_json(found))
    else:
        totals = [
            (name, f"{one:,}", f"{other:,}", f"{other - one:+,}" if one != other else "")
            for name, (one, other) in found.totals.items()
        ]
        fees = [
            (f"fees in {root}", f"{one:,f}", f"{other:,f}", f"{other - one:+,f}" if one != other else "")
            for root, (one, other) in found.fees.items()
        ]
        totals += fees[: top or None]
        if 0 < top < len(fees):
            totals.append((f"and fees in {len(fees) - top:,} more", "", "", ""))
        print_table(("", "BEFORE", "AFTER", "CHANGE"), totals, "<>>>")
        _changes("SYMBOL", found.symbols, top)
        _changes("ORDER", found.orders, top)
        count = len(found.orders)
        click.echo(
            f"Orders and quotes that filled differently: {count:,}" if count else "Every fill is the same."
        )
    sys.exit(exit_code and bool(found.orders))


def _changes(heading: str, changes: list[Change], top: int) -> None:
    def name(change: Change) -> str:
        return (
            change.symbol
            if change.side is None
            else f"{change.by} {change.id or '(quote)'}: {change.side} {change.symbol}"
        )

    def fills(filled: Filled) -> tuple[str, str]:
        return f"{filled.qty:,}", str(filled.average_price or "-")

    rows = [(name(change), *fills(change.before), *fills(change.after)) for change in changes[: top or None]]
    if len(rows) < len(changes):
        rows.append((f"and {len(changes) - len(rows):,} more", "", "", "", ""))
    if rows:
        print_table((heading, "BEFORE", "AVERAGE", "AFTER", "AVERAGE"), rows, "<>>>>")


def _describe(story: Story) -> str:
    order, command = story.order, story.command
    terms = [order.tif, *filter(None, [order.origin]), *(flag for flag in _FLAGS if getattr(order, flag))]
    terms += [f"{name} {value}" for name in _TERMS if (value := getattr(order, name)) is not None]
    price = "the market" if order.price is None else order.price
    wish = f"{order.side} {order.qty:,} {order.symbol} at {price}"
    if isinstance(command, Paired):
        terms[0] = "agency order" if order.id == command.id else "contra order"
    elif isinstance(command, Complex):
        legs = ", ".join(f"{leg.side} {leg.ratio} {leg.symbol}" for leg in command.legs)
        wish = f"{order.qty:,} of [{legs}] at a net of {price}"
    return f"{order.by}'s order {order.id}: {wish} ({', '.join(terms)})"


def _time(at_ns: int) -> str:
    """Seconds on a scenario's clock, or the time of day in UTC on a live one."""
    return (
        seconds(at_ns) if at_ns < _YEAR_NS else f"{datetime.fromtimestamp(at_ns / SECOND, UTC):%H:%M:%S.%f}Z"
    )
