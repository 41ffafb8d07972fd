"""Settles whether strikes are in dollars or in thousandths, where a vendor's files come in both."""

from statistics import median
from typing import Final

from opencross.cluster.files.chains.entry import Entry, Fault, StrikeUnit
from opencross.cluster.files.chains.plausible import steepness

_LEAST_THOUSANDTHS: Final = 100
_MOST_DOLLARS: Final = 100_000
_QUARTER: Final = 250


def strike_unit(entries: list[Entry]) -> StrikeUnit:
    """For a vendor that writes thousandths, which its users often divide. Raises Fault if it cannot tell."""
    strikes = [entry.strike for entry in entries]
    if max(strikes) >= _MOST_DOLLARS:
        return "thousandths"
    if min(strikes) < _LEAST_THOUSANDTHS or any(strike % 1 for strike in strikes):
        return "dollars"
    if spots := [float(entry.strike) / entry.spot for entry in entries if entry.spot]:
        return "thousandths" if median(spots) > 30 else "dollars"
    # An option's price moves by at most a dollar for a dollar of strike, and a put is never worth its strike.
    slopes = steepness(entries)
    puts = [e.bid * 1000 > e.strike for e in entries if e.right == "P" and e.bid]
    if (slopes and median(slopes) > 0.003) or sum(puts) * 4 > len(puts):
        return "dollars"
    usual = sum(strike % _QUARTER == 0 for strike in strikes) * 2 > len(strikes)
    dear = sum((entry.bid or 0) * 1000 > entry.strike for entry in entries) * 2 > len(entries)
    if usual and not dear:
        return "thousandths"
    first = entries[0]
    raise Fault(
        first.line,
        f"the strike {first.strike:f} may be in dollars or in thousandths; "
        "give convert chain --strikes dollars or --strikes thousandths",
    )
