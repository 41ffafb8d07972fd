"""What every table becomes, however it was stored: rows of cells, each of them text."""

import math
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import chain
from typing import Final, NamedTuple

from opencross.cluster.files.errors import Position
from opencross.cluster.files.numbers import Mark, Number

_WRAPPED: Final = re.compile(r"""="(.*)"|"(.*)"|'(.*?)'?""")
_FLOAT32: Final = struct.Struct("f")


class Row(NamedTuple):
    line: int
    """Pass it on untouched: it may be a `Position`, which names a record or a sheet's row."""
    cells: list[str]
    sheet: str = ""
    spaced: bool = False
    """Spaces part its cells, so an empty one leaves no trace, and a heading of two words makes two."""

    def cell(self, column: int | None) -> str:
        """Empty where there is no such column: some programs drop a row's last empty cells."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Table(NamedTuple):
    name: str
    """For messages: the path, or `DataFrame`."""
    stored: str
    """Such as `comma-separated text, in gzip`."""
    mark: Mark | None
    """The decimal mark to assume where no number tells."""
    rows: Iterator[Row]
    """Those that hold anything, trimmed and without their last empty cells. Headers are among them."""


def trim(cell: str) -> str:
    cell = cell.replace("\u200b", "").strip()
    # Spreadsheets keep a cell as text with ="..." or a leading apostrophe.
    if cell.startswith(("=", "'", '"')) and (wrapped := _WRAPPED.fullmatch(cell)):
        return wrapped[wrapped.lastindex or 0].strip()
    return cell


def without_empty_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def to_cell(value: object) -> str:
    match value:
        case None:
            return ""
        case Number():
            return value
        case str():
            return trim(value)
        case bool():
            return "true" if value else "false"
        case int():
            return Number(value)
        case float():
            return _float_cell(value)
        case Decimal():
            return Number(f"{value:f}") if value.is_finite() else _float_cell(float(value))
        case datetime():
            return value.isoformat(" ").removesuffix(" 00:00:00")
        case bytes():
            return trim(value.decode("utf-8", "surrogateescape"))
    return str(value)


def _float_cell(value: float) -> str:
    """The decimal that was meant, without the noise of its binary form."""
    if value.is_integer() and abs(value) < 2**63:
        return Number(int(value))
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    text = f"{value:.15g}"  # As many digits as any float keeps, and as Excel shows.
    if len(text) > 11 and abs(value) < 2**24 and _narrowed(value) == value:
        # It was once a float32, as 1.100000023841858 was.
        shorter = (f"{value:.{digits}g}" for digits in (6, 7))
        text = next((each for each in shorter if _narrowed(float(each)) == value), text)
    return Number(text)


def _narrowed(value: float) -> float:
    narrowed: float = _FLOAT32.unpack(_FLOAT32.pack(value))[0]
    return narrowed


def is_unnamed(headings: Sequence[str]) -> bool:
    """pandas numbers the columns of a table that had no header."""
    return all(heading == str(number) for number, heading in enumerate(headings))


def dotted(levels: Iterable[object]) -> str:
    """One heading from the levels of a pandas column."""
    names = (to_cell(level) for level in levels)
    return ".".join(name for name in names if name and not name.startswith("Unnamed: "))


def headed_rows(headings: list[str], records: Iterable[Sequence[str]]) -> Iterator[Row]:
    """The rows of a table that keeps its headings apart. The first record is row 1."""
    for number, record in enumerate(chain([[] if is_unnamed(headings) else headings], records)):
        if cells := without_empty_end(list(record)):
            yield Row(Position.of("row", number), cells)
