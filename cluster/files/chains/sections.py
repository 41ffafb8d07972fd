"""Reads every section of a table, and keeps each contract's latest entry."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import Final

from opencross.cluster.files.chains.cells import read_spot
from opencross.cluster.files.chains.columns import Leg, Section, find_legs
from opencross.cluster.files.chains.entry import Entry, Fault, Hints
from opencross.cluster.files.chains.rows import NO_CONTRACT, RowReader
from opencross.cluster.files.chains.titles import Titles
from opencross.cluster.files.chains.units import strike_unit
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark, is_number
from opencross.cluster.files.table import Row, column_key
from opencross.codec import clip

_TOLD: Final = {
    "symbol": "contract", "underlying": "stock", "expiry": "expiry", "strike": "strike", "right": "right",
    "bid": "bid", "ask": "ask", "quoted": "date",
}  # fmt: skip


@dataclass
class Reading:
    """What a table was taken to be, and what it holds."""

    entries: list[Entry] = field(default_factory=list)
    vendors: dict[str, None] = field(default_factory=dict)
    layout: str = ""
    units: str = ""


def read_sections(sections: list[Section], mark: Mark | None, hints: Hints, notes: Notes) -> Reading:
    """Raises Fault."""
    reading, titles = Reading(), Titles()
    scaled: list[Entry] = []
    sheet = ""
    for section in sections:
        if not section.rows:
            continue
        if section.rows[0].sheet != sheet:
            sheet, titles = section.rows[0].sheet, Titles(stock=titles.stock)
        line = (section.header or section.rows[0]).line
        try:
            legs = find_legs(section)
            if legs and not {"symbol", "strike"} & legs[0].columns.keys():
                _skip(section, legs[0], mark, titles, notes)
                continue
            reader = RowReader(section, legs, mark, hints, titles, notes)
            entries: list[Entry] = []
            for row in section.rows:
                line = row.line
                entries += reader.entries(row)
        except ValueError as error:
            raise Fault(line, str(error)) from None
        if not entries:
            continue
        if not entries[0].quotable:
            notes.add(entries[0].line, "tables with no bid or ask column, so no quotes")
        if reader.vendor == "OptionMetrics" or section.vendor.thousandths or hints.strikes:
            scaled += (entry for entry in entries if not entry.in_dollars)
        reading.entries += entries
        reading.vendors[reader.vendor] = None
        reading.layout = reading.layout or _layout(section.header, legs)
        reading.units = "amounts in billionths" if reader.billionths else reading.units
    if scaled and (hints.strikes or strike_unit(scaled)) == "thousandths":
        reading.units = "strikes in thousandths"
        for entry in scaled:
            entry.strike, entry.in_dollars = entry.strike.scaleb(-3), True
    elif scaled:
        reading.units = "strikes in dollars"
    return reading


def latest(entries: list[Entry], notes: Notes) -> list[Entry]:
    """One entry for each contract, in the order of its first. Raises Fault."""
    kept: dict[tuple[str, date, str, Decimal], Entry] = {}
    for entry in entries:
        key = entry.root, entry.expiry, entry.right, entry.strike
        earlier = kept.get(key)
        try:
            kept[key] = entry if earlier is None else _better(earlier, entry, notes)
        except ValueError as error:
            raise Fault(entry.line, f"this contract is repeated, so its date matters: {error}") from None
    return list(kept.values())


def _better(earlier: Entry, later: Entry, notes: Notes) -> Entry:
    if later.one_venue and not earlier.one_venue:
        notes.add(later.line, "single exchanges' quotes skipped for the best of all")
        return earlier
    if later.quotable != earlier.quotable:
        return later if later.quotable else earlier
    if earlier.quoted and later.quoted and earlier.quoted != later.quoted:
        notes.add(later.line, "repeated contracts, where the latest date won")
        return earlier if earlier.quoted.moment > later.quoted.moment else later
    notes.add(later.line, "repeated contracts, where the later row won")
    return later


def _skip(section: Section, leg: Leg, mark: Mark | None, titles: Titles, notes: Notes) -> None:
    """A table with no contracts may give the stock's own quote. Many quotes are a chain, and unreadable."""
    sides = [leg.columns.get(side) for side in ("bid", "ask")]
    # Only up to the next title, since what follows that is another table.
    quotes = list(takewhile(lambda row: any(is_number(row.cell(side)) for side in sides), section.rows))
    if "security" in leg.columns and section.vendor.billionths:
        raise ValueError("these records have instrument ids but no symbols; ask Databento for map_symbols")
    if len(quotes) > 1:
        raise ValueError("no column holds OSI symbols, and none is headed strike")
    for row in section.rows:
        notes.add(row.line, NO_CONTRACT)
        titles.hear(row)
    headings = [column_key(cell) for cell in section.header.cells] if section.header else []
    if quotes and "last" in headings:
        titles.spot = read_spot(quotes[0].cell(headings.index("last")), mark)


def _layout(header: Row | None, legs: list[Leg]) -> str:
    if header is None:
        return "no header, so Yahoo's order of columns" if "bid" in legs[0].columns else "bare symbols"
    columns = legs[0].columns
    spelled = ("expiry", "strike", "right") if "symbol" in columns else ()
    told = [
        f"{word} from {clip(header.cell(columns[fact]), 40)!r}"
        for fact, word in _TOLD.items()
        if fact in columns and fact not in spelled
    ]
    if len(legs) > 1:
        sides = {"C": "calls, then puts", "P": "puts, then calls", None: f"{len(legs)} contracts"}
        told.insert(0, f"{sides[legs[0].right]} in each row")
    return "; ".join(told)
