"""Turns a LOBSTER message file, which is Nasdaq's order flow in one stock, into a scenario."""

import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import PurePath
from typing import Final, NamedTuple

from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import is_number, read_number, read_whole
from opencross.cluster.files.scenario import AT_LIMIT_S
from opencross.cluster.files.table import Row, column_key, read_table
from opencross.cluster.files.text import InputError
from opencross.commands import Cancel, Command, Open, Order, Replace, Side, Underlying
from opencross.prices import DOLLAR, PRICE_LIMIT, to_decimal

_MAKER: Final = "MAKER"
_TAKER: Final = "TAKER"
_PER_DOLLAR: Final = 10_000
_NEW, _REDUCE, _DELETE, _EXECUTE = 1, 2, 3, 4
_SKIPPED: Final = {5: "hidden executions", 6: "cross trades", 7: "halt notices"}
_HEADINGS: Final = {
    "time": ("time", "timestamp", "seconds", "timesec"),
    "type": ("type", "eventtype", "event", "messagetype", "msgtype"),
    "order id": ("orderid", "id", "order", "oid"),
    "size": ("size", "qty", "quantity", "shares", "volume"),
    "price": ("price",),
    "direction": ("direction", "side", "dir", "tradedirection"),
}


class _Message(NamedTuple):
    at: Decimal
    kind: int
    id: str
    size: int
    price: Decimal
    side: Side


def symbol_in_name(path: str) -> str | None:
    """LOBSTER names a file TICKER_DATE_START_END_message_LEVELS.csv."""
    named = re.match(r"([A-Za-z][A-Za-z.]{0,7})_(?:[0-9]{4}-?[0-9]{2}|message)", PurePath(path).name)
    return named[1].upper() if named else None


def read_lobster(path: str, symbol: str, notes: Notes) -> Iterator[Command]:
    yield Underlying(symbol=symbol)
    yield Open()
    # A replace gives the new total, fills included, so executions leave these alone.
    totals: dict[str, int] = {}
    executions = 0
    for line, (at, kind, order_id, size, price, side) in _messages(path, notes):
        if kind == _NEW:
            totals[order_id] = size
            yield Order(at=at, by=_MAKER, id=order_id, symbol=symbol, side=side, qty=size, price=price)
        elif order_id not in totals:
            notes.add(line, "rows about an order never seen, skipped")
        elif kind == _EXECUTE:
            executions += 1
            other: Side = "sell" if side == "buy" else "buy"
            yield Order(
                at=at,
                by=_TAKER,
                id=f"x{executions}",
                symbol=symbol,
                side=other,
                qty=size,
                price=price,
                tif="ioc",
            )
        elif kind == _REDUCE and size < totals[order_id]:
            totals[order_id] -= size
            yield Replace(at=at, by=_MAKER, id=order_id, symbol=symbol, qty=totals[order_id])
        else:
            yield Cancel(at=at, by=_MAKER, id=order_id, symbol=symbol)


def _messages(path: str, notes: Notes) -> Iterator[tuple[int, _Message]]:
    """The rows of types 1 to 4."""
    columns = list(range(len(_HEADINGS)))
    clock = Decimal(0)
    rows = 0
    for row in read_table(path).rows:
        if not _is_numeric(row.cells[0]) and sum(map(_is_numeric, row.cells)) < 3:
            if named := _named_columns(row):
                columns = named
            else:
                notes.add(row.line, "titles and other rows of text, skipped")
            continue
        rows += 1
        try:
            message = _message(row, columns, notes)
            if message and message.at < clock:
                raise ValueError(f"the time runs back, from {clock} to {message.at}")
        except ValueError as error:
            raise InputError.at(path, row.line, str(error)) from None
        if message:
            clock = message.at
            yield row.line, message
    if not rows:
        raise InputError.at(path, None, f"no messages found; a row holds {', '.join(_HEADINGS)}")


def _is_numeric(cell: str) -> bool:
    return cell.replace(".", "", 1).isdigit() or is_number(cell)


def _named_columns(row: Row) -> list[int] | None:
    keys = [column_key(cell) for cell in row.cells]
    found = [[keys.index(name) for name in names if name in keys] for names in _HEADINGS.values()]
    return [columns[0] for columns in found] if all(found) else None


def _message(row: Row, columns: list[int], notes: Notes) -> _Message | None:
    if len(row.cells) <= max(columns):
        raise ValueError(f"this row has {len(row.cells)} cells; a message has {', '.join(_HEADINGS)}")
    time, *rest = (row.cells[column] for column in columns)
    kind, order_id, size, price, direction = map(_whole, list(_HEADINGS)[1:], rest)
    if not 0 <= kind < 100:
        raise ValueError(f"{kind} is not a message type; is this the orderbook file, not the message file?")
    if not _NEW <= kind <= _EXECUTE:
        notes.add(row.line, f"{_SKIPPED.get(kind, 'rows')} (type {kind}), skipped")
        return None
    if direction not in (1, -1):
        raise ValueError(f"the direction is {direction}; it must be 1 (buy) or -1 (sell)")
    if not 0 < size < 2**63:
        raise ValueError(f"the size is {size}; it must be a positive number of shares")
    if not 0 < price < PRICE_LIMIT * _PER_DOLLAR:
        raise ValueError(f"the price is {price}; it must be dollars times 10,000, under ${PRICE_LIMIT:,}")
    dollars = to_decimal(price * (DOLLAR // _PER_DOLLAR))
    return _Message(_seconds(time), kind, str(order_id), size, dollars, "buy" if direction == 1 else "sell")


def _whole(name: str, cell: str) -> int:
    if re.fullmatch(r"-?[0-9]{1,20}", cell):
        return int(cell)
    # A spreadsheet's 1.61136E+07 has lost the digits that tell one order from the next.
    if name == "order id" and "e+" in cell.lower():
        raise ValueError(f"order id: {cell[:40]!r} was rounded by a spreadsheet; use the original file")
    try:
        # These columns hold whole numbers, so a mark before three digits groups them.
        grouped = re.fullmatch(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+", cell) and name in ("order id", "price")
        return read_whole(cell, "comma" if grouped or re.search(r",[0-9]{1,2}$", cell) else "point")
    except ValueError as error:
        unit = "; LOBSTER gives dollars times 10,000" if name == "price" else ""
        raise ValueError(f"{name}: {error}{unit}") from None


def _seconds(cell: str) -> Decimal:
    if re.fullmatch(r"[0-9]{1,9}\.[0-9]{1,20}", cell):
        return Decimal(cell)
    try:
        at = read_number(cell, "point" if re.fullmatch(r"[0-9]{2},[0-9]{3}", cell) else None)
    except ValueError:
        at = Decimal(-1)
    if not 0 <= at < AT_LIMIT_S:
        raise ValueError(f"time: {cell[:40]!r} is not a number of seconds after midnight")
    return at
