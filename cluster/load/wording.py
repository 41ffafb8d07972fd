"""A load's figures, for people."""

from typing import Final

from opencross.cluster.load.audit import Summary

SWEEP_HEADINGS: Final = (
    "asked/s",
    "got/s",
    "p50",
    "p99",
    "p99.9",
    "max",
    "trades",
    "rejected",
    "lost",
    "duplicated",
    "unsent",
    "missing fills",
)


def duration(microseconds: int) -> str:
    if microseconds >= 1_000_000:
        return f"{microseconds / 1e6:.2f} s"
    return f"{microseconds / 1000:.2f} ms"


def sweep_row(rate: float, summary: Summary) -> list[str]:
    return [
        f"{rate:,.10g}" if rate else "flat out",
        f"{summary.per_second:,.0f}",
        *map(duration, (summary.p50_us, summary.p99_us, summary.p999_us, summary.max_us)),
        *(
            f"{count:,}"
            for count in (
                summary.trades,
                sum(summary.rejected.values()),
                summary.lost,
                summary.duplicated,
                summary.unsent,
                summary.missing_fills,
            )
        ),
    ]


def describe(summary: Summary) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in sorted(summary.rejected.items()))
    rows = {
        "sent": f"{summary.sent:,} in {summary.seconds:.1f} s",
        "answered": f"{summary.answered:,} ({summary.per_second:,.0f} a second)",
        "lost": f"{summary.lost:,}",
        "duplicated": f"{summary.duplicated:,}",
        "trades": f"{summary.trades:,}",
        "rejected": reasons or "0",
        "latency": f"p50 {duration(summary.p50_us)}, p99 {duration(summary.p99_us)}, "
        f"p99.9 {duration(summary.p999_us)}, max {duration(summary.max_us)}",
    }
    if summary.missing_fills:
        rows["missing"] = f"{summary.missing_fills:,} fills were never reported"
    if summary.unchecked_trades:
        rows["unchecked"] = f"{summary.unchecked_trades:,} trades, which may have been with others"
    if summary.unsent:
        rows["unsent"] = f"{summary.unsent:,} more fell due: the rate was not kept up"
    if summary.reconnects:
        rows["reconnects"] = f"{summary.reconnects:,}"
    return "\n".join(f"{name:<12}{text}" for name, text in rows.items())
