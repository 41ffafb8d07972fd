"""Turns a vendor's option chain into listings and away quotes."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from itertools import islice
from typing import Final, NamedTuple, TypeVar

from opencross.cluster.files import contracts
from opencross.cluster.files.columns import Leg, Section, find_legs, split_sections
from opencross.cluster.files.contracts import Named
from opencross.cluster.files.dates import DateOrder, date_order, read_date
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark, decimal_mark, is_blank, is_number, read_number, read_whole
from opencross.cluster.files.table import Row, read_table
from opencross.cluster.files.text import InputError
from opencross.commands import Away, Command, Series, Underlying
from opencross.prices import PRICE_LIMIT, to_decimal, to_units

MAX_ROWS: Final = 2_000_000
VENUE: Final = "AWAY"

_DEFAULT_QTY: Final = 10
_MAX_QTY: Final = 999_999
_FINEST: Final = Decimal("0.000001")
_T = TypeVar("_T")


@dataclass(frozen=True)
class Hints:
    """What a file may leave unsaid or ambiguous."""

    underlying: str | None = None
    expiry: date | None = None
    decimal: Mark | None = None
    dates: DateOrder | None = None


class _Listing(NamedTuple):
    root: str
    underlying: str
    away: Away | None
    one_venue: bool


def read_chain(path: str, hints: Hints | None = None) -> list[Command]:
    """Underlyings, then series, then away quotes. What was skipped is counted on standard error."""
    notes = Notes(path)
    listings = _read_listings(path, hints or Hints(), notes)
    if not listings:
        raise InputError.at(
            path,
            None,
            "no option contracts found; a chain needs a column of OSI symbols, "
            "or columns headed underlying, expiry, strike and right",
        )
    for line in notes.lines():
        print(line, file=sys.stderr)
    stocks = dict.fromkeys(listing.underlying for listing in listings.values())
    return [
        *(Underlying(symbol=stock) for stock in stocks),
        *(
            Series(symbol=symbol, underlying=None if stock == root else stock)
            for symbol, (root, stock, _, _) in listings.items()
        ),
        *(listing.away for listing in listings.values() if listing.away),
    ]


def _read_listings(path: str, hints: Hints, notes: Notes) -> dict[str, _Listing]:
    table = read_table(path)
    sections = split_sections(islice(table.rows, MAX_ROWS))
    if extra := next(table.rows, None):
        raise InputError.at(path, extra.line, f"a chain may have at most {MAX_ROWS:,} rows")
    listings: dict[str, _Listing] = {}
    for section in sections:
        if not section.rows:
            continue
        line = (section.header or section.rows[0]).line
        try:
            reader = _SectionReader(section, table.mark, hints, notes)
            for row in section.rows:
                line = row.line
                for symbol, listing in reader.listings(row):
                    earlier = listings.get(symbol)
                    if earlier and listing.one_venue and not earlier.one_venue:
                        notes.add(line, "single exchanges' quotes skipped for the best of all")
                        continue
                    if earlier:
                        notes.add(line, "repeated contracts, where the later row won")
                    listings[symbol] = listing
        except ValueError as error:
            raise InputError.at(path, line, str(error)) from None
    return listings


class _SectionReader:
    """Reads the rows under one header. Raises ValueError with the cause."""

    def __init__(self, section: Section, usual: Mark | None, hints: Hints, notes: Notes) -> None:
        self._legs = find_legs(section)
        self._header = section.header
        self._notes = notes
        rows = section.rows
        mark = hints.decimal or decimal_mark(self._cells(rows, "bid", "ask", "strike"))
        mark = mark or usual or decimal_mark(c for row in rows for c in row.cells)
        order = hints.dates or date_order(dict.fromkeys(self._cells(rows, "expiry")))
        self._hints = replace(hints, decimal=mark, dates=order)
        for leg in self._legs:
            self._check(leg)
        if self._legs and not any({"bid", "ask"} & leg.columns.keys() for leg in self._legs):
            notes.add((section.header or rows[0]).line, "tables with no bid or ask column, so no quotes")

    def listings(self, row: Row) -> Iterator[tuple[str, _Listing]]:
        legs = [leg for leg in self._legs if self._is_filled(row, leg)]
        if not legs:
            self._notes.add(row.line, "titles and other rows with no contract, skipped")
            return
        if self._header and len(row.cells) > len(self._header.cells):
            raise ValueError(
                f"this row has {len(row.cells)} cells and the header on line {self._header.line} has "
                f"{len(self._header.cells)}; a value that holds the delimiter needs quotation marks"
            )
        for leg in legs:
            if len(row.cells) <= leg.columns.get("ask", 0):
                self._notes.add(row.line, "rows that end before their ask")
            contract, one_venue = self._contract(row, leg)
            stock = contracts.underlying_of(self._stock(row, leg, "underlying") or contract.root)
            symbol = contract.symbol
            yield symbol, _Listing(contract.root, stock, self._away(row, leg, symbol), one_venue)

    def _cells(self, rows: list[Row], *facts: str) -> Iterator[str]:
        columns = [leg.columns[fact] for leg in self._legs for fact in facts if fact in leg.columns]
        return (row.cell(column) for row in rows for column in columns)

    def _check(self, leg: Leg) -> None:
        has = leg.columns.keys()
        if "symbol" in has:
            return
        if "strike" not in has:
            raise ValueError("no column holds OSI symbols, and none is headed strike")
        if "right" not in has and leg.right is None:
            raise ValueError("nothing says which rows are calls and which puts; add a column headed right")
        if "expiry" not in has and self._hints.expiry is None:
            raise ValueError("no column is headed expiry; add one, or give convert chain --expiry DATE")
        if not has & {"underlying", "root"} and self._hints.underlying is None:
            raise ValueError("no column names the stock; add one, or give convert chain --underlying SYMBOL")

    def _is_filled(self, row: Row, leg: Leg) -> bool:
        """Whether the row means to give this contract, as a title, a total or an empty half does not."""
        if row.cells[0].startswith("# ") or row.cells[0].lower().rstrip(":s") in ("total", "grand total"):
            return False
        key = row.cell(leg.columns.get("symbol", leg.columns.get("strike")))
        if contracts.looks_like_symbol(key) if "symbol" in leg.columns else is_number(key):
            return True
        quote = [row.cell(leg.columns.get(fact)) for fact in ("bid", "ask")]
        if is_blank(key) and len(self._legs) > 1 and not any(cell.strip("0.,-") for cell in quote):
            return False
        return any(map(is_number, quote))

    def _contract(self, row: Row, leg: Leg) -> Named:
        if "symbol" in leg.columns:
            return contracts.read_symbol(row.cell(leg.columns["symbol"]))
        hints = self._hints
        stock = self._stock(row, leg, "root") or self._stock(row, leg, "underlying")
        expiry = _read(row, leg, "expiry", lambda cell: read_date(cell, hints.dates)) or hints.expiry
        right = _read(row, leg, "right", contracts.read_right) or leg.right
        strike = _read(row, leg, "strike", lambda cell: read_number(cell, hints.decimal))
        if stock is None or expiry is None or right is None or strike is None:
            facts = {"underlying": stock, "expiry": expiry, "right": right, "strike": strike}
            raise ValueError(f"this row has no {' or '.join(k for k, v in facts.items() if v is None)}")
        return Named(contracts.contract_of(stock, expiry, right, strike))

    def _stock(self, row: Row, leg: Leg, fact: str) -> str | None:
        # Not `is_blank`: NA, ND and NAN can be stocks.
        if (cell := row.cell(leg.columns.get(fact))).strip("-") and cell.upper() not in ("N/A", "#N/A"):
            return contracts.read_stock(cell)
        return self._hints.underlying if fact == "underlying" else None

    def _away(self, row: Row, leg: Leg, symbol: str) -> Away | None:
        bid, bid_qty = self._side(row, leg, "bid")
        ask, ask_qty = self._side(row, leg, "ask")
        if bid is None and ask is None:
            return None
        return Away(venue=VENUE, symbol=symbol, bid=bid, bid_qty=bid_qty, ask=ask, ask_qty=ask_qty)

    def _side(self, row: Row, leg: Leg, side: str) -> tuple[Decimal | None, int]:
        price = _read(row, leg, side, lambda cell: self._price(row, cell))
        if price is None:
            return None, 0
        qty = _read(row, leg, f"{side}_qty", lambda cell: self._qty(row, cell))
        if qty is None:
            half = 0 if side == "bid" else 2
            qty = _read(
                row, leg, "sizes", lambda cell: self._qty(row, cell.lower().partition("x")[half].strip())
            )
        if qty == 0:
            self._notes.add(row.line, "prices with a size of 0, left out")
            return None, 0
        return price, qty or _DEFAULT_QTY

    def _price(self, row: Row, cell: str) -> Decimal | None:
        exact = read_number(cell, self._hints.decimal)
        if exact == -1:  # Some brokers' way to say that there is none.
            return None
        if not 0 <= exact <= PRICE_LIMIT - _FINEST:
            raise ValueError(f"{cell!r} is not a price from 0 to under {PRICE_LIMIT:,}")
        price = exact.quantize(_FINEST, ROUND_HALF_UP)
        if price != exact:
            self._notes.add(row.line, "prices rounded to six places")
        return to_decimal(to_units(price)) if price else None

    def _qty(self, row: Row, cell: str) -> int:
        qty = read_whole(cell, self._hints.decimal)
        if qty < 0:
            raise ValueError(f"{cell!r} is negative")
        if qty > _MAX_QTY:
            self._notes.add(row.line, f"sizes cut to {_MAX_QTY:,}")
        return min(qty, _MAX_QTY)


def _read(row: Row, leg: Leg, fact: str, read: Callable[[str], _T]) -> _T | None:
    cell = row.cell(leg.columns.get(fact))
    try:
        return None if is_blank(cell) else read(cell)
    except ValueError as error:
        raise ValueError(f"{fact.replace('_qty', ' size')}: {error}") from None
