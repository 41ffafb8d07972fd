"""Draws a calibration of the factor."""

from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from opencross.risk.clearing.factor import Calibration


def plot(found: Calibration, path: str) -> None:
    """The file's ending picks the format. Raises ValueError for one that is not known."""
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    axes = figure.subplots()
    days, returns = zip(*found.history, strict=True)
    axes.plot(days, returns, color="#33475b", linewidth=0.4, label="four-day return")
    spans = (
        (found.lookback_start, found.as_of, "#4c9be8", "lookback"),
        (found.stress_start, found.stress_end, "#f0a030", f"stress year, from {found.stress_start}"),
    )
    for start, end, colour, label in spans:
        left, right = date2num([start, end])  # type: ignore[no-untyped-call]
        axes.axvspan(left, right, color=colour, alpha=0.25, linewidth=0, label=label)
    axes.axhline(
        found.percentile, color="#d03030", linewidth=1, label=f"0.5th percentile, {found.percentile:.2%}"
    )
    axes.set_title(f"USD per CAD as of {found.as_of}: a factor of {found.factor:.0%}", loc="left")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=130)
