"""Histories of the Canadian dollar, as their publishers give them."""

import re
from datetime import date
from typing import Final, Literal, NamedTuple

from opencross.cluster.files.dates import DateOrder, date_order, is_date, read_date
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark, decimal_mark, is_blank, is_number, read_number
from opencross.cluster.files.table import Row, column_key, read_table
from opencross.cluster.files.text import InputError

Quoted = Literal["usd-per-cad", "cad-per-usd"]

# FRED, the Bank of Canada, and the market's convention that USDCAD is CAD for one USD.
_HEADINGS: Final[dict[str, Quoted]] = {
    **dict.fromkeys(["dexcaus", "fxusdcad", "iexe0101", "usdcad", "usdcadx", "cadperusd"], "cad-per-usd"),
    **dict.fromkeys(["fxcadusd", "cadusd", "cadusdx", "usdpercad"], "usd-per-cad"),
}
_VALUES: Final = ("rate", "close", "value", "price", "obsvalue")
_DATES: Final = re.compile(r"(observation|obs)?date|day|time(period)?")


class _Columns(NamedTuple):
    date: int
    usd: int | None
    cad: int | None
    """The rate is the first over the second. One that is absent is 1."""


def read_rates(
    path: str, quoted: Quoted | None, dates: DateOrder | None, mark: Mark | None, notes: Notes
) -> dict[date, float]:
    """USD per CAD, for each day with a published rate."""
    table = read_table(path)
    rows = list(table.rows)
    first = next((index for index, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise InputError.at(path, None, "no rates found; a row needs a date and a rate")
    line = rows[first].line
    try:
        header = next((row for row in reversed(rows[:first]) if len(row.cells) > 1), None)
        columns = _find_columns(header, rows[first:], quoted)
        rows = rows[first:]
        dates = dates or date_order(row.cell(columns.date) for row in rows)
        cells = (row.cell(column) for row in rows for column in columns[1:] if column is not None)
        mark = mark or decimal_mark(cells) or table.mark
        rates: dict[date, float] = {}
        for row in rows:
            line = row.line
            _read_row(row, columns, dates, mark, rates, notes)
    except ValueError as error:
        raise InputError.at(path, line, str(error)) from None
    if not rates:
        raise InputError.at(path, None, "no rates found; every row's is blank")
    return rates


def _is_data(row: Row) -> bool:
    dated = [index for index, cell in enumerate(row.cells) if is_date(cell)]
    return bool(dated) and any(is_number(cell) for index, cell in enumerate(row.cells) if index != dated[0])


def _find_columns(header: Row | None, rows: list[Row], quoted: Quoted | None) -> _Columns:
    keys = [column_key(cell) for cell in header.cells] if header else []
    dated = [index for index, key in enumerate(keys) if _DATES.fullmatch(key)]
    when = (dated or [index for index, cell in enumerate(rows[0].cells) if is_date(cell)])[0]
    if "usd" in keys and "cad" in keys:
        # The European Central Bank gives both per euro.
        return _Columns(when, keys.index("usd"), keys.index("cad"))
    known = [index for index, key in enumerate(keys) if key in _HEADINGS]
    numeric = sorted(
        {index for row in rows[:50] for index, cell in enumerate(row.cells) if is_number(cell)} - {when}
    )
    found = known or [keys.index(name) for name in _VALUES if name in keys][:1] or numeric
    if len(found) != 1 and not known:
        raise ValueError("cannot tell which column holds the rate; head it USDCAD or CADUSD")
    quoted = quoted or (_HEADINGS[keys[known[0]]] if known else None)
    if quoted is None:
        raise ValueError(
            "cannot tell which way round the rates are; give --quoted usd-per-cad or --quoted cad-per-usd"
        )
    return _Columns(when, found[0], None) if quoted == "usd-per-cad" else _Columns(when, None, found[0])


def _read_row(
    row: Row,
    columns: _Columns,
    dates: DateOrder | None,
    mark: Mark | None,
    rates: dict[date, float],
    notes: Notes,
) -> None:
    cells = ["1" if column is None else row.cell(column) for column in columns[1:]]
    when = row.cell(columns.date)
    if not is_date(when) and not (all(map(is_number, cells)) and (not when or when[0].isdigit())):
        notes.add(row.line, "notes and other rows with no date, skipped")
    elif any(is_blank(cell) or "holiday" in cell.lower() for cell in cells):
        notes.add(row.line, "days with no rate, skipped")
    else:
        day, (usd, cad) = read_date(when, dates), (read_number(cell, mark) for cell in cells)
        if usd <= 0 or cad <= 0:
            raise ValueError("a rate must be above zero")
        if rates.setdefault(day, float(usd / cad)) != float(usd / cad):
            raise ValueError(f"{day} has a different rate on an earlier line")
