"""The process that reads a workbook for `workbook.py`. It imports nothing of ours, so as to start quickly.

The workbook is its standard input, and its argument may name a sheet. It writes pickles: the names of the
chosen sheets and of all, then batches of rows, then None. A string is an error, and an early end means that
the workbook is too large.
"""

import pickle
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, Final

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

MAX_CELLS: Final = 10_000_000
MAX_MEMORY: Final = 1 << 30

_MAX_CPU_S: Final = 120
_BATCH_ROWS: Final = 1000


def _limit_self() -> None:
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: _MAX_CPU_S, resource.RLIMIT_AS: MAX_MEMORY}
        for kind, most in limits.items():
            with suppress(ValueError, OSError):  # It is lower already, or the system has no such limit.
                resource.setrlimit(kind, (most, most))


def _messages(wanted: str | None) -> Iterator[object]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        chosen = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    else:
        chosen = [each.name for each in sheets if each.name.lower() == wanted.lower()]
    yield chosen, [each.name for each in sheets]
    cells = 0
    for name in chosen:
        sheet = book.get_sheet_by_name(name)
        cells += sheet.height * sheet.width
        if cells > MAX_CELLS:
            return
        rows = _rows(sheet)
        while batch := list(islice(rows, _BATCH_ROWS)):
            yield name, batch
    yield None


def _rows(sheet: "CalamineSheet") -> Iterator[tuple[int, list[Any]]]:
    """A cell that is merged down several rows is in each, as pandas means an index's repeated value to be."""
    if sheet.start is None:
        return
    left = sheet.start[1]
    merges = defaultdict(list)
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom > top and 0 <= column - left < sheet.width:
            merges[top].append((column - left, bottom))
    carried: dict[int, tuple[int, Any]] = {}
    # It starts at the sheet's first row, but at the first column that is used.
    for index, values in enumerate(sheet.iter_rows()):
        if values.count("") == len(values):
            continue
        for column, (bottom, value) in carried.items():
            if index <= bottom:
                values[column] = value
        carried.update((column, (bottom, values[column])) for column, bottom in merges.get(index, ()))
        yield index + 1, values


def _main() -> None:
    _limit_self()
    try:
        for message in _messages(sys.argv[1] if len(sys.argv) > 1 else None):
            pickle.dump(message, sys.stdout.buffer)
            sys.stdout.buffer.flush()
    except MemoryError:
        return
    except BaseException as error:  # A panic in Rust is not an Exception.
        if "limit exceeded" in str(error):  # Recent releases of calamine have a higher limit of their own.
            return
        pickle.dump(f"it is damaged or has a password ({str(error)[:200]!r})", sys.stdout.buffer)


if __name__ == "__main__":
    _main()
