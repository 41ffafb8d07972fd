"""What Databento's market-by-order records mean, however they were stored.

An execution is a trade (T), a fill (F) for each resting order, and then a cancel (C) or modify (M) that takes
the filled shares off the book. Here the fill trades, so the cancel must not take them a second time.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime, time
from typing import Final, NamedTuple
from zoneinfo import ZoneInfo

from opencross.cluster.files.errors import InputError, listed
from opencross.cluster.files.flow.messages import NANOS, Kind, Message, seconds
from opencross.cluster.files.flow.replay import is_wanted, not_in_file
from opencross.cluster.files.notes import Notes
from opencross.commands import Side

NO_PRICE: Final = 2**63 - 1
_SIDES: Final[dict[str, Side]] = {"B": "buy", "A": "sell"}
_KINDS: Final = {"A": Kind.ADD, "M": Kind.MODIFY, "C": Kind.REDUCE, "F": Kind.EXECUTE, "R": Kind.CLEAR}
_LAST, _TOP_OF_BOOK, _SNAPSHOT, _BY_PRICE, _GAP = 128, 64, 32, 16, 4
_MAX_FILLS: Final = 100_000  # Held at once, of one trade.


class Record(NamedTuple):
    line: int
    time_ns: int
    publisher: int
    instrument: int
    symbol: str
    """Empty if the file does not name the instrument."""
    action: str
    side: str
    price: int
    size: int
    order_id: int
    flags: int


def other_schema(path: str, schema: str) -> InputError:
    cause = f"this is Databento's {schema} schema, which has no single orders; ask for the mbo schema"
    return InputError.at(path, None, cause)


def mbo_messages(
    path: str, records: Iterable[Record], symbol: str | None, publisher: int | None, notes: Notes
) -> Iterator[Message]:
    instruments: dict[str, _Instrument] = {}
    fills: list[Record] = []
    midnight_ns = None
    for record in _chosen(path, records, symbol, publisher, notes):
        if fills and (record.action != "F" or record.symbol != fills[0].symbol or len(fills) == _MAX_FILLS):
            yield from instruments[fills[0].symbol].fill(fills)
            fills = []
        try:
            if record.symbol not in instruments:
                instruments[record.symbol] = _Instrument(record.publisher, notes)
                yield Message(Kind.MENTION, record.line, record.symbol)
            instruments[record.symbol].check(record)
        except ValueError as error:
            raise InputError.at(path, record.line, str(error)) from None
        if midnight_ns is None and not record.flags & _SNAPSHOT:
            midnight_ns = _midnight_ns(record.time_ns)
        record = record._replace(time_ns=record.time_ns - (midnight_ns or 0))
        if record.action == "F":
            fills.append(record)
        elif message := instruments[record.symbol].follow(record):
            yield message
    if fills:
        yield from instruments[fills[0].symbol].fill(fills)
    for instrument in instruments.values():
        instrument.end_trade()


def _chosen(
    path: str, records: Iterable[Record], symbol: str | None, publisher: int | None, notes: Notes
) -> Iterator[Record]:
    """Each with a symbol. Where the file has none, `symbol` is an instrument's id, or names the only one."""
    verdicts: dict[tuple[str, int], bool] = {}
    christened = None
    found = levels = False
    for record in records:
        if not record.symbol and symbol and not symbol.isdigit() and not verdicts.keys() - {christened}:
            christened = christened or ("", record.instrument)
            if christened != ("", record.instrument):
                cause = "this has several instruments and no symbols; give --symbol an instrument's id"
                raise InputError.at(path, record.line, f"{cause}, such as {record.instrument}")
            verdicts[christened] = True
            record = record._replace(symbol=symbol.upper())
        else:
            record = record if record.symbol else record._replace(symbol=str(record.instrument))
            key = (record.symbol, record.instrument)
            if key not in verdicts:
                verdicts[key] = is_wanted(record.symbol, symbol) or symbol == str(record.instrument)
            if not verdicts[key]:
                continue
        if publisher not in (None, record.publisher):
            notes.add(record.line, "records of other publishers, skipped")
        elif record.flags & (_TOP_OF_BOOK | _BY_PRICE):
            notes.add(record.line, "records of a price level and not of an order, skipped")
            levels = True
        else:
            found = True
            yield record
    if not found and levels:
        raise InputError.at(path, None, "this venue gives only its best prices or its levels, not its orders")
    if not found and any(verdicts.values()):
        raise InputError.at(path, None, f"nothing here is from publisher {publisher}")
    if not found and symbol:
        raise not_in_file(path, symbol, {name for name, _ in verdicts})


