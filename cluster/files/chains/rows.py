"""Reads the rows under one header, by the meaning of their columns."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from functools import cached_property
from math import inf
from typing import Final, TypeVar

from opencross.cluster.files import contracts
from opencross.cluster.files.chains.cells import Amounts, in_billionths, is_empty
from opencross.cluster.files.chains.columns import Leg, Section
from opencross.cluster.files.chains.entry import Entry, Hints
from opencross.cluster.files.chains.headings import rights_in
from opencross.cluster.files.chains.moments import Stamp, in_year, is_day, lacks_year, next_expiry, read_day
from opencross.cluster.files.chains.spellings import (
    Named,
    looks_like_symbol,
    names_a_stock,
    read_link,
    read_symbol,
)
from opencross.cluster.files.chains.titles import Titles
from opencross.cluster.files.dates import date_order
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark, decimal_mark, is_number
from opencross.cluster.files.table import Row

NO_CONTRACT: Final = "titles and other rows with no contract, skipped"

_OPTIONS: Final = {
    "underlying": "--underlying SYMBOL",
    "expiry": "--expiry DATE",
    "right": "--right call|put",
}
_RIGHT_KEY: Final = re.compile(r"call|put", re.IGNORECASE)
_UNORDERED: Final = re.compile(r"[0-9]{1,2}[/-]")
_T = TypeVar("_T")


class RowReader:
    """Raises ValueError with the cause."""

    def __init__(
        self, section: Section, legs: list[Leg], mark: Mark | None, hints: Hints, titles: Titles, notes: Notes
    ) -> None:
        self._section, self._legs = section, legs
        self._hints, self._titles, self._notes = hints, titles, notes
        self._line = 0
        self._security: str | None = None
        self._right: contracts.Right | None = None  # Of the last title, where calls and puts share a header.
        self.vendor = section.vendor.name
        mark = hints.decimal or decimal_mark(self._cells("bid", "ask", "strike")) or mark
        mark = mark or decimal_mark(cell for row in section.rows for cell in row.cells)
        self._order = hints.dates or date_order(dict.fromkeys(self._cells("expiry")))
        self._order = self._order or date_order(
            dict.fromkeys(cell.partition(" ")[0] for cell in self._cells("quoted") if _UNORDERED.match(cell))
        )
        self.billionths = section.vendor.billionths and any(
            map(in_billionths, self._cells("strike", "bid", "ask"))
        )
        self._amounts = Amounts(mark, self.billionths, hints.prices == "cents", self._note)

    def entries(self, row: Row) -> Iterator[Entry]:
        self._line = row.line
        legs = [leg for leg in self._legs if self._is_filled(row, leg)]
        if not legs:
            self._hear_title(row)
            return
        header = self._section.header
        if header and len(row.cells) > len(header.cells):
            raise ValueError(
                f"this row has {len(row.cells)} cells and its header has {len(header.cells)}; "
                "a value that holds the delimiter needs quotation marks"
            )
        if header and row.spaced and len(row.cells) < min(self._safe_width, len(header.cells)):
            raise ValueError(
                f"this row has {len(row.cells)} cells and its header has {len(header.cells)}, and spaces "
                "cannot show which is missing; separate the cells with commas or tabs"
            )
        for leg in legs:
            if entry := self._entry(row, leg):
                yield entry

    @cached_property
    def _safe_width(self) -> float:
        """Headings may outnumber the cells only if those that matter come first, and no row lacks a cell."""
        used = {column for leg in self._legs for column in leg.columns.values()}
        if max(used) >= len(used):
            return inf
        rows = (row for row in self._section.rows if any(self._is_filled(row, leg) for leg in self._legs))
        return max(len(used), *(len(row.cells) for row in rows))

    def _note(self, what: str) -> None:
        self._notes.add(self._line, what)

    def _cells(self, *facts: str) -> Iterator[str]:
        columns = [leg.columns[fact] for leg in self._legs for fact in facts if fact in leg.columns]
        return (row.cell(column) for row in self._section.rows for column in columns)

    def _hear_title(self, row: Row) -> None:
        self._note(NO_CONTRACT)
        self._titles.hear(row)
        if len(self._legs) == 1 and len(set(rights := rights_in(row))) == 1:
            self._right = rights[0]
        if self._legs and is_day(group := _cell(row, self._legs[0], "group")):
            self._titles.expiry = read_day(group, self._order)

    def _is_filled(self, row: Row, leg: Leg) -> bool:
        """Whether the row means to give this contract, as a title, a total or an empty half does not."""
        if row.cells[0].startswith("# ") or row.cells[0].lower().rstrip(":s") in ("total", "grand total"):
            return False
        symbol, strike = _cell(row, leg, "symbol"), _cell(row, leg, "strike")
        if looks_like_symbol(symbol) if "symbol" in leg.columns else is_number(strike):
            return True
        quote = [_cell(row, leg, fact) for fact in ("bid", "ask")]
        unnamed = is_empty(symbol if "symbol" in leg.columns else strike)
        if unnamed and len(self._legs) > 1 and not any(cell.strip("0.,-") for cell in quote):
            return False
        return any(map(is_number, quote))

    def _entry(self, row: Row, leg: Leg) -> Entry | None:
        symbol = _cell(row, leg, "symbol")
        if self._is_stock(row, leg):
            self._note("quotes of the stock itself, skipped")
            return None
        if self._section.vendor.old_symbols and not looks_like_symbol(symbol):
            symbol = ""
        if not is_empty(symbol) or "strike" not in leg.columns:
            named = self._by_symbol(row, leg, symbol)
        elif self._titles.adjusted or (self._is_adjusted(row, leg) and not _cell(row, leg, "root")):
            self._note("contracts that do not deliver 100 shares and have no symbol to tell them by, skipped")
            return None
        else:
            named = self._by_columns(row, leg)
        self.vendor = self.vendor or named.vendor
        stock = self._stock(row, leg) or _read_stock(named.stock or "") or named.root
        entry = Entry(
            row.line, contracts.underlying_of(stock), named.root, named.expiry, named.right, named.strike,
            in_dollars=named.exact or self.billionths, one_venue=named.one_venue,
        )  # fmt: skip
        self._quote(entry, row, leg)
        return entry

    def _is_stock(self, row: Row, leg: Leg) -> bool:
        if _cell(row, leg, "kind").upper() in ("STK", "IND"):
            return True
        return names_a_stock(_cell(row, leg, "symbol")) and not _read(
            row, leg, "strike", self._amounts.strike
        )

    def _is_adjusted(self, row: Row, leg: Leg) -> bool:
        return _cell(row, leg, "adjusted") in ("1", "1.0")

    def _by_symbol(self, row: Row, leg: Leg, symbol: str) -> Named:
        named = read_symbol(symbol)
        if "/" in named.root:
            named = named._replace(root=contracts.root_of(named.root), stock=named.root)
        if named.exact:
            return named
        strike = _read(row, leg, "strike", self._amounts.strike)
        if strike is None:
            return named
        if named.strike not in (strike, strike * 1000, strike / 1000):
            self._note("symbols cut short or at odds with their column of strikes, where the column won")
        return named._replace(strike=strike)

    def _by_columns(self, row: Row, leg: Leg) -> Named:
        linked_root, linked_expiry = read_link(_cell(row, leg, "link")) or (None, None)
        root = _read_stock(_cell(row, leg, "root")) or linked_root or self._root_of_stock(row, leg)
        keys = _cell(row, leg, "path").split("/")
        expiry = linked_expiry or _read(row, leg, "expiry", self._expiry) or self._titles.expiry
        expiry = expiry or next((read_day(key, None) for key in keys if "-" in key and is_day(key)), None)
        expiry = expiry or self._given_expiry()
        right = _read(row, leg, "right", contracts.read_right) or self._right or leg.right
        right = right or next((contracts.read_right(w[0]) for k in keys if (w := _RIGHT_KEY.match(k))), None)
        right = right or self._hints.right
        strike = _read(row, leg, "strike", self._amounts.strike)
        if root is None or expiry is None or right is None or strike is None:
            facts = {"underlying": root, "expiry": expiry, "right": right, "strike": strike}
            raise _lacking([fact for fact, value in facts.items() if value is None], leg)
        return Named(contracts.root_of(root), expiry, right, strike, exact=False)

    def _given_expiry(self) -> date | None:
        """A date on its own may be the day of the quotes. If it is after the expiry, it is another expiry."""
        given, dates = self._hints.expiry, self._titles.dates
        if given and dates and min(dates) > given:
            raise ValueError(
                f"this row stands under the date {min(dates)}, which is after the --expiry given; "
                "give each row its expiry in a column"
            )
        return given

    def _root_of_stock(self, row: Row, leg: Leg) -> str | None:
        if "underlying" not in leg.columns and (security := _cell(row, leg, "security")):
            if self._security not in (None, security):
                raise ValueError("the file has several securities, known only by number; add a ticker column")
            self._security = security
        stock = self._stock(row, leg)
        if stock and (self._titles.weekly or _cell(row, leg, "morning") in ("0", "0.0")):
            return contracts.weekly_root(stock)
        return stock

    def _stock(self, row: Row, leg: Leg) -> str | None:
        return _read_stock(_cell(row, leg, "underlying")) or self._hints.underlying or self._titles.stock

    def _expiry(self, cell: str) -> date:
        if not lacks_year(cell):
            return read_day(cell, self._order)
        for known in (self._titles.expiry, *self._titles.dates, self._hints.expiry):
            if known and in_year(cell, known.year) == known:
                return known
        if self._hints.as_of is None:
            raise ValueError(f"{cell!r} has no year; give convert chain --as-of DATE, the day of the quotes")
        self._note(f"expiries with no year, taken as the next from {self._hints.as_of}")
        return next_expiry(cell, self._hints.as_of)

    def _quote(self, entry: Entry, row: Row, leg: Leg) -> None:
        entry.quotable = "bid" in leg.columns or "ask" in leg.columns
        if len(row.cells) <= leg.columns.get("ask", 0):
            self._note("rows that end before their ask")
        entry.bid = _read(row, leg, "bid", self._amounts.price)
        entry.ask = _read(row, leg, "ask", self._amounts.price)
        entry.bid_qty = self._qty(row, leg, "bid_qty", 0) if entry.bid else None
        entry.ask_qty = self._qty(row, leg, "ask_qty", 2) if entry.ask else None
        quoted = _cell(row, leg, "quoted")
        entry.quoted = (
            self._titles.quoted if is_empty(quoted) or quoted == "0" else Stamp(quoted, self._order)
        )
        entry.spot = _read(row, leg, "spot", self._amounts.spot) or self._titles.spot

    def _qty(self, row: Row, leg: Leg, fact: str, half: int) -> int | None:
        qty = _read(row, leg, fact, self._amounts.qty)
        if qty is not None:
            return qty
        return _read(
            row, leg, "sizes", lambda cell: self._amounts.qty(cell.lower().partition("x")[half].strip())
        )


def _cell(row: Row, leg: Leg, fact: str) -> str:
    return row.cell(leg.columns.get(fact))


def _read(row: Row, leg: Leg, fact: str, read: Callable[[str], _T]) -> _T | None:
    cell = _cell(row, leg, fact)
    try:
        return None if not cell or is_empty(cell) else read(cell)
    except ValueError as error:
        raise ValueError(f"{fact.replace('_qty', ' size')}: {error}") from None


def _read_stock(cell: str) -> str | None:
    # Not `is_empty`: NA, ND and NAN can be stocks.
    return contracts.read_stock(cell) if cell.strip("-") and cell.upper() not in ("N/A", "#N/A") else None


def _lacking(facts: list[str], leg: Leg) -> ValueError:
    if unheaded := [fact for fact in facts if fact not in leg.columns and fact in _OPTIONS]:
        options = " ".join(_OPTIONS[fact] for fact in unheaded)
        return ValueError(f"no column gives the {' or '.join(unheaded)}; give convert chain {options}")
    return ValueError(f"this row has no {' or '.join(facts)}")
