"""Rows of cells from delimited text, whichever delimiter it was saved with."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Final, NamedTuple

from opencross.cluster.files.text import InputError, read_lines

_DELIMITERS: Final = "\t;|,"  # A tie goes to the first, since a comma may be a decimal mark.
_SAMPLE_LINES: Final = 200
_WRAPPED: Final = re.compile(r"""="(.*)"|"(.*)"|'(.*?)'?""")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """Empty where there is no such column: some programs drop a row's last empty cells."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Table(NamedTuple):
    delimiter: str
    rows: Iterator[Row]


def read_table(path: str) -> Table:
    """Streams the rows that hold anything, trimmed and without their last empty cells."""
    lines = (line for _, line in read_lines(path))
    sample = list(islice(lines, _SAMPLE_LINES))
    if sample and (declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|,]*', sample[0], re.IGNORECASE)):
        delimiter, sample[0] = declared[1], ""
    else:
        delimiter = _delimiter(sample)
    return Table(delimiter, _rows(path, chain(sample, lines), delimiter))


def column_key(name: str) -> str:
    """A heading without its case, punctuation or unit: `Bid Size`, `bid_size` and `[BIDSIZE]` agree."""
    return re.sub(r"(?<=.)\(.*\)$|[^a-z0-9%]", "", name.lower())


def _delimiter(sample: list[str]) -> str:
    def splits(delimiter: str) -> int:
        """How many cuts it makes in the rows that agree on a width."""
        widths = Counter(line.count(delimiter) for line in unquoted)
        return max((cuts * rows for cuts, rows in widths.items()), default=0)

    unquoted = [re.sub(r'"[^"]*"', "", line) for line in sample]
    best = max(_DELIMITERS, key=splits)
    # Three words or more, since a padded option symbol alone on its line is two.
    if not splits(best) and sum(len(line.split()) > 2 for line in unquoted) * 2 > len(unquoted):
        return " "
    return best if splits(best) else ","


def _rows(path: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    ended = False

    def feed() -> Iterator[str]:
        nonlocal ended
        for line in lines:
            yield (line.strip() if delimiter == " " else line) + "\n"
        ended = True

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for raw in reader:
            if ended:
                raise InputError.at(path, start, "a quotation mark opens here and never closes")
            if reader.line_num > start and any(_holds_rows(cell, delimiter) for cell in raw):
                raise InputError.at(path, start, "a quotation mark opens here and swallows the next rows")
            cells = [_trim(cell) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError.at(path, start, f"{error}; is a quotation mark left open?") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    return "\n" in cell and delimiter != " " and cell.count(delimiter) > 3


def _trim(cell: str) -> str:
    cell = cell.replace("\u200b", "").strip()
    # Spreadsheets keep a cell as text with ="..." or a leading apostrophe.
    if cell.startswith(("=", "'", '"')) and (wrapped := _WRAPPED.fullmatch(cell)):
        return wrapped[wrapped.lastindex or 0].strip()
    return cell
