"""A study as a page: a plot and tables for each variant against the first."""

from html import escape
from math import ceil
from typing import Final

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MaxNLocator

from opencross.cluster.cli.common import printable
from opencross.cluster.cli.page import page, svg
from opencross.cluster.research import study_table
from opencross.codec import clip
from opencross.simulation.statistics.glossary import GLOSSARY, figure

_STYLE: Final = """
h2 { margin-top: 2.5rem; font-size: 1.2rem; overflow-wrap: anywhere }
tr > :first-child { text-align: left; white-space: normal; overflow-wrap: anywhere }
small { display: block; color: #566173; font-weight: 400 }
summary { margin: 1rem 0; cursor: pointer }
.caveat { padding: .6rem .9rem; background: #fdf5e2; color: #4a3b12 }
.clear { font-weight: 600; background: #eef5fc }
"""
_PANELS: Final = 12
_ACROSS: Final = 3


def report(
    setting: str, variants: dict[str, dict[str, str]], differences: pd.DataFrame, runs: pd.DataFrame
) -> str:
    seeds = len(runs.index.unique("seed"))
    parts = [f"<p class=caveat>{study_table.CAVEAT}</p>", f"<p>{study_table.method(seeds)}</p>"]
    for letter in list(variants)[1:]:
        rows = differences[differences["variant"] == letter]
        by_origin = rows.index.map(study_table.is_by_origin).to_numpy(bool)
        changes = runs.loc[[letter]].droplevel(0) - runs.loc[["A"]].droplevel(0)
        first, this = (escape(study_table.label(variants[each])) for each in ("A", letter))
        parts += [
            f"<h2>{letter} ({this}) against A ({first})</h2>",
            "<p>Every statistic is the same in both, on every seed.</p>" * (not changes.any(axis=None)),
            _plot(rows[~by_origin], changes),
            f"<p>Each grey dot is one seed's {letter} less A. The blue dot is their mean, and the bar is its "
            "95% interval. Your own statistics come first, and then the clearest differences.</p>",
            _table(letter, rows[~by_origin], seeds),
            f"<details><summary>By origin</summary>{_table(letter, rows[by_origin], seeds)}</details>",
        ]
    return page("opencross study", setting, "\n".join(parts), _STYLE)


def _table(letter: str, rows: pd.DataFrame, seeds: int) -> str:
    html = ["<tr>" + "".join(f"<th>{heading}</th>" for heading in study_table.headings(letter))]
    for line in study_table.lines(rows, seeds):
        name = f"{escape(line.statistic)}<small>{GLOSSARY.get(line.statistic, '')}</small>"
        cells = (name, line.before, line.after, line.mean, line.interval, line.mark)
        html.append(("<tr class=clear>" if line.mark else "<tr>") + "".join(f"<td>{c}</td>" for c in cells))
    return "<table>" + "</tr>\n".join(html) + "</tr></table>"


def _plot(rows: pd.DataFrame, changes: pd.DataFrame) -> str:
    rows = rows[rows["seeds"] > 0]
    ranks = pd.DataFrame(
        {
            "differs": changes[rows.index].any(),
            "own": ~rows.index.isin(list(GLOSSARY)),
            "clarity": (rows["mean"].abs() / (rows["high"] - rows["low"])).fillna(0),
        }
    )
    count = min(max(int(ranks["differs"].sum()), _ACROSS), _PANELS)
    shown = ranks.sort_values(list(ranks.columns), ascending=False, kind="stable").index[:count]
    down = ceil(len(shown) / _ACROSS)
    drawing = Figure(figsize=(9, 1.45 * down), layout=ConstrainedLayoutEngine(hspace=0.1, wspace=0.08))
    for place, name in enumerate(shown, 1):
        _panel(drawing.add_subplot(down, _ACROSS, place), name, rows.loc[name], changes[name].dropna())
    return svg(drawing)


def _panel(axes: Axes, name: str, row: "pd.Series[float]", changes: "pd.Series[float]") -> None:
    axes.axvline(0, color="#566173", linewidth=0.8)
    axes.plot(changes, [1] * len(changes), "o", color="#8892a0", alpha=0.55, markersize=4)
    axes.plot([row["low"], row["high"]], [0, 0], color="#2176c7", linewidth=2.5)
    axes.plot([row["mean"]], [0], "o", color="#2176c7")
    axes.set_title(clip(printable(name), 32), loc="left", fontsize=10, parse_math=False)
    axes.set(yticks=[], ylim=(-0.8, 1.8))
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: figure(round(value, 12), signed=True)))
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right", "left"]].set_visible(False)
