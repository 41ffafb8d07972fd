"""Rows of cells from delimited text, whichever delimiter it was saved with."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Final

from opencross.cluster.files.cells import Row, Table, trim, without_empty_end
from opencross.cluster.files.errors import InputError
from opencross.cluster.files.stream import Stream
from opencross.cluster.files.text import lines_of

# A tie goes to the first, since a comma may be a decimal mark.
_DELIMITERS: Final = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_SAMPLE_LINES: Final = 200


def read_delimited(stream: Stream) -> Table:
    lines = (line for _, line in lines_of(stream))
    sample = list(islice(lines, _SAMPLE_LINES))
    if sample and (declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|,]*', sample[0], re.IGNORECASE)):
        delimiter, sample[0] = declared[1], ""
    else:
        delimiter = _delimiter(sample)
    stored = stream.stored(f"{_DELIMITERS.get(delimiter, 'space')}-separated text")
    rows = _rows(stream.path, chain(sample, lines), delimiter)
    return Table(stream.path, stored, "point" if delimiter == "," else None, rows)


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
            if cells := without_empty_end([trim(cell) for cell in raw]):
                yield Row(start, cells, spaced=delimiter == " ")
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError.at(path, start, f"{error}; is a quotation mark left open?") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    return "\n" in cell and delimiter != " " and cell.count(delimiter) > 3