class _Instrument:
    def __init__(self, publisher: int, notes: Notes) -> None:
        self._publisher = publisher
        self._notes = notes
        self._trade: Record | None = None  # The latest.
        self._unfilled = 0  # Of the latest trades' size, what no fill has yet accounted for.
        self._awaits_fill = False
        self._filled: dict[int, int] = {}  # By order, what has traded and has yet to be cancelled.

    def check(self, record: Record) -> None:
        if record.publisher != self._publisher:
            both = f"--publisher {self._publisher} or --publisher {record.publisher}"
            raise ValueError(f"{listed([record.symbol])} comes from several venues' books; give {both}")
        if record.action not in (*_KINDS, "T", "N"):
            raise ValueError(f"the action is {listed([record.action])}; it must be A, C, M, R, T, F or N")
        if record.action in ("A", "M") and record.side not in _SIDES:
            raise ValueError(f"an order's side is {listed([record.side])}; it must be B or A")
        if not 0 <= record.time_ns < 2**63:
            raise ValueError("this record has no time")
        if record.flags & _GAP:
            self._notes.add(record.line, "records marked as following a gap, so that the book may be wrong")

    def follow(self, record: Record) -> Message | None:
        match record.action:
            case "N":
                return None
            case "T":
                self._unfilled = record.size + (self._unfilled if self._awaits_fill else 0)
                self.end_trade()
                self._trade, self._awaits_fill = record, True
                return None
            case "R":
                self._filled.clear()
            case "A":
                self._unfilled = 0
        filled = self._filled.pop(record.order_id, 0)
        if record.action != "C":
            return _message(record)
        if filled > record.size and not record.flags & _LAST:
            self._filled[record.order_id] = filled - record.size
        return _message(record._replace(size=record.size - filled)) if record.size > filled else None

    def fill(self, fills: list[Record]) -> Iterator[Message]:
        """A fill that makes no trade here leaves its cancel to take the shares."""
        trade, self._awaits_fill = self._trade, False
        if trade and len(fills) > 1:
            # An order that is modified to cross the book gets a fill too, though it is the taker.
            fills = [each for each in fills if (each.order_id, each.side) != (trade.order_id, trade.side)]
        one_sided = {each.side for each in fills} in ({"A"}, {"B"})
        for fill in fills:
            if one_sided and (trade is None or self._unfilled > 0):
                self._unfilled -= fill.size
                self._filled[fill.order_id] = self._filled.get(fill.order_id, 0) + fill.size
                yield _message(fill)
            else:
                self._notes.add(fill.line, "fills in a cross, taken off the order with no trade")

    def end_trade(self) -> None:
        if self._trade and self._awaits_fill:
            self._notes.add(self._trade.line, "trades with no fill (hidden orders and crosses), skipped")


def _message(record: Record) -> Message:
    return Message(
        kind=_KINDS[record.action],
        line=record.line,
        symbol=record.symbol,
        # A snapshot is made at midnight, and a replay should not wait from then until the first order.
        at=None if record.flags & _SNAPSHOT else seconds(record.time_ns),
        id=str(record.order_id),
        size=record.size,
        price=None if record.price == NO_PRICE else record.price,
        side=_SIDES.get(record.side, "buy"),
    )


def _midnight_ns(time_ns: int) -> int:
    """In New York, so that the clock reads as LOBSTER's and ITCH's do."""
    zone = ZoneInfo("America/New_York")
    day = datetime.fromtimestamp(time_ns // NANOS, zone).date()
    return int(datetime.combine(day, time(), zone).timestamp()) * NANOS
