"""A study in words and rows, for the terminal and for the report."""

import textwrap
from collections.abc import Iterator
from typing import Final, NamedTuple

import pandas as pd

from opencross.cluster.cli.common import aligned, printable
from opencross.simulation.statistics.glossary import figure

CAVEAT: Final = (
    "These answers are a model's. They show how the simulated agents fare under the exchange's real rules, "
    "and are no evidence of what a real market's participants would do."
)


class Line(NamedTuple):
    statistic: str
    before: str
    after: str
    mean: str
    interval: str
    mark: str


def is_by_origin(statistic: str) -> bool:
    return statistic.startswith(("options.", "stocks."))


def label(settings: dict[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items())


def headings(letter: str) -> Line:
    return Line("statistic", "A", letter, f"{letter} - A", "95% interval", "")


def stands_out(rows: pd.DataFrame) -> "pd.Series[bool]":
    return (rows["low"] > 0) | (rows["high"] < 0)


def lines(rows: pd.DataFrame, seeds: int) -> Iterator[Line]:
    for name, row in rows.assign(clear=stands_out).iterrows():
        ends = [figure(row[end], signed=True) for end in ("low", "high")]
        interval = " to ".join(ends) if row["seeds"] > 1 else "none"
        if row["seeds"] < seeds:
            interval += f" ({row['seeds']} of {seeds} seeds)"
        means = figure(row["before"]), figure(row["after"]), figure(row["mean"], signed=True)
        yield Line(str(name), *means, interval, "*" if row["clear"] else "")


def method(seeds: int) -> str:
    if seeds == 1:
        return "One seed gives no interval, so a difference may be mere chance. Use more seeds."
    return (
        "Each variant ran on the same seeds. A star marks an interval that leaves out zero; "
        "where a change only adds noise, about one in twenty does so by chance."
    )


def text(setting: str, variants: dict[str, dict[str, str]], rows: pd.DataFrame, seeds: list[int]) -> str:
    legend = [f"{letter}: {label(settings)}" for letter, settings in variants.items()]
    parts = ["\n".join(map(printable, [f"{setting}.", *legend]))]
    for letter, own in rows.groupby("variant"):
        parts.append(aligned([headings(str(letter)), *lines(own, len(seeds))], "<>>>><"))
    return "\n\n".join([*parts, textwrap.fill(f"{method(len(seeds))} {CAVEAT}", 100)])
