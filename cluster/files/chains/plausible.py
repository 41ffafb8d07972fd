"""Checks a chain against what options can be worth.

Real files have stale and split-adjusted rows, so a few bad ones earn a note. Only a mistake that fits most
of the chain stops it. The sharpest test is put-call parity: a call less its put is worth the stock less the
strike, so it falls by a dollar for each dollar of strike, whatever the stock and its volatility.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import pairwise
from statistics import median
from typing import Final

from opencross.cluster.files.chains.entry import Entry, Fault, Hints
from opencross.cluster.files.contracts import Right
from opencross.cluster.files.notes import Notes

_FEWEST: Final = 3
_AS_IT_IS: Final = "or --unchecked to take it as it is"
_CENTS: Final = "prices seem to be in cents: {}; give convert chain --prices cents or --prices dollars"
_THOUSANDTHS: Final = (
    "strikes seem to be in thousandths: {}; give convert chain --strikes thousandths or --strikes dollars"
)

_Curve = dict[float, float]
"""A value by strike."""


def check(entries: list[Entry], hints: Hints, notes: Notes) -> None:
    """Raises Fault for a chain that has been misread, unless the user vouches for it."""
    curves = _curves(entries)
    parity = _parity(curves)
    if doubt := _doubt(entries, _slopes(parity.values()), hints):
        if not hints.unchecked:
            raise Fault(None, doubt)
        notes.say(f"taken as it is, though {doubt.partition(';')[0]}")
    _note_rows(entries, notes)
    _note_stocks(entries, parity, notes)
    calls, puts = (_slopes(curves[right].values()) for right in curves)
    if _mostly([slope > 0 for slope in calls] + [slope < 0 for slope in puts]):
        notes.say("warning: calls rise or puts fall with the strike; convert chain --swap rights swaps them")


def steepness(entries: list[Entry]) -> list[float]:
    """How much the price changes for a dollar of strike, between each two neighbours."""
    return [abs(slope) for curves in _curves(entries).values() for slope in _slopes(curves.values())]


def _doubt(entries: list[Entry], parity: list[float], hints: Hints) -> str | None:
    crossed = [entry.bid > entry.ask for entry in entries if entry.bid and entry.ask]
    if _mostly(crossed):
        return (
            f"bids and offers seem swapped: {sum(crossed):,} of {len(crossed):,} bids are the higher; "
            f"give convert chain --swap sides, {_AS_IT_IS}"
        )
    if _mostly([0.5 < slope < 1.5 for slope in parity]):
        return (
            "calls and puts seem swapped: the calls gain on the puts as the strike rises; "
            f"give convert chain --swap rights, {_AS_IT_IS}"
        )
    if hints.strikes is None and (sign := _sign_of_thousandths(entries, parity)):
        return _THOUSANDTHS.format(sign)
    if hints.prices is None and (sign := _sign_of_cents(entries, parity)):
        return _CENTS.format(sign)
    return None


def _sign_of_thousandths(entries: list[Entry], parity: list[float]) -> str | None:
    if any(entry.in_dollars or entry.strike % 1 or entry.strike < 100 for entry in entries):
        return None
    if _mostly([float(entry.strike) > 200 * entry.spot for entry in entries if entry.spot], fewest=1):
        return "they are hundreds of times the stock's price"
    if _mostly([-0.0015 < slope < -0.0005 for slope in parity], fewest=1):
        return "a call less its put falls by a dollar for a thousand of strike"
    prices = [price for entry in entries for price in entry.prices]
    middle = median(entry.strike for entry in entries)
    if (
        prices
        and middle >= 10_000
        and max(prices) * 1000 < middle
        and not any(e.strike % 500 for e in entries)
    ):
        return f"no option is worth a thousandth of a strike of {middle:,}"
    return None


def _sign_of_cents(entries: list[Entry], parity: list[float]) -> str | None:
    if any(price % 1 for entry in entries for price in entry.prices):
        return None
    if _mostly([-150 < slope < -50 for slope in parity], fewest=1):
        return "a call less its put falls by a hundred for a dollar of strike"
    if _mostly([slope > 2 for slope in steepness(entries)]):
        return "they change faster than the strikes do"
    limited = [entry.ask >= limit for entry in entries if entry.ask and (limit := _most_worth(entry))]
    return "most are more than such an option can be worth" if _mostly(limited, fewest=1) else None


def _note_rows(entries: list[Entry], notes: Notes) -> None:
    for entry in entries:
        if entry.bid and entry.ask and entry.bid > entry.ask:
            notes.add(entry.line, "bids above their offers, kept")
        if entry.bid and (limit := _most_worth(entry)) and entry.bid > limit:
            notes.add(entry.line, "bids above a put's strike or a call's stock, kept")
        if entry.expiry.weekday() > 4:
            notes.add(entry.line, "expiries at a weekend, as monthlies had until 2015, kept")


def _note_stocks(entries: list[Entry], parity: dict[Hashable, _Curve], notes: Notes) -> None:
    by_stock: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_stock[entry.stock].append(entry)
    for own in by_stock.values():
        curves = (parity.get(key, {}) for key in {_expiry_of(entry) for entry in own})
        implied = [strike + gap for curve in curves for strike, gap in curve.items()]
        given = [entry.spot for entry in own if entry.spot]
        if not (given or implied):
            continue
        spot = median(given or implied)
        strikes = [float(entry.strike) for entry in own]
        if not min(strikes) / 10 <= spot <= max(strikes) * 10:
            notes.add(own[0].line, "warning: stocks whose price is nowhere near their strikes")
        elif implied and not 0.67 < median(implied) / spot < 1.5:
            notes.add(own[0].line, "warning: stocks whose price is far from what their options imply")


def _most_worth(entry: Entry) -> float | None:
    return float(entry.strike) if entry.right == "P" else entry.spot


def _mostly(signs: list[bool], fewest: int = _FEWEST) -> bool:
    return len(signs) >= fewest and sum(signs) * 3 >= len(signs) * 2


def _expiry_of(entry: Entry) -> Hashable:
    return entry.root, entry.expiry


def _curves(entries: list[Entry]) -> dict[Right, dict[Hashable, _Curve]]:
    curves: dict[Right, dict[Hashable, _Curve]] = {"C": defaultdict(dict), "P": defaultdict(dict)}
    for entry in entries:
        if value := entry.value:
            curves[entry.right][_expiry_of(entry)][float(entry.strike)] = value
    return curves


def _parity(curves: dict[Right, dict[Hashable, _Curve]]) -> dict[Hashable, _Curve]:
    """Each call less its put."""
    return {
        key: {strike: call - puts[strike] for strike, call in calls.items() if strike in puts}
        for key, calls in curves["C"].items()
        if (puts := curves["P"].get(key))
    }


def _slopes(curves: Iterable[_Curve]) -> list[float]:
    return [
        (curve[high] - curve[low]) / (high - low) for curve in curves for low, high in pairwise(sorted(curve))
    ]
