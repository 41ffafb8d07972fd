"""Rows of cells from Parquet, a batch at a time."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from opencross.cluster.files.cells import Table, dotted, headed_rows, to_cell
from opencross.cluster.files.errors import InputError
from opencross.cluster.files.storage.limits import MIB, check_ratio
from opencross.cluster.files.stream import Stream

_BATCH_CELLS: Final = 100_000
_REMEDY: Final = "save it as CSV"
_UNNAMED_INDEX: Final = re.compile(r"__index_level_[0-9]+__")


def read_parquet(stream: Stream) -> Table:
    """A pandas index comes first, unless it only numbers the rows. Columns of lists are left out."""
    path, size = stream.path, stream.file().seek(0, io.SEEK_END)
    with _refusing_damage(path):
        metadata = pq.read_metadata(stream.file())
        groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
        chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
        # A run of one value takes no room, so a cell counts as a byte at least.
        unpacked = sum(max(chunk.total_uncompressed_size, chunk.num_values) for chunk in chunks)
        check_ratio(path, size, unpacked, _REMEDY)
        # Text stays in its dictionary, so that one long value cannot fill memory by being repeated.
        texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
        texts -= {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}
        file = pq.ParquetFile(
            stream.file(), metadata=metadata, read_dictionary=sorted(texts), buffer_size=MIB, pre_buffer=False
        )
        names = _columns(file.schema_arrow)
    headings = [_heading(name) for name in names]
    return Table(
        path, stream.stored("Parquet"), "point", headed_rows(headings, _records(path, size, file, names))
    )


@contextmanager
def _refusing_damage(path: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError.at(path, None, f"the Parquet file is cut short or damaged ({cause!r})") from None


def _columns(schema: Any) -> list[str]:
    fields = list(schema)
    while any(pa.types.is_struct(field.type) for field in fields):
        fields = [leaf for field in fields for leaf in field.flatten()]
    names = [
        field.name
        for field in fields
        if not pa.types.is_nested(field.type)
        and not (_UNNAMED_INDEX.fullmatch(field.name) and pa.types.is_integer(field.type))
    ]
    if len(set(names)) < len(names):
        raise ValueError("two columns have one name")
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return sorted(names, key=lambda name: name not in index)


def _heading(name: str) -> str:
    if name.startswith("('") and name.endswith(")"):  # The levels of a pandas column.
        return dotted(re.findall(r"'([^']*)'", name))
    return "" if _UNNAMED_INDEX.fullmatch(name) else to_cell(name)


def _records(path: str, size: int, file: Any, names: list[str]) -> Iterator[tuple[str, ...]]:
    unpacked = 0
    with _refusing_damage(path):
        for batch in file.iter_batches(_BATCH_CELLS // (len(names) + 1) + 1, use_threads=False):
            table = pa.Table.from_batches([batch])
            while any(pa.types.is_struct(field.type) for field in table.schema):
                table = table.flatten()
            columns = [_cells(table[name].chunk(0)) for name in names]
            unpacked += sum(sum(map(len, column)) for column in columns)
            check_ratio(path, size, unpacked, _REMEDY)
            yield from zip(*columns, strict=True)


def _cells(array: Any) -> list[str]:
    if pa.types.is_dictionary(array.type):
        used = array.indices.drop_null().unique()
        cells = dict(zip(used.to_pylist(), _cells(array.dictionary.take(used)), strict=True))
        return [cells.get(index, "") for index in array.indices.to_pylist()]
    if pa.types.is_float32(array.type):
        # Arrow prints the shortest decimal for the float's own width.
        array = array.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_timestamp(array.type) or pa.types.is_time(array.type):
        # Python's own times have no nanoseconds.
        array = pc.replace_substring_regex(array.cast(pa.string()), r" 00:00:00(\.0+)?$", "")
    return [to_cell(value) for value in array.to_pylist()]
