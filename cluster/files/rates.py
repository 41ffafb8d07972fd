"""Histories of the Canadian dollar, as their publishers give them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import islice, pairwise
from typing import Final, NamedTuple

from opencross.cluster.files import rate_checks
from opencross.cluster.files.dates import DateOrder, date_order, is_date, read_date
from opencross.cluster.files.errors import InputError, where
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark, decimal_mark, is_blank, is_number, read_number
from opencross.cluster.files.rate_columns import Layout, Quoted, Rate, find_layout, is_header
from opencross.cluster.files.table import Row, Table, column_key

MAX_ROWS: Final = 200_000

# The Bank of Canada ends a file with codes for each day, laid out just as its rates are.
_APPENDICES: Final = ("errors", "revisions")
_UNDATED: Final = "notes and other rows with no date, skipped"
_ASK: Final = "give --quoted usd-per-cad or --quoted cad-per-usd"


@dataclass
class _Section:
    """Joined downloads and a workbook's sheets each have a header of their own."""

    above: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


class _Reading(NamedTuple):
    line: int
    source: Rate
    value: float
    """As the file quotes it."""


def read_rates(
    table: Table, quoted: Quoted | None, dates: DateOrder | None, mark: Mark | None, notes: Notes
) -> dict[date, float]:
    """USD per CAD, for each day with a published rate, in order."""
    rows = list(islice(table.rows, MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise InputError.at(table.name, rows[-1].line, f"a file of rates may have at most {MAX_ROWS:,} rows")
    readings: dict[date, _Reading] = {}
    for section in _sections(table.name, _upright(rows), notes):
        hint = "; --sheet reads one sheet alone" if rows[0].sheet != rows[-1].sheet else ""
        with _at(table.name, section.rows[0].line, hint):
            layout = find_layout(section.above, section.rows)
        used = set()
        for day, reading in _read_section(table, section.rows, layout, dates, mark, notes):
            used.add(reading.source)
            earlier = readings.setdefault(day, reading)
            if earlier.source.heading != reading.source.heading:
                notes.add(reading.line, "days in two series, where the later won")
                readings[day] = reading
            elif earlier.value != reading.value:
                cause = f"{day} has a different rate at {where(earlier.line)}; one rate a day is needed"
                raise InputError.at(table.name, reading.line, cause)
        sources = " and ".join(_described(rate, quoted) for rate in layout.rates if rate in used)
        if sources:
            notes.say(f"read as {layout.publisher} ({table.stored}): {sources}")
    if not readings:
        raise InputError.at(table.name, None, "no rates found; a row needs a date and a rate")
    return _checked(table.name, dict(sorted(readings.items())), quoted, notes)


@contextmanager
def _at(path: str, line: int | None, hint: str = "") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError.at(path, line, f"{error}{hint}") from None


def _upright(rows: list[Row]) -> list[Row]:
    """The Federal Reserve also offers a series to each row, with the dates across the top."""
    for index, top in enumerate(rows[:20]):
        if len(top.cells) > 2 and "seriesname" in (keys := [column_key(cell) for cell in top.cells[:10]]):
            columns, below = range(keys.index("seriesname"), len(top.cells)), rows[index + 1 : index + 100]
            if top.cells[-1][:1].isdigit():
                return [Row(top.line, [row.cell(column) for row in (top, *below)]) for column in columns]
    return rows


def _is_dated(row: Row) -> bool:
    return any(map(is_date, row.cells[:10]))


def _is_data(row: Row) -> bool:
    dated = next((column for column, cell in enumerate(row.cells[:10]) if is_date(cell)), None)
    return dated is not None and any(
        is_number(cell) for column, cell in enumerate(row.cells) if column != dated
    )


def _sections(path: str, rows: list[Row], notes: Notes) -> list[_Section]:
    sections, sheet, appendix = [_Section()], "", ""
    for row in rows:
        if row.sheet != sheet:
            sections, sheet, appendix = [*sections, _Section()], row.sheet, ""
        if len(row.cells) == 1 and (title := row.cells[0].lower()) in (*_APPENDICES, "observations"):
            appendix = title if title in _APPENDICES else ""
        section = sections[-1]
        if appendix:
            notes.add(row.line, f"rows of the section {appendix.upper()}, skipped")
        elif section.rows and is_header(row):
            sections.append(_Section([*_take_last(section.rows, dated=False), row]))
        elif section.rows:
            section.rows.append(row)
        elif _is_data(row):
            section.rows = [*_take_last(section.above, dated=True), row]  # It may open on a holiday.
        else:
            section.above.append(row)
    # A title may hold a date and a number too.
    if len(sections) > 1 and len(sections[0].rows) == 1 and not any(map(is_header, sections[0].above)):
        notes.add(sections.pop(0).rows[0].line, "titles, skipped")
    if not any(len(section.rows) > len(section.above) for section in sections):
        with _at(path, None):
            rate_checks.check_periods([row for row in rows if not is_date(row.cells[0])])
    return [section for section in sections if section.rows]


def _take_last(rows: list[Row], dated: bool) -> list[Row]:
    """Removes the last rows that have a date, or the last that have none, and gives them."""
    start = len(rows)
    while start and _is_dated(rows[start - 1]) == dated:
        start -= 1
    taken, rows[start:] = rows[start:], []
    return taken


def _read_section(
    table: Table, rows: list[Row], layout: Layout, dates: DateOrder | None, mark: Mark | None, notes: Notes
) -> Iterator[tuple[date, _Reading]]:
    dates = dates or date_order(row.cell(layout.date) for row in rows)
    mark = mark or decimal_mark(row.cell(rate.column) for row in rows for rate in layout.rates) or table.mark
    for row in rows:
        when = row.cell(layout.date)
        source = next((rate for rate in layout.rates if _is_published(row, rate)), None)
        # A mistyped date beside a rate is an error, and not a footnote.
        meant = source and is_number(row.cell(source.column)) and (not when or when[0].isdigit())
        if not meant and not is_date(when):
            notes.add(row.line, _UNDATED)
        elif layout.series is not None and row.cell(layout.series) != layout.rates[0].heading:
            notes.add(row.line, "rows of other series, skipped")
        elif source is None:
            notes.add(row.line, "days with no rate, skipped")
        else:
            with _at(table.name, row.line):
                if layout.width is not None and len(row.cells) > layout.width:
                    raise ValueError(
                        f"this row has {len(row.cells)} cells and the header has {layout.width}; "
                        "a value that holds the delimiter needs quotation marks"
                    )
                day, value = read_date(when, dates), _value(row, source, mark)
            yield day, _Reading(row.line, source, value)


def _is_published(row: Row, rate: Rate) -> bool:
    cells = (row.cell(column).lower() for column in (rate.column, rate.per) if column is not None)
    return not any(is_blank(cell) or "holiday" in cell or cell == "not available" for cell in cells)


def _value(row: Row, rate: Rate, mark: Mark | None) -> float:
    value = read_number(row.cell(rate.column), mark)
    per = 1 if rate.per is None else read_number(row.cell(rate.per), mark)
    if value <= 0 or per <= 0:
        raise ValueError("a rate must be above zero")
    return float(value / per)


def _direction(rate: Rate, quoted: Quoted | None) -> Quoted | None:
    return rate.quoted if rate.per is not None else quoted or rate.quoted


def _described(rate: Rate, quoted: Quoted | None) -> str:
    column = repr(rate.heading[:60]) if rate.heading else f"column {rate.column + 1}"
    direction = _direction(rate, quoted)
    overruled = ", as --quoted says and against its heading" if rate.quoted not in (None, direction) else ""
    return f"{column}, in {'USD per CAD' if direction == 'usd-per-cad' else 'CAD per USD'}{overruled}"


def _checked(
    path: str, readings: dict[date, _Reading], quoted: Quoted | None, notes: Notes
) -> dict[date, float]:
    with _at(path, None):
        rate_checks.check_spacing(list(readings))
    rates = {}
    for day, (line, source, value) in readings.items():
        with _at(path, line):
            rate_checks.check_level(value)
        if (direction := _direction(source, quoted)) is None:
            raise InputError.at(path, None, f"cannot tell which way round the rates are; {_ASK}")
        rates[day] = value if direction == "usd-per-cad" else 1 / value
    for before, after in pairwise(rates.items()):
        with _at(path, line := readings[after[0]].line):
            rate_checks.check_move(before, after, line, notes)
    if rate_checks.is_upside_down(rates):
        doubt = (
            "read this way round, a Canadian dollar is worth more than a US dollar in years when it was not"
        )
        if source.per is not None:
            raise InputError.at(path, None, f"{doubt}; keep one column, headed USDCAD or CADUSD")
        if quoted is None:
            raise InputError.at(path, None, f"{doubt}; {_ASK}")
        notes.say(f"{doubt}; check --quoted")
    for day in rate_checks.filled_weekends(rates, notes):
        notes.add(readings[day].line, "weekend days that repeat Friday's rate, skipped")
        del rates[day]
    return rates
