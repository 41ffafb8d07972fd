"""Finds where an option chain keeps each fact, from its headings and its contents."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final

from opencross.cluster.files.contracts import Right, looks_like_symbol, read_right, read_symbol
from opencross.cluster.files.numbers import is_blank, is_number, read_number
from opencross.cluster.files.table import Row, column_key

# Where a file has several of a fact's names, the earliest here wins.
_NAMES: Final = {
    "symbol": "contractsymbol optionsymbol osisymbol occsymbol osi occ contractname contract contractid "
    "option",
    "underlying": "underlyingsymbol underlyingticker underlying underlier undsymbol stocksymbol "
    "actsymbol stock "
    "ticker symbol sym",
    "root": "root optionroot rootsymbol tradingclass",
    "expiry": "expirationdate expirydate expiredate expirdate expdate expiration expiry expires exp maturity "
    "maturitydate",
    "strike": "strike strikeprice strikepx strikes exerciseprice",
    "right": "right optiontype putcall callput putorcall callorput cpflag cp pc contracttype opttype "
    "type side kind",
    "bid": "bid bidprice bidpx bestbid bideod closebid bidclose bid1545",
    "ask": "ask askprice askpx bestask offer offerprice bestoffer askeod closeask askclose ask1545",
    "bid_qty": "bidsize bidsz bidqty bidquantity bidvolume bestbidsize bidsizeeod bidsize1545",
    "ask_qty": "asksize asksz askqty askquantity askvolume bestasksize offersize offerqty asksizeeod "
    "asksize1545",
    "sizes": "size bidxask bidasksize",
}
_FACTS: Final = {
    name: (fact, rank) for fact, names in _NAMES.items() for rank, name in enumerate(names.split())
}
_QUOTE: Final = ("bid", "ask", "bid_qty", "ask_qty", "sizes")
_SIDED: Final = (re.compile(r"(calls?|puts?)(.+)"), re.compile(r"([cp])(.+)"))
_SUFFIX: Final = re.compile(r"(.+?)(calls?|puts?|[1xy])")
_YAHOO: Final = {"symbol": 0, "bid": 4, "ask": 5}
_SAMPLE_ROWS: Final = 200


@dataclass
class Section:
    """A header, if there is one, and the rows up to the next."""

    header: Row | None
    banner: list[Right] = field(default_factory=list)
    """What the row above the header says, from left to right: calls, puts, both or neither."""
    rows: list[Row] = field(default_factory=list)


@dataclass
class Leg:
    """The columns of one contract in a row. With calls and puts side by side, a row has two."""

    columns: dict[str, int]
    right: Right | None = None


def split_sections(rows: Iterable[Row]) -> list[Section]:
    """Joined downloads repeat their header, and need not agree on it."""
    sections = [Section(None)]
    for row in rows:
        if not _is_header(row):
            sections[-1].rows.append(row)
            continue
        above = sections[-1].rows
        banner = _rights(above[-1]) if above and not any(map(is_number, above[-1].cells)) else []
        sections.append(Section(row, banner))
    return sections


def find_legs(section: Section) -> list[Leg]:
    """Empty for rows that are only titles. Raises ValueError if the columns cannot be told."""
    sample = section.rows[:: len(section.rows) // _SAMPLE_ROWS + 1]
    symbols = sorted({i for row in sample for i, cell in enumerate(row.cells) if looks_like_symbol(cell)})
    if section.header is None:
        return [_unheaded(sample, symbols)] if symbols else []
    found = _named_columns(section.header, sample, symbols)
    if symbols:
        # A column is known to hold symbols by what it holds, whatever its name.
        found["symbol"] = [(column, _right_in(sample, column)) for column in symbols]
    prices = [found.get("bid", []), found.get("ask", [])]
    rights = {right for _, right in found.get("symbol", [])}
    if any(len(columns) > 1 for columns in prices) or rights >= {"C", "P"}:
        return _side_by_side(found, _rights(section.header) or section.banner)
    said = [right for columns in prices for _, right in columns if right] or section.banner
    first = {fact: columns[0][0] for fact, columns in found.items()}
    return [Leg(first, said[0] if len(set(said)) == 1 else None)]


_Found = dict[str, list[tuple[int, Right | None]]]


def _side_by_side(found: _Found, order: list[Right]) -> list[Leg]:
    if "right" in found and "symbol" not in found and len(found["right"]) == 1:
        raise ValueError("there are two bid or ask columns but one contract a row; rename or remove one")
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


def _named_columns(header: Row, sample: list[Row], symbols: list[int]) -> _Found:
    ranked: dict[str, list[tuple[int, int, Right | None]]] = defaultdict(list)
    for column, name in enumerate(header.cells):
        if column not in symbols and (meaning := _meaning(name)):
            fact, rank, right = meaning
            if _fits(fact, [cell for row in sample if not is_blank(cell := row.cell(column))]):
                ranked[fact].append((rank, column, right))
    return {
        fact: [(column, right) for rank, column, right in columns if rank == min(columns)[0] or right]
        for fact, columns in ranked.items()
    }


def _fits(fact: str, cells: list[str]) -> bool:
    """Vendors also use `underlying` for a price, `type` for a style and `contract` for a number."""
    if fact in ("underlying", "root"):
        return bool(cells) and not all(map(is_number, cells))
    if fact == "right":
        return any(cell.lower() in ("c", "p", "call", "put", "calls", "puts") for cell in cells)
    if fact == "sizes":
        return any("x" in cell.lower() for cell in cells)
    return fact != "symbol"


def _meaning(name: str) -> tuple[str, int, Right | None] | None:
    if len(name) > 64:
        return None
    whole = column_key(name.replace("(", "").replace(")", ""))
    for key in (whole, column_key(name)):
        if key in _FACTS:
            return *_FACTS[key], None
        for prefix in _SIDED:
            if (sided := prefix.fullmatch(key)) and sided[2] in _FACTS:
                return *_FACTS[sided[2]], read_right(sided[1])
        # pandas tells a repeated heading apart as Bid.1, or as bid_x and bid_y.
        if (sided := _SUFFIX.fullmatch(key)) and sided[1] in _FACTS:
            return *_FACTS[sided[1]], read_right(sided[2]) if len(sided[2]) > 1 else None
    return None


def _is_header(row: Row) -> bool:
    if any(cell[:1].isdigit() and is_number(cell) for cell in row.cells):
        return False
    if any(map(looks_like_symbol, row.cells)):
        return False
    facts = {meaning[0] for cell in row.cells if (meaning := _meaning(cell))}
    return len(facts) > 1 or (len(row.cells) == 1 and facts == {"symbol"})


def _rights(row: Row) -> list[Right]:
    words = (re.fullmatch(r"(call|put)s?(?:options?)?", column_key(cell)) for cell in row.cells)
    return [read_right(word[1]) for word in words if word]


def _right_in(sample: list[Row], column: int) -> Right | None:
    rights = set()
    for row in sample:
        try:
            rights.add(read_symbol(row.cell(column)).contract.right)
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
        strike = read_symbol(row.cell(shift)).contract.strike
        return strike == read_number(row.cell(shift + 2), None) and not is_number(row.cell(shift + 1))
    except ValueError:
        return False
