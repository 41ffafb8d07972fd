"""Rows of cells from a pandas DataFrame."""

from collections.abc import Iterator
from typing import Any, Final

import numpy as np
import pandas as pd

from opencross.cluster.files.cells import Table, dotted, headed_rows, to_cell

_BATCH_ROWS: Final = 10_000


def read_frame(frame: pd.DataFrame) -> Table:
    """The index comes first, unless it only numbers the rows."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"a table is a path or a pandas DataFrame, not {type(frame).__name__}")
    levels = (frame.index.get_level_values(level) for level in range(frame.index.nlevels))
    columns = [
        (to_cell(level.name), pd.Series(level))
        for level in levels
        if level.name is not None or not pd.api.types.is_integer_dtype(level)
    ]
    for position, label in enumerate(frame.columns.to_list()):
        columns += _flattened(dotted(label if isinstance(label, tuple) else [label]), frame.iloc[:, position])
    records = (
        record
        for start in range(0, len(frame), _BATCH_ROWS)
        for record in zip(
            *(_cells(each.iloc[start : start + _BATCH_ROWS]) for _, each in columns), strict=True
        )
    )
    return Table(
        "DataFrame", "a pandas DataFrame", "point", headed_rows([name for name, _ in columns], records)
    )


def _flattened(heading: str, column: "pd.Series[Any]") -> Iterator[tuple[str, "pd.Series[Any]"]]:
    """A frame made from a vendor's JSON has whole objects in its cells."""
    if column.dtype != object or not any(isinstance(value, dict) for value in column):
        yield heading, column
        return
    fields = pd.json_normalize([value if isinstance(value, dict) else {} for value in column])
    for name, field in fields.items():
        yield f"{heading}.{name}", field


def _cells(column: "pd.Series[Any]") -> list[str]:
    narrow = str(column.dtype).lower().startswith(("float32", "float[", "float16"))
    values = column.to_numpy(np.float32, na_value=np.nan) if narrow else column.to_list()
    return [
        "" if missing else to_cell(_plain(value))
        for value, missing in zip(values, column.isna(), strict=True)
    ]


def _plain(value: object) -> object:
    if isinstance(value, np.floating):
        return float(str(value))  # NumPy prints the shortest decimal for the float's own width.
    return value.item() if isinstance(value, np.integer | np.bool_) else value
