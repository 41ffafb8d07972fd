"""Finds the Canadian dollar in a table of rates, and which way round its publisher quotes it."""

import re
from itertools import accumulate
from typing import Final, Literal, NamedTuple

from opencross.cluster.files.dates import is_date
from opencross.cluster.files.numbers import is_number
from opencross.cluster.files.table import Row, column_key

Quoted = Literal["usd-per-cad", "cad-per-usd"]


class Series(NamedTuple):
    pattern: str
    """Of its heading's letters and digits."""
    publisher: str
    quoted: Quoted


_BANK: Final = "the Bank of Canada's rates"
# Where a file has several, the earliest here wins. Monthly and annual series come last, to be refused.
_SERIES: Final = (
    Series("dexcaus", "FRED's rates", "cad-per-usd"),
    Series("rxinbca|canada.*canadian(dollar)?us", "the Federal Reserve's H.10", "cad-per-usd"),
    Series("fxusdcad", _BANK, "cad-per-usd"),
    Series("fxcadusd", _BANK, "usd-per-cad"),
    Series("iexe0101|usdnoon", _BANK, "cad-per-usd"),
    Series("iexe0101reciprocal", _BANK, "usd-per-cad"),
    Series("iexe0102", _BANK, "cad-per-usd"),
    Series("(usd)?cadx", "Yahoo's rates", "cad-per-usd"),
    Series("cadusdx", "Yahoo's rates", "usd-per-cad"),
    Series("usdcad|cadperusd", "dates and rates", "cad-per-usd"),
    Series("cadusd|usdpercad", "dates and rates", "usd-per-cad"),
    Series("a?excaus", "FRED's rates", "cad-per-usd"),
    Series("rxin[a-z]{1,2}ca", "the Federal Reserve's H.10", "cad-per-usd"),
    Series("fx[ma]usdcad", _BANK, "cad-per-usd"),
)
_PADDING: Final = {"adj", "close", "rate", "price", "value", "v", "h10"}  # As in Close.CAD=X or FXUSDCAD.v
_VALUES: Final = ("rate", "close", "value", "price", "obsvalue", "cad")
_DATES: Final = re.compile(r"(observation|obs)?date|d|day|datetime|time(period|stamp)?")
_LEVELS: Final = {"price", "ticker", "attributes", "symbols"}  # What pandas calls the rows of its header.
_SAMPLE_ROWS: Final = 200


class Rate(NamedTuple):
    heading: str
    quoted: Quoted | None
    column: int
    per: int | None = None
    """The column to divide by, where both currencies are priced in a third."""


class Layout(NamedTuple):
    publisher: str
    date: int
    rates: list[Rate]
    """A row's rate is the first of these that it has."""
    width: int | None = None
    """The header's, where it names the rate."""
    series: int | None = None
    """The column that names each row's series, where they are listed one under another."""


def is_header(row: Row) -> bool:
    if any(is_number(cell) or is_date(cell) for cell in row.cells):
        return False
    return len(row.cells) > 1 and any(
        _DATES.fullmatch(column_key(cell)) or _series(cell) for cell in row.cells
    )


def find_layout(above: list[Row], rows: list[Row]) -> Layout:
    """From the rows above the first date, and those from there on. Raises ValueError if it cannot be told."""
    headings = _headings(above)
    keys = [column_key(heading) for heading in headings]
    sample = rows[:_SAMPLE_ROWS] + rows[_SAMPLE_ROWS :: len(rows) // _SAMPLE_ROWS + 1]
    dated = [column for column, cell in enumerate(rows[0].cells) if is_date(cell)]
    when = next(
        (column for column in dated if column < len(keys) and _DATES.fullmatch(keys[column])), dated[0]
    )
    named = [(series, column) for column, heading in enumerate(headings) if (series := _series(heading))]
    named.sort(key=lambda each: (_SERIES.index(each[0]), "adj" in keys[each[1]]))
    if named:
        publisher = named[0][0].publisher
        # The Bank's daily rate begins in 2017, where its noon rate ends, so ten years may take both.
        taken = [each for each in named if each[0].publisher == _BANK] if publisher == _BANK else named[:1]
        rates = [Rate(headings[column], series.quoted, column) for series, column in taken]
        return Layout(publisher, when, rates, len(headings))
    if "usd" in keys and "cad" in keys and keys[0] != "currency":  # H.10's row of that name gives units.
        cross = Rate("USD over CAD", "usd-per-cad", keys.index("usd"), keys.index("cad"))
        return Layout(
            "rates against a third currency, as the European Central Bank's", when, [cross], len(keys)
        )
    numeric = {column for row in sample for column, cell in enumerate(row.cells) if is_number(cell)} - {when}
    valued = [keys.index(name) for name in _VALUES if name in keys and keys.index(name) in numeric]
    found = valued[:1] or list(numeric)
    if len(found) != 1:
        raise ValueError("no column is known to hold the Canadian dollar; head it USDCAD or CADUSD")
    (column,) = found
    heading = headings[column] if column < len(headings) else ""
    if re.fullmatch(r"dex[a-z]{4}|rxi.*|fx[a-z]{6}v?|.*=x", re.sub(r"[^a-z=]", "", heading.lower())):
        raise ValueError(f"{heading[:40]!r} is not the rate between the Canadian and the US dollar")
    width = len(headings) if valued else None
    labels = {(place, cell) for row in sample for place, cell in enumerate(row.cells) if cell[:1].isalpha()}
    if listed := [(series, place, cell) for place, cell in labels if (series := _series(cell))]:
        series, place, cell = min(listed, key=lambda each: (_SERIES.index(each[0]), each[1:]))
        return Layout(series.publisher, when, [Rate(cell, series.quoted, column)], width, place)
    return Layout("dates and rates", when, [Rate(heading, None, column)], width)


def _headings(above: list[Row]) -> list[str]:
    """Those of the last row of several cells, joined with those over it where pandas wrote levels."""
    wide = [row.cells for row in above if sum(map(bool, row.cells)) > 1 or _is_unindexed(row)]
    if not wide:
        return []
    headings = wide.pop()
    if not wide or not (_is_level(wide[-1]) and _is_level(headings)):
        return headings
    # In a workbook, an upper heading is merged across its columns.
    upper = accumulate(wide[-1] + [""] * len(headings), _carried)
    return [f"{over} {heading}".strip() for over, heading in zip(upper, headings, strict=False)]


def _carried(left: str, cell: str) -> str:
    return cell or left


def _is_unindexed(row: Row) -> bool:
    """Whether this heads one series, beside an index that pandas had no name for."""
    return len(row.cells) == 2 and not _DATES.fullmatch(column_key(row.cells[1]))


def _is_level(cells: list[str]) -> bool:
    return not cells[0] or any(column_key(cell) in _LEVELS for cell in cells)


def _series(heading: str) -> Series | None:
    if len(heading) > 100:
        return None
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=.)\(.*\)$", "", heading.lower()))
    key = "".join(word for word in words if word not in _PADDING)
    return next((series for series in _SERIES if re.fullmatch(series.pattern, key)), None)
