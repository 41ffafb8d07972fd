"""Finds where an option chain keeps each fact, from its headings and its contents."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final

from opencross.cluster.files.chains.cells import is_empty
from opencross.cluster.files.chains.headings import meaning_of, right_named, rights_in, vendor_in
from opencross.cluster.files.chains.moments import is_day, lacks_year
from opencross.cluster.files.chains.spellings import looks_like_symbol, read_symbol
from opencross.cluster.files.chains.vendors import ANY, Vendor
from opencross.cluster.files.contracts import Right
from opencross.cluster.files.numbers import is_number, read_number
from opencross.cluster.files.table import Row

_QUOTE: Final = ("bid", "ask", "bid_qty", "ask_qty", "sizes")
_CORE: Final = {"symbol", "underlying", "root", "expiry", "strike", "right", *_QUOTE}
_YAHOO: Final = {"symbol": 0, "bid": 4, "ask": 5}
_SAMPLE_ROWS: Final = 200
_PATH: Final = "json.path"


@dataclass
class Section:
    """A header, if there is one, and the rows up to the next."""

    header: Row | None
    vendor: Vendor = ANY
    banner: list[Right] = field(default_factory=list)
    """What the row above the header or the sheet's name says, from left to right: calls, puts or both."""
    rows: list[Row] = field(default_factory=list)


@dataclass
class Leg:
    """The columns of one contract in a row. With calls and puts side by side, a row has two."""

    columns: dict[str, int]
    right: Right | None = None


def split_sections(rows: Iterable[Row]) -> list[Section]:
    """Joined downloads repeat their header, and need not agree on it. Nor need a workbook's sheets."""
    sections, sheet = [Section(None)], ""
    for row in rows:
        if row.sheet != sheet:
            sheet = row.sheet
            sections.append(Section(None))
        # A record may repeat headings as values, as Nasdaq.com's do. Only a header has this heading.
        in_records = (header := sections[-1].header) is not None and _PATH in header.cells
        if not (_PATH in row.cells or (not in_records and _is_header(row))):
            sections[-1].rows.append(row)
            continue
        above = sections[-1].rows
        banner = rights_in(above[-1]) if above and not any(map(is_number, above[-1].cells)) else []
        named = right_named(sheet)
        sections.append(Section(row, vendor_in(row), banner or ([named] if named else [])))
    return sections


