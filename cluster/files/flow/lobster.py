"""Reads a LOBSTER message file: Nasdaq's order flow in one stock, at the best few prices."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Final

from opencross.cluster.files.errors import InputError
from opencross.cluster.files.flow.messages import MAX_SIZE, NANOS, Kind, Message
from opencross.cluster.files.flow.replay import replay
from opencross.cluster.files.flow.wholes import read_digits
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.numbers import is_number, read_number
from opencross.cluster.files.scenario import AT_LIMIT_S
from opencross.cluster.files.stream import Stream
from opencross.cluster.files.table import Row, Table, column_key, read_table
from opencross.commands import Command
from opencross.prices import PRICE_LIMIT

_UNNAMED: Final = "STOCK"
_PER_DOLLAR: Final = 10_000
_KINDS: Final = {1: Kind.ADD, 2: Kind.REDUCE, 3: Kind.DELETE, 4: Kind.EXECUTE}
_SKIPPED: Final = {5: "hidden executions", 6: "cross trades", 7: "halt notices"}
_HEADINGS: Final = {
    "time": ("time", "timestamp", "seconds", "timesec"),
    "type": ("type", "eventtype", "event", "messagetype", "msgtype"),
    "order id": ("orderid", "id", "order", "oid"),
    "size": ("size", "qty", "quantity", "shares", "volume"),
    "price": ("price",),
    "direction": ("direction", "side", "dir", "tradedirection"),
}


def read_lobster(
    stream: Stream, symbol: str | None, notes: Notes, sheet: str | None = None
) -> Iterator[Command]:
    table = read_table(stream, sheet=sheet)
    notes.say(f"read as a LOBSTER message file ({table.stored})")
    symbol = symbol or _symbol_in(stream.name)
    if symbol is None:
        notes.say(f"the file's name gives no symbol, so it is {_UNNAMED}; --symbol sets one")
    return replay(table.name, _messages(table, symbol or _UNNAMED, notes), notes, whole=False)


def _symbol_in(name: str) -> str | None:
    """LOBSTER names a file TICKER_DATE_START_END_message_LEVELS.csv."""
    named = re.match(r"([A-Za-z][A-Za-z.]{0,7})_(?:[0-9]{4}-?[0-9]{2}|message)", name)
    return named[1].upper() if named else None


def _messages(table: Table, symbol: str, notes: Notes) -> Iterator[Message]:
    yield Message(Kind.MENTION, 0, symbol)
    columns = list(range(len(_HEADINGS)))
    clock = Decimal(0)
    rows = 0
    for row in table.rows:
        if not _is_numeric(row.cells[0]) and sum(map(_is_numeric, row.cells)) < 3:
            if named := _named_columns(row):
                columns = named
            else:
                notes.add(row.line, "titles and other rows of text, skipped")
            continue
        rows += 1
        try:
            message = _message(row, columns, symbol, notes)
            if message and message.at is not None:
                if message.at < clock:
                    raise ValueError(f"the time runs back, from {clock} to {message.at}")
                clock = message.at
        except ValueError as error:
            raise InputError.at(table.name, row.line, str(error)) from None
        if message:
            yield message
    if not rows:
        raise InputError.at(table.name, None, f"no messages found; a row holds {', '.join(_HEADINGS)}")


def _is_numeric(cell: str) -> bool:
    return cell.replace(".", "", 1).isdigit() or is_number(cell)


def _named_columns(row: Row) -> list[int] | None:
    keys = [column_key(cell) for cell in row.cells]
    found = [[keys.index(name) for name in names if name in keys] for names in _HEADINGS.values()]
    return [columns[0] for columns in found] if all(found) else None


def _message(row: Row, columns: list[int], symbol: str, notes: Notes) -> Message | None:
    if len(row.cells) <= max(columns):
        hint = "; is this the orderbook file, not the message file?" if len(row.cells) == 4 else ""
        raise ValueError(f"this row has {len(row.cells)} cells; a message has {', '.join(_HEADINGS)}{hint}")
    time, *rest = (row.cells[column] for column in columns)
    kind, order_id, size, price, direction = map(read_digits, list(_HEADINGS)[1:], rest)
    # An orderbook row starts with a price and a size.
    if not 0 <= kind < 100 or (kind not in _KINDS and direction not in (1, 0, -1)):
        raise ValueError(f"{kind} is not a message type; is this the orderbook file, not the message file?")
    if kind not in _KINDS:
        notes.add(row.line, f"{_SKIPPED.get(kind, 'rows')} (type {kind}), skipped")
        return None
    if direction not in (1, -1):
        raise ValueError(f"the direction is {direction}; it must be 1 (buy) or -1 (sell)")
    if not 0 < size <= MAX_SIZE:
        raise ValueError(f"the size is {size}; it must be from 1 to {MAX_SIZE:,} shares")
    if not 0 < price < PRICE_LIMIT * _PER_DOLLAR:
        raise ValueError(f"the price is {price}; it must be dollars times 10,000, under ${PRICE_LIMIT:,}")
    return Message(
        kind=_KINDS[kind],
        line=row.line,
        symbol=symbol,
        at=_seconds(time),
        id=str(order_id),
        size=size,
        price=price * (NANOS // _PER_DOLLAR),
        side="buy" if direction == 1 else "sell",
    )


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
