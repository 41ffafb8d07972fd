"""Turns a vendor's option chain into listings and away quotes."""

import sys
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, Final

from opencross.cluster.files.chains.columns import split_sections
from opencross.cluster.files.chains.entry import Entry, Fault, Hints
from opencross.cluster.files.chains.plausible import check
from opencross.cluster.files.chains.sections import Reading, latest, read_sections
from opencross.cluster.files.chains.source import chain_table
from opencross.cluster.files.contracts import contract_of
from opencross.cluster.files.errors import InputError
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.table import Table
from opencross.commands import Away, Command, Series, Underlying
from opencross.prices import to_decimal, to_units

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Hints", "read_chain"]

MAX_ROWS: Final = 2_000_000
VENUE: Final = "AWAY"

_DEFAULT_QTY: Final = 10


def read_chain(source: "str | DataFrame", hints: Hints | None = None) -> list[Command]:
    """Underlyings, then series, then away quotes. Standard error gets what was read and what was skipped."""
    hints = hints or Hints()
    with chain_table(source, hints) as table:
        notes = Notes(table.name)
        try:
            commands = _read(table, hints, notes)
        except Fault as fault:
            raise InputError.at(table.name, fault.line, str(fault)) from None
    for line in notes.lines():
        print(line, file=sys.stderr)
    return commands


def _read(table: Table, hints: Hints, notes: Notes) -> list[Command]:
    sections = split_sections(islice(table.rows, MAX_ROWS))
    if extra := next(table.rows, None):
        raise Fault(extra.line, f"a chain may have at most {MAX_ROWS:,} rows")
    reading = read_sections(sections, table.mark, hints, notes)
    entries = latest(reading.entries, notes)
    if not entries:
        raise Fault(
            None,
            "no option contracts found; a chain needs a column of OSI symbols, "
            "or columns headed underlying, expiry, strike and right",
        )
    _swap(entries, hints)
    notes.say(_describe(reading, table, entries))
    notes.say(reading.layout)
    check(entries, hints, notes)
    symbols = [_symbol(entry) for entry in entries]
    return [
        *(Underlying(symbol=stock) for stock in dict.fromkeys(entry.stock for entry in entries)),
        *(
            Series(symbol=symbol, underlying=None if entry.stock == entry.root else entry.stock)
            for symbol, entry in zip(symbols, entries, strict=True)
        ),
        *_quotes(symbols, entries, notes),
    ]


def _swap(entries: list[Entry], hints: Hints) -> None:
    for entry in entries if hints.swap else ():
        if "rights" in hints.swap:
            entry.right = "P" if entry.right == "C" else "C"
        if "sides" in hints.swap:
            entry.bid, entry.ask = entry.ask, entry.bid
            entry.bid_qty, entry.ask_qty = entry.ask_qty, entry.bid_qty


def _describe(reading: Reading, table: Table, entries: list[Entry]) -> str:
    vendors = " and ".join(filter(None, reading.vendors))
    stocks = {entry.stock for entry in entries}
    of = entries[0].stock if len(stocks) == 1 else f"{len(stocks):,} underlyings"
    how = "; ".join(filter(None, (table.stored, reading.units)))
    return (
        f"read as an option chain{vendors and ' from ' + vendors} ({how}): "
        f"{len(entries):,} series of {of}, {sum(bool(entry.prices) for entry in entries):,} with a price"
    )


def _symbol(entry: Entry) -> str:
    try:
        return contract_of(entry.root, entry.expiry, entry.right, entry.strike).symbol
    except ValueError as error:
        large = entry.strike >= 100_000 and not entry.in_dollars
        advice = "; if it is in thousandths, give convert chain --strikes thousandths" if large else ""
        raise Fault(entry.line, f"{error}{advice}") from None


def _quotes(symbols: list[str], entries: list[Entry], notes: Notes) -> Iterator[Away]:
    # Some sources have columns for sizes and fill them with zeros.
    has_sizes = any(entry.bid_qty or entry.ask_qty for entry in entries)

    def side(line: int, price: Decimal | None, qty: int | None) -> tuple[Decimal | None, int]:
        if price is None:
            return None, 0
        if qty == 0 and has_sizes:
            notes.add(line, "prices with a size of 0, left out")
            return None, 0
        if not qty:
            notes.add(line, f"prices with no size, given {_DEFAULT_QTY}")
        return to_decimal(to_units(price)), qty or _DEFAULT_QTY

    for symbol, entry in zip(symbols, entries, strict=True):
        bid, bid_qty = side(entry.line, entry.bid, entry.bid_qty)
        ask, ask_qty = side(entry.line, entry.ask, entry.ask_qty)
        if bid is not None or ask is not None:
            yield Away(venue=VENUE, symbol=symbol, bid=bid, bid_qty=bid_qty, ask=ask, ask_qty=ask_qty)
