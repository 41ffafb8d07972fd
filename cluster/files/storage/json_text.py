"""Rows of cells from JSON, which is held whole, and from JSON Lines, which streams."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, Final

from opencross.cluster.files.cells import Row, Table, is_unnamed, without_empty_end
from opencross.cluster.files.errors import InputError, Position
from opencross.cluster.files.numbers import Number
from opencross.cluster.files.storage.json_records import TOO_DEEP, Record, find_records
from opencross.cluster.files.storage.limits import MIB
from opencross.cluster.files.stream import Stream
from opencross.cluster.files.text import MAX_LINE_CHARS, decoded

MAX_CHARS: Final = 128 * MIB
MAX_COLUMNS: Final = 1000
MAX_RECORDS: Final = 2_000_000

_SAMPLE_RECORDS: Final = 1000
# Not any bracket: one vendor's CSV has headings such as [STRIKE].
_START: Final = re.compile(r"""\{\s*["'}]|\[\s*(?:[\[{"\]]|-?[0-9.]+\s*,)""")
_TITLE: Final = re.compile(r"(?:[^\n,;\t|{\[]*\n|(?:#|//)[^\n]*\n){0,20}+\s*")
_STRING: Final = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_GAP: Final = re.compile(r"[\s\ufeff\u200b\x1a]*")


def is_json(start: str) -> bool:
    return _START.match(start, _skip(_TITLE, start)) is not None


def read_json(stream: Stream) -> Table:
    lines = _Lines(stream)
    first = next((line for line in lines if line.startswith(("{", "["))), "")
    start = lines.number
    second = next(lines, "") if _is_whole(first) else ""
    if second:
        numbered = chain([(start, first), (lines.number, second)], ((lines.number, line) for line in lines))
        records = (
            (number, record)
            for number, line in numbered
            for record in _records(stream.path, number, line, listed=True)
        )
        sample = list(islice(records, _SAMPLE_RECORDS))
        rows = _rows(stream.path, sample, chain(sample, records))
        return Table(stream.path, stream.stored("JSON Lines"), "point", rows)
    text = lines.with_rest(first)

    def found() -> Iterator[tuple[int, Record]]:
        for number, record in enumerate(_records(stream.path, start, text), 1):
            if number > MAX_RECORDS:
                raise InputError.at(stream.path, None, f"JSON may have at most {MAX_RECORDS:,} records")
            yield Position.of("record", number), record

    # Parsed twice, since the records may take far more room than the document that they share.
    return Table(stream.path, stream.stored("JSON"), "point", _rows(stream.path, found(), found()))


class _Lines:
    """The lines that hold something. One may be a whole document, so it may be that long."""

    def __init__(self, stream: Stream) -> None:
        self._path = stream.path
        self._text: io.TextIOWrapper = decoded(stream)
        self.number = 0

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        while line := self._read(whole_line=True):
            self.number += 1
            line = line[_skip(_GAP, line) :]
            if line and not line.startswith(("#", "//")):
                return line
        raise StopIteration

    def with_rest(self, first: str) -> str:
        return first + self._read(whole_line=False, taken=len(first))

    def _read(self, whole_line: bool, taken: int = 0) -> str:
        parts = []
        try:
            while part := (self._text.readline if whole_line else self._text.read)(MAX_LINE_CHARS):
                parts.append(part)
                taken += len(part)
                if taken > MAX_CHARS:
                    cause = (
                        f"too large: JSON may have at most {MAX_CHARS // MIB} MiB; JSON Lines has no limit"
                    )
                    raise InputError.at(self._path, None, cause)
                if whole_line and part.endswith("\n"):
                    break
        except UnicodeDecodeError as error:
            raise InputError.at(self._path, None, f"not valid {error.encoding}: {error.reason}") from None
        return "".join(parts)


def _skip(pattern: re.Pattern[str], text: str, start: int = 0) -> int:
    skipped = pattern.match(text, start)
    return skipped.end() if skipped else start


def _is_whole(line: str) -> bool:
    """Whether the first line closes what it opens, as only in JSON Lines or a document of one line."""
    bare = _STRING.sub("", line)
    opened, closed = (sum(map(bare.count, brackets)) for brackets in ("{[", "}]"))
    return opened <= closed


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for key, value in pairs:
            if fields[key] is not value and fields[key] != value:
                raise ValueError(f"an object has two values for {key[:40]!r}")
    return fields


# Numbers stay as they were written.
_DECODER: Final = json.JSONDecoder(
    object_pairs_hook=_object,
    parse_float=Number,
    parse_int=Number,
    parse_constant=lambda _: None,
    strict=False,
)


def _records(path: str, line: int, text: str, listed: bool = False) -> Iterator[Record]:
    """Of one document, or of several that were joined. The text starts on that line.

    A `listed` document is one of many, so a list of plain values is a row and not a column.
    """
    position = 0
    try:
        while position < len(text):
            document, position = _DECODER.raw_decode(text, position)
            position = _skip(_GAP, text, position)
            yield from find_records([document] if listed and isinstance(document, list) else document)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the JSON is cut short" if cut else f"not valid JSON at column {error.colno}: {error.msg}"
        raise InputError.at(path, line + text.rstrip().count("\n", 0, error.pos), cause) from None
    except (ValueError, RecursionError) as error:
        raise InputError.at(path, line, str(error) if isinstance(error, ValueError) else TOO_DEEP) from None


def _rows(
    path: str, sample: Iterable[tuple[int, Record]], records: Iterable[tuple[int, Record]]
) -> Iterator[Row]:
    """Under a header of the sample's keys. A key that shows only later brings a longer header."""
    columns: dict[str, None] = {}

    def widen(line: int, record: Record) -> bool:
        if record.keys() <= columns.keys():
            return False
        columns.update(dict.fromkeys(record))
        if len(columns) > MAX_COLUMNS:
            raise InputError.at(path, line, f"JSON records may have at most {MAX_COLUMNS:,} different keys")
        return True

    for line, record in sample:
        widen(line, record)
    for count, (line, record) in enumerate(records):
        if (widen(line, record) or not count) and not is_unnamed(list(columns)):
            yield Row(line, list(columns))
        if cells := without_empty_end([record.get(column, "") for column in columns]):
            yield Row(line, cells)
