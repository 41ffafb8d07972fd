"""Rows of cells from an Excel or OpenDocument workbook.

calamine holds a sheet as a full rectangle, and aborts the process if it cannot: one far-off cell can
ask for gigabytes. So it runs in a process of its own, `sheets.py`, whose memory is limited.
"""

import io
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final, cast

from opencross.cluster.files.cells import Row, Table, to_cell, without_empty_end
from opencross.cluster.files.errors import InputError, Position, listed
from opencross.cluster.files.storage.archive import open_archive
from opencross.cluster.files.storage.limits import MIB, check_ratio
from opencross.cluster.files.storage.sheets import MAX_CELLS, MAX_MEMORY
from opencross.cluster.files.stream import Stream

MAX_BYTES: Final = 256 * MIB

_REMEDY: Final = "save the sheet as CSV"


def read_workbook(stream: Stream, sheet: str | None) -> Table:
    path = stream.path
    size = unpacked = stream.file().seek(0, io.SEEK_END)
    if stream.head(2) == b"PK":
        with open_archive(path, stream.file()) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > MAX_BYTES:
        raise InputError.at(
            path, None, f"too large: a workbook may unpack to at most {MAX_BYTES // MIB} MiB; {_REMEDY}"
        )
    check_ratio(path, size, unpacked, _REMEDY)
    messages = _messages(stream, sheet)
    chosen, every = next(messages)
    if not chosen:
        cause = "no visible sheet" if sheet is None else f"no sheet {sheet!r}"
        raise InputError.at(
            path, None, f"this workbook has {cause}; give --sheet with one of {listed(every)}"
        )
    sheets = f"sheet{'s' * (len(chosen) > 1)} {listed(chosen)}"
    if sheet is None and (hidden := [name for name in every if name not in chosen]):
        sheets += f" but not the hidden {listed(hidden)}"
    return Table(path, stream.stored(f"{sheets} of a workbook"), None, _rows(messages))


def _rows(messages: Iterator[Any]) -> Iterator[Row]:
    for sheet, batch in messages:
        unit = f"sheet {listed([sheet])}, row"
        for number, values in batch:
            if cells := without_empty_end([to_cell(value) for value in values]):
                yield Row(Position.of(unit, number), cells, sheet)


def _messages(stream: Stream, sheet: str | None) -> Iterator[Any]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheets.py")), *([sheet] if sheet else [])]
    file = stream.file()
    os.lseek(file.fileno(), 0, os.SEEK_SET)  # A buffered seek may not have moved the descriptor.
    with subprocess.Popen(command, stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        try:
            while (message := pickle.load(cast(io.BufferedReader, child.stdout))) is not None:
                if isinstance(message, str):
                    raise InputError.at(stream.path, None, f"this workbook cannot be read: {message}")
                yield message
        except (EOFError, pickle.UnpicklingError):
            raise InputError.at(
                stream.path,
                None,
                f"too large: a workbook may have at most {MAX_CELLS:,} cells, empty ones between them "
                f"included, and take {MAX_MEMORY // MIB:,} MiB to read; clear any far-off cell, or {_REMEDY}",
            ) from None
        finally:
            child.kill()
