"""Numbers as spreadsheets write them: either decimal mark, grouped digits, currency signs."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Final, Literal

from opencross.codec import clip

Mark = Literal["point", "comma"]

_BLANK: Final = re.compile(
    r"[-\u2010-\u2015\u2212]*|\.|#?n/?a|<na>|n\.a\.|nd|nan|null|none|\\n", re.IGNORECASE
)
_CURRENCY: Final = re.compile(r"\s*(?:US\$|\$|USD)\s*")
_GAP: Final = re.compile(r"(?<=[0-9])[\s'\u2019](?=[0-9]{3}(?![0-9]))")
_SHAPE: Final = (
    r"[-+]?(?:(?:[1-9][0-9]{0,2}(?:G[0-9]{3}){1,6}|[0-9]{1,24})(?:M[0-9]{0,40})?|M[0-9]{1,40})"
    r"(?:[eE][-+]?[0-9]{1,2})?"
)
_SHAPES: Final[dict[Mark, re.Pattern[str]]] = {
    "point": re.compile(_SHAPE.replace("G", ",").replace("M", r"\.")),
    "comma": re.compile(_SHAPE.replace("G", r"\.").replace("M", ",")),
}


class Number(str):
    """A cell that was stored as a number and not as text. Its point is a decimal point, in any file."""

    __slots__ = ()


def is_blank(cell: str) -> bool:
    """Whether the cell says that it has no value: empty, dashed, N/A and the like."""
    return _BLANK.fullmatch(_bare(cell)) is not None


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def decimal_mark(cells: Iterable[str]) -> Mark | None:
    """The mark of the first number that can be read only one way."""
    for cell in cells:
        if len(readings := _readings(cell)) == 1:
            return next(iter(readings))
    return None


def read_number(cell: str, mark: Mark | None) -> Decimal:
    """The exact value. Raises ValueError if there is none or, with no mark given, more than one."""
    if cell.isascii() and cell.isdigit() and len(cell) <= 24:
        return Decimal(cell)
    readings = _readings(cell)
    if not readings:
        raise ValueError(f"{clip(cell, 40)!r} is not a number")
    if mark is not None:
        if mark not in readings:
            raise ValueError(f"{cell!r} is not a number with a decimal {mark}, as this file's others are")
        return readings[mark]
    if len(values := set(readings.values())) > 1:
        raise ValueError(
            f"{cell!r} is {min(values)} or {max(values)}; give --decimal point or --decimal comma"
        )
    return values.pop()


def read_whole(cell: str, mark: Mark | None) -> int:
    value = read_number(cell, mark)
    if value != value.to_integral_value():
        raise ValueError(f"{cell!r} is not a whole number")
    return int(value)


def _bare(cell: str) -> str:
    return _CURRENCY.sub("", cell) if len(cell) <= 100 else cell


def _readings(cell: str) -> dict[Mark, Decimal]:
    if isinstance(cell, Number):
        return dict.fromkeys(_SHAPES, Decimal(cell)) if _SHAPES["point"].fullmatch(cell) else {}
    text = _GAP.sub("", _bare(cell)).replace("\u2212", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    readings: dict[Mark, Decimal] = {}
    if _SHAPES["point"].fullmatch(text):
        readings["point"] = Decimal(text.replace(",", ""))
    if _SHAPES["comma"].fullmatch(text):
        readings["comma"] = Decimal(text.replace(".", "").replace(",", "."))
    return readings
