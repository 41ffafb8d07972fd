"""Reads Databento's market-by-order records from a table, such as its CSV or JSON encoding."""

import re
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import Final, Literal, NamedTuple

from opencross.cluster.files.dates import DateOrder, read_date
from opencross.cluster.files.errors import InputError, listed
from opencross.cluster.files.flow.mbo import NO_PRICE, Record, other_schema
from opencross.cluster.files.flow.messages import MAX_SIZE, NANOS
from opencross.cluster.files.flow.wholes import read_digits
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import Mark, is_blank, read_number
from opencross.cluster.files.table import Row, Table, column_key
from opencross.prices import PRICE_LIMIT

PriceUnit = Literal["dollars", "billionths"]

_NEEDED: Final = ("action", "side", "price", "size", "orderid")
_TIMES: Final = ("tsrecv", "tsevent")
# A column that gives each of the other schemas away.
_SCHEMAS: Final = {
    "bidpx09": "mbp-10",
    "levels9bidpx": "mbp-10",
    "bidpx00": "mbp-1, tbbo or bbo",
    "levels0bidpx": "mbp-1, tbbo or bbo",
    "open": "ohlcv",
    "depth": "trades",
    "rawsymbol": "definition",
    "stattype": "statistics",
    "pairedqty": "imbalance",
    "istrading": "status",
}
_STAMP: Final = re.compile(
    r"(?P<day>.+?)[T ]+(?P<h>\d\d?):(?P<m>\d\d):(?P<s>\d\d)(?:[.,](?P<fraction>\d{1,9}))?"
    r" ?(?:Z|UTC|(?P<sign>[+-])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_FINEST_TICK: Final = NANOS // 10_000


class Spelling(NamedTuple):
    """What the user has settled."""

    prices: PriceUnit | None = None
    decimal: Mark | None = None
    dates: DateOrder | None = None


def table_records(table: Table, spelling: Spelling, notes: Notes) -> Iterator[Record]:
    notes.say(f"read as Databento market-by-order ({table.stored})")
    reader = _Reader(spelling._replace(decimal=spelling.decimal or table.mark), notes)
    for row in table.rows:
        try:
            if reader.columns and len(row.cells) > 2 and len(row.cell(reader.columns["action"])) < 2:
                yield reader.record(row)
            elif columns := _heading(table.name, row):
                reader.columns = columns
            elif reader.columns and row.cells[0][:1].isdigit() and len(row.cells) > 1:
                yield reader.record(row)
            else:
                notes.add(row.line, "titles and other rows of text, skipped")
        except ValueError as error:
            raise InputError.at(table.name, row.line, str(error)) from None
    if not reader.columns:
        cause = "this is not DBN, nor a table that has ts_recv, action, side, price, size and order_id"
        raise InputError.at(table.name, None, cause)


def _heading(path: str, row: Row) -> dict[str, int] | None:
    columns = {column_key(cell.lower().removeprefix("hd.")): at for at, cell in enumerate(row.cells)}
    if not any(name in columns for name in _TIMES):
        return None
    if all(name in columns for name in _NEEDED):
        return columns
    if schema := next((schema for name, schema in _SCHEMAS.items() if name in columns), None):
        raise other_schema(path, schema)
    return None


class _Reader:
    def __init__(self, spelling: Spelling, notes: Notes) -> None:
        self.columns: dict[str, int] = {}
        self._spelling = spelling
        self._unit = spelling.prices
        self._notes = notes

    def record(self, row: Row) -> Record:
        def cell(name: str) -> str:
            return row.cell(self.columns.get(name))

        size = read_digits("size", cell("size"))
        if not 0 <= size <= MAX_SIZE:
            raise ValueError(f"the size is {size}; it must be from 0 to {MAX_SIZE:,}")
        return Record(
            line=row.line,
            time_ns=_time_ns(cell("tsrecv") or cell("tsevent"), self._spelling.dates),
            publisher=read_digits("publisher_id", cell("publisherid") or "0"),
            instrument=read_digits("instrument_id", cell("instrumentid") or "0"),
            symbol=cell("symbol").upper(),
            action=cell("action").upper(),
            side=cell("side").upper(),
            price=self._price(cell("price")),
            size=size,
            order_id=read_digits("order id", cell("orderid")),
            flags=read_digits("flags", cell("flags") or "0"),
        )

    def _price(self, cell: str) -> int:
        if is_blank(cell) or not (number := read_number(cell, self._spelling.decimal)) < 10**18:
            return NO_PRICE
        if self._unit is None and number:
            # Databento writes either, as it was asked.
            if abs(number) < PRICE_LIMIT and not number % _FINEST_TICK:
                raise ValueError(f"the price {number} may be in dollars or in billionths; give --prices")
            self._unit = "dollars" if abs(number) < PRICE_LIMIT else "billionths"
            self._notes.say(f"prices are taken to be in {self._unit}; --prices says otherwise")
        return round(number * NANOS if self._unit == "dollars" else number)


def _time_ns(cell: str, order: DateOrder | None) -> int:
    if re.fullmatch(r"[0-9]{18,19}", cell):
        return int(cell)
    if len(cell) > 64 or not (stamp := _STAMP.fullmatch(cell)):
        cause = "is neither nanoseconds since 1970 nor a time such as 2027-01-04T14:30:00.000000001Z"
        raise ValueError(f"{listed([cell])} {cause}")
    zone = int(stamp["zone_h"] or 0) * 60 + int(stamp["zone_m"] or 0)
    minutes = int(stamp["h"]) * 60 + int(stamp["m"]) + (zone if stamp["sign"] == "-" else -zone)
    whole = _days(stamp["day"], order) * 86_400 + minutes * 60 + int(stamp["s"])
    return whole * NANOS + int((stamp["fraction"] or "").ljust(9, "0"))


@lru_cache(16)
def _days(day: str, order: DateOrder | None) -> int:
    return (read_date(day, order) - date(1970, 1, 1)).days