def find_legs(section: Section) -> list[Leg]:
    """Empty for rows that are only titles. Raises ValueError if the columns cannot be told."""
    # An odd step, or rows that are calls and puts by turns would look like only calls.
    sample = section.rows[:: len(section.rows) // _SAMPLE_ROWS | 1]
    held = Counter(i for row in sample for i, cell in enumerate(row.cells) if looks_like_symbol(cell))
    symbols = sorted(held)
    if section.header is None:
        return [_unheaded(sample, symbols)] if symbols else []
    found = _named_columns(section.header, section.vendor, sample, symbols)
    if symbols:
        # A column is known to hold symbols by what it holds, whatever its name.
        found["symbol"] = [(column, _right_in(sample, column)) for column in symbols]
    prices = [found.get("bid", []), found.get("ask", [])]
    blocks = max(map(len, prices))
    said = [right for columns in prices for _, right in columns if right]
    if blocks == len(symbols) > 1 and not said:
        return _blocks(found, blocks)
    if blocks > 1 or {right for _, right in found.get("symbol", [])} >= {"C", "P"}:
        return _side_by_side(found, rights_in(section.header) or section.banner)
    first = {fact: columns[0][0] for fact, columns in found.items()}
    if symbols:
        first["symbol"] = max(symbols, key=held.__getitem__)
    said = said or section.banner
    return [Leg(first, said[0] if len(set(said)) == 1 else None)]


_Found = dict[str, list[tuple[int, Right | None]]]


def _blocks(found: _Found, count: int) -> list[Leg]:
    """The same columns over again, each time with symbols that say whether they are calls or puts."""
    legs = [Leg({}) for _ in range(count)]
    for fact, columns in found.items():
        if len(columns) != count and fact in _QUOTE:
            raise ValueError(f"there are {count} columns of symbols, but {len(columns)} for the {fact}")
        if len(columns) in (1, count):
            for leg, (column, _) in zip(legs, columns * count, strict=False):
                leg.columns[fact] = column
    return legs


def _side_by_side(found: _Found, order: list[Right]) -> list[Leg]:
    if "right" in found and "symbol" not in found and len(found["right"]) == 1:
        raise ValueError("there are two bid or ask columns but one contract a row; rename or remove one")
    if len(order) > 1 and len(set(order)) == 1:
        raise ValueError("tables of the same right stand side by side; put one under the other")
    held = [right for _, right in found.get("symbol", []) if right]
    puts_first = (held if len(held) > 1 else order)[:1] == ["P"]
    legs = [Leg({}, "P"), Leg({}, "C")] if puts_first else [Leg({}, "C"), Leg({}, "P")]
    for fact, columns in found.items():
        for position, leg in enumerate(legs):
            own = [column for column, right in columns if right == leg.right]
            plain = [column for column, right in columns if right is None]
            if own or len(plain) == 2:
                leg.columns[fact] = own[0] if own else plain[position]
            elif plain and fact in (*_QUOTE, "symbol"):
                raise ValueError(f"cannot tell which {fact} column is the calls' and which is the puts'")
            elif plain:
                leg.columns[fact] = plain[0]
    return legs


def _named_columns(header: Row, vendor: Vendor, sample: list[Row], symbols: list[int]) -> _Found:
    ranked: dict[str, list[tuple[int, int, Right | None]]] = defaultdict(list)
    for column, heading in enumerate(header.cells):
        if column not in symbols and (meaning := meaning_of(heading, vendor)):
            cells = [cell for row in sample if not is_empty(cell := row.cell(column))]
            if any(map(_is_expiry, cells)) if right_named(heading) else _fits(meaning.fact, cells):
                ranked[meaning.fact].append((meaning.rank, column, meaning.right))
    return {
        fact: [(column, right) for rank, column, right in columns if rank == min(columns)[0] or right]
        for fact, columns in ranked.items()
    }


def _fits(fact: str, cells: list[str]) -> bool:
    """Vendors also use `underlying` for a price, `type` for a style and `contract` for a number."""
    match fact:
        case "underlying" | "root":
            return bool(cells) and not all(map(is_number, cells))
        case "right":
            return any(cell.lower() in ("c", "p", "call", "put", "calls", "puts") for cell in cells)
        case "sizes":
            return any("x" in cell.lower() for cell in cells)
        case "quoted":
            return any(map(is_day, cells))
    return fact not in ("symbol", "ignored")


def _is_expiry(cell: str) -> bool:
    return not is_number(cell) and (is_day(cell) or lacks_year(cell))


def _is_header(row: Row) -> bool:
    if any(cell[:1].isdigit() and is_number(cell) for cell in row.cells):
        return False
    if any(map(looks_like_symbol, row.cells)):
        return False
    vendor = vendor_in(row)
    meanings = (meaning_of(cell, vendor) for cell in row.cells if not right_named(cell))
    facts = {meaning.fact for meaning in meanings if meaning} & _CORE
    return len(facts) > (1 if vendor is ANY else 0) or (len(row.cells) == 1 and facts == {"symbol"})


def _right_in(sample: list[Row], column: int) -> Right | None:
    rights = set()
    for row in sample:
        try:
            rights.add(read_symbol(row.cell(column)).right)
        except ValueError:
            continue
    return rights.pop() if len(rights) == 1 else None


def _unheaded(sample: list[Row], symbols: list[int]) -> Leg:
    """With no header only two layouts are safe: bare symbols, and Yahoo's, which its strikes confirm."""
    rows = [row for row in sample if looks_like_symbol(row.cell(symbols[0]))]
    if all(sum(map(bool, row.cells)) == 1 for row in rows):
        return Leg({"symbol": symbols[0]})
    shift = symbols[0]
    if any(len(row.cells) > shift + 5 and _repeats_strike(row, shift) for row in rows):
        return Leg({fact: column + shift for fact, column in _YAHOO.items()})
    raise ValueError("no header says which columns hold the bid and ask; add one, such as symbol,bid,ask")


def _repeats_strike(row: Row, shift: int) -> bool:
    try:
        strike = read_symbol(row.cell(shift)).strike
        return strike == read_number(row.cell(shift + 2), None) and not is_number(row.cell(shift + 1))
    except ValueError:
        return False
