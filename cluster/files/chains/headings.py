"""What a column's heading means."""

import re
from typing import Final, NamedTuple

from opencross.cluster.files.chains.vendors import Vendor, vendor_of
from opencross.cluster.files.contracts import Right, read_right
from opencross.cluster.files.table import Row, column_key

_SIDED: Final = (re.compile(r"(calls?|puts?)(.+)"), re.compile(r"([cp])(.+)"))
_SUFFIX: Final = re.compile(r"(.+?)(calls?|puts?|[1xy])")
_RIGHT: Final = re.compile(r"(call|put)s?(?:options?)?")
# Parts of a record whose bids, dates and symbols are not the contract's own.
_ASIDE: Final = re.compile(r"underl.*|headers|.*greeks|.*trade|last|day|prev.*|levels[1-9]")
_INHERITED: Final = ("underlying", "root", "expiry", "strike", "quoted", "spot")
_ENVELOPE: Final = "results."  # Round Polygon's answer about one contract.
_LONGEST: Final = 100
_LAST: Final = 100


class Meaning(NamedTuple):
    fact: str
    rank: int
    right: Right | None = None


def vendor_in(header: Row) -> Vendor:
    return vendor_of(
        {column_key(cell.removeprefix(_ENVELOPE)) for cell in header.cells if len(cell) <= _LONGEST}
    )


def rights_in(row: Row) -> list[Right]:
    """The cells that say only `Calls` or `Puts`, from left to right."""
    return [right for cell in row.cells if (right := right_named(cell))]


def right_named(text: str) -> Right | None:
    word = _RIGHT.fullmatch(column_key(text))
    return read_right(word[1]) if word else None


def meaning_of(heading: str, vendor: Vendor) -> Meaning | None:
    if len(heading) > _LONGEST:
        return None
    if right := right_named(heading):
        return Meaning("expiry", _LAST, right)  # As in Nasdaq.com's older tables, if it holds dates.
    if heading.lower().startswith("parent."):
        outer = _flat(heading.partition(".")[2], vendor)
        return outer._replace(rank=outer.rank + 2 * _LAST) if outer and outer.fact in _INHERITED else None
    return _flat(heading.removeprefix(_ENVELOPE), vendor) or _nested(heading, vendor)


def _flat(heading: str, vendor: Vendor) -> Meaning | None:
    facts = vendor.facts
    for key in (column_key(heading.replace("(", "").replace(")", "")), column_key(heading)):
        if key in facts:
            return Meaning(*facts[key])
        for prefix in _SIDED:
            if (sided := prefix.fullmatch(key)) and sided[2] in facts:
                return Meaning(*facts[sided[2]], read_right(sided[1]))
        # pandas tells a repeated heading apart as Bid.1, or as bid_x and bid_y.
        if (sided := _SUFFIX.fullmatch(key)) and sided[1] in facts:
            return Meaning(*facts[sided[1]], read_right(sided[2]) if len(sided[2]) > 1 else None)
    return None


def _nested(heading: str, vendor: Vendor) -> Meaning | None:
    """A field within a field, such as `contract.strike`, means what its last part does."""
    *outer, last = heading.replace("levels.", "levels").split(".")
    if not outer or " " in heading or any(_ASIDE.fullmatch(column_key(part)) for part in outer):
        return None
    inner = _flat(last, vendor)
    right = next(filter(None, map(right_named, outer)), None)
    return inner and Meaning(inner.fact, inner.rank + _LAST, inner.right or right)
