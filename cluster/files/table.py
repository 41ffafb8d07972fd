"""The one path from a table, however stored, to rows of cells."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Final, TypeAlias

from opencross.cluster.files.cells import Row, Table
from opencross.cluster.files.errors import InputError
from opencross.cluster.files.storage.delimited import read_delimited
from opencross.cluster.files.storage.json_text import is_json, read_json
from opencross.cluster.files.stream import Stream, open_stream
from opencross.cluster.files.text import opening

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Row", "Source", "Table", "column_key", "read_table"]

Source: TypeAlias = "str | os.PathLike[str] | Stream | DataFrame"

_WORKBOOKS: Final = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKUP: Final = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_TAR: Final = re.compile(rb".{257}ustar[ \0]", re.DOTALL)


def read_table(source: Source, member: str | None = None, sheet: str | None = None) -> Table:
    """Streams a file, an open stream or a DataFrame. A workbook gives each visible sheet in turn."""
    if isinstance(source, Stream):
        return _read(source, sheet)
    if isinstance(source, str | os.PathLike):
        with ExitStack() as held:
            table = _read(held.enter_context(open_stream(os.fspath(source), member)), sheet)
            return table._replace(rows=_closing(table.rows, held.pop_all()))
    from opencross.cluster.files.storage.frame import read_frame

    return read_frame(source)


def column_key(name: str) -> str:
    """A heading without its case, punctuation or unit: `Bid Size`, `bid_size` and `[BIDSIZE]` agree."""
    return re.sub(r"(?<=.)\(.*\)$|[^a-z0-9%]", "", name.lower())


def _read(stream: Stream, sheet: str | None) -> Table:
    if stream.head(4) in _WORKBOOKS:
        from opencross.cluster.files.storage.workbook import read_workbook

        return read_workbook(stream, sheet)
    if sheet is not None:
        raise InputError.at(stream.path, None, "--sheet goes with a workbook, and this is not one")
    if stream.head(4) == b"PAR1":
        from opencross.cluster.files.storage.parquet import read_parquet

        return read_parquet(stream)
    if _TAR.match(stream.head(512)):
        raise InputError.at(stream.path, None, "this is a tar archive; unpack it first")
    start = opening(stream)
    if _MARKUP.match(start):
        raise InputError.at(stream.path, None, "this is a web page or XML; save its table as CSV or .xlsx")
    return read_json(stream) if is_json(start) else read_delimited(stream)


def _closing(rows: Iterator[Row], held: ExitStack) -> Iterator[Row]:
    with held:
        yield from rows
