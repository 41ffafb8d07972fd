"""A load test's figures as one HTML file that needs nothing else."""

from typing import Final

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from opencross.cluster.cli.page import page, svg
from opencross.cluster.load.audit import Summary
from opencross.cluster.load.wording import SWEEP_HEADINGS, sweep_row

_LINES: Final = (
    ("p50_us", "median", "#2176c7"),
    ("p99_us", "99th", "#e08a00"),
    ("p999_us", "99.9th", "#c2352b"),
)


def report(steps: list[tuple[float, Summary]], setting: str) -> str:
    """`steps` holds each rate that was asked for, with its result."""
    headings = "".join(f"<th>{heading}</th>" for heading in SWEEP_HEADINGS)
    rows = "\n".join(
        ("<tr>" if summary.sound else "<tr class=failed>")
        + "".join(f"<td>{cell}</td>" for cell in sweep_row(rate, summary))
        + "</tr>"
        for rate, summary in steps
    )
    sound = all(summary.sound for _, summary in steps)
    verdict = (
        "<p>Every command was answered, once.</p>"
        if sound
        else "<p class=failed>Answers or fills were lost or duplicated.</p>"
    )
    body = f"""{verdict}
{_chart([summary for _, summary in steps if summary.answered])}
<table><tr>{headings}</tr>
{rows}
</table>
<p>Latency runs from when a command was due until its whole answer was read, so a stall counts against every
command that it delays. Flat out, it mostly measures the window of unanswered commands. Unsent commands fell
due, but the cluster or the clients had fallen too far behind.</p>"""
    return page("opencross load test", setting, body)


def _chart(summaries: list[Summary]) -> str:
    if not summaries:
        return ""
    summaries = sorted(summaries, key=lambda summary: summary.per_second)
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    for field, label, colour in _LINES:
        latencies = [max(getattr(summary, field), 1) / 1000 for summary in summaries]
        axes.plot([summary.per_second for summary in summaries], latencies, "o-", color=colour, label=label)
    axes.set(
        xlabel="commands answered a second",
        ylabel="latency, ms",
        yscale="log",
        xlim=(0, 1.05 * summaries[-1].per_second),
    )
    axes.set_ylim(
        min(summary.p50_us for summary in summaries) / 3000 or None,
        3 * max(summary.p999_us for summary in summaries) / 1000,
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.grid(color="#e6e9ef")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, title="percentile", loc="upper left")
    return svg(figure)
