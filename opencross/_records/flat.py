"""Readers and writers of the flat records. `make records` writes this file from layouts.py."""

from typing import Final, final

from librt.strings import (
    read_i8,
    read_i32_le,
    read_i64_le,
    read_u16_le,
    read_u32_le,
    write_i32_le,
    write_i64_le,
    write_u16_le,
    write_u32_le,
)
from mypy_extensions import i32, i64, u8, u16, u32

from opencross._records.batch import BatchReader, BatchWriter
from opencross.commands import Origin, Side, TimeInForce, TradeKind

REQUEST: Final = 1
ENTRY: Final = 2
OUTCOME: Final = 3
ORDER: Final = 10
CANCEL: Final = 11
REPLACE: Final = 12
QUOTE: Final = 13
AWAY: Final = 14
BULK_QUOTE: Final = 15
COLLAR: Final = 16
QUERY: Final = 17
INSTRUCTION: Final = 18
ORDER_TERMS: Final = 19
ACCEPTED: Final = 30
REPLACED: Final = 31
CANCELLED: Final = 32
REJECTED: Final = 33
TRADE: Final = 34
BBO: Final = 35
EVENT: Final = 36
TRADE_TERMS: Final = 37
ANSWERED: Final = 50
FIRED: Final = 51
AWAY_NOTE: Final = 52
NOTE: Final = 53
LAST_HEAD: Final = 3

_NAME_COUNTS: Final = {
    1: 1,
    2: 2,
    3: 2,
    10: 3,
    11: 2,
    12: 3,
    13: 4,
    14: 4,
    15: 1,
    16: 0,
    17: 1,
    18: 0,
    19: 1,
    30: 2,
    31: 2,
    32: 3,
    33: 5,
    34: 3,
    35: 1,
    36: 2,
    37: 2,
    50: 0,
    51: 0,
    52: 2,
    53: 0,
}
_NAMES_BY_KIND: Final = bytes([_NAME_COUNTS.get(kind, 0) for kind in range(54)])
_TIME_IN_FORCE: Final[list[TimeInForce]] = ["day", "gtc", "ioc", "fok", "opg", "aoc", "gtd"]
_TIME_IN_FORCE_PLACES: Final = {choice: place for place, choice in enumerate(_TIME_IN_FORCE)}
_ORIGIN_OR_NONE: Final[list[Origin | None]] = [
    None,
    "priority_customer",
    "non_priority_customer",
    "firm",
    "broker_dealer",
    "market_maker",
    "non_member_market_maker",
]
_ORIGIN_OR_NONE_PLACES: Final = {choice: place for place, choice in enumerate(_ORIGIN_OR_NONE)}
_SIDE_OR_NONE: Final[list[Side | None]] = [None, "buy", "sell"]
_SIDE_OR_NONE_PLACES: Final = {choice: place for place, choice in enumerate(_SIDE_OR_NONE)}
_ORIGIN: Final[list[Origin]] = [
    "priority_customer",
    "non_priority_customer",
    "firm",
    "broker_dealer",
    "market_maker",
    "non_member_market_maker",
]
_ORIGIN_PLACES: Final = {choice: place for place, choice in enumerate(_ORIGIN)}
_TRADE_KIND_OR_NONE: Final[list[TradeKind | None]] = [None, "auction", "legged", "complex"]
_TRADE_KIND_OR_NONE_PLACES: Final = {choice: place for place, choice in enumerate(_TRADE_KIND_OR_NONE)}


@final
class RequestRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._session: i64 = 0
        self.number: i64 = 0
        self.at_ns: i64 = 0

    def load(self) -> "RequestRecord":
        data, at = self._reader.data, self._reader.at
        self._session = i64(read_i32_le(data, at + 6))
        self.number = i64(read_i64_le(data, at + 10))
        self.at_ns = i64(read_i64_le(data, at + 18))
        return self

    @property
    def session(self) -> str:
        return self._reader.names[self._session]


@final
class EntryRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._underlying: i64 = 0
        self._session: i64 = 0
        self.slot: i64 = 0
        self.key: i64 = 0
        self.number: i64 = 0

    def load(self) -> "EntryRecord":
        data, at = self._reader.data, self._reader.at
        self._underlying = i64(read_i32_le(data, at + 6))
        self._session = i64(read_i32_le(data, at + 10))
        self.slot = i64(read_i32_le(data, at + 14))
        self.key = i64(read_u32_le(data, at + 18))
        self.number = i64(read_i64_le(data, at + 22))
        return self

    @property
    def underlying(self) -> str:
        return self._reader.names[self._underlying]

    @property
    def session(self) -> str:
        return self._reader.names[self._session]


@final
class OutcomeRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._underlying: i64 = 0
        self._session: i64 = 0
        self.position: i64 = 0
        self.at_ns: i64 = 0
        self.first: i64 = 0
        self.number: i64 = 0
        self._flags_46: i64 = 0

    def load(self) -> "OutcomeRecord":
        data, at = self._reader.data, self._reader.at
        self._underlying = i64(read_i32_le(data, at + 6))
        self._session = i64(read_i32_le(data, at + 10))
        self.position = i64(read_i64_le(data, at + 14))
        self.at_ns = i64(read_i64_le(data, at + 22))
        self.first = i64(read_i64_le(data, at + 30))
        self.number = i64(read_i64_le(data, at + 38))
        self._flags_46 = i64(read_i8(data, at + 46))
        return self

    @property
    def underlying(self) -> str:
        return self._reader.names[self._underlying]

    @property
    def session(self) -> str:
        return self._reader.names[self._session]

    @property
    def final(self) -> bool:
        return self._flags_46 & 1 != 0


@final
class OrderRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._terms = OrderTermsRecord(reader)
        self._symbol: i64 = 0
        self._by: i64 = 0
        self._bad_price: i64 = 0
        self.price: i64 = 0
        self.qty: i64 = 0
        self.protection_ticks: i64 = 0
        self._tif: i64 = 0
        self._origin: i64 = 0
        self._flags_44: i64 = 0
        self._flags_45: i64 = 0

    def load(self) -> "OrderRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._by = i64(read_i32_le(data, at + 10))
        self._bad_price = i64(read_i32_le(data, at + 14))
        self.price = i64(read_i64_le(data, at + 18))
        self.qty = i64(read_i64_le(data, at + 26))
        self.protection_ticks = i64(read_i64_le(data, at + 34))
        self._tif = i64(read_i8(data, at + 42))
        self._origin = i64(read_i8(data, at + 43))
        self._flags_44 = i64(read_i8(data, at + 44))
        self._flags_45 = i64(read_i8(data, at + 45))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def by(self) -> str:
        return self._reader.names[self._by]

    @property
    def bad_price(self) -> str | None:
        return None if self._bad_price < 0 else self._reader.names[self._bad_price]

    @property
    def tif(self) -> TimeInForce:
        return _TIME_IN_FORCE[self._tif]

    @property
    def origin(self) -> Origin | None:
        return _ORIGIN_OR_NONE[self._origin]

    @property
    def buy(self) -> bool:
        return self._flags_44 & 1 != 0

    @property
    def by_fix(self) -> bool:
        return self._flags_44 & 2 != 0

    @property
    def iso(self) -> bool:
        return self._flags_44 & 4 != 0

    @property
    def equote(self) -> bool:
        return self._flags_44 & 8 != 0

    @property
    def route(self) -> bool:
        return self._flags_44 & 16 != 0

    @property
    def hidden(self) -> bool:
        return self._flags_44 & 32 != 0

    @property
    def midpoint(self) -> bool:
        return self._flags_44 & 64 != 0

    @property
    def alo(self) -> bool:
        return self._flags_44 & 128 != 0

    @property
    def ndr(self) -> bool:
        return self._flags_45 & 1 != 0

    @property
    def has_protection_ticks(self) -> bool:
        return self._flags_45 & 2 != 0

    @property
    def has_terms(self) -> bool:
        return self._flags_45 & 4 != 0

    @property
    def id(self) -> bytes:
        reader = self._reader
        start = reader.at + 46
        return reader.data[start : reader.end]

    @property
    def terms(self) -> "OrderTermsRecord":
        """Only if it `has_terms`. The reader stays where it is."""
        reader, at = self._reader, self._reader.at
        reader.move_to(reader.end)
        self._terms.load()
        reader.move_to(at)
        return self._terms


@final
class CancelRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._symbol: i64 = 0
        self._by: i64 = 0

    def load(self) -> "CancelRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._by = i64(read_i32_le(data, at + 10))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def by(self) -> str:
        return self._reader.names[self._by]

    @property
    def id(self) -> bytes:
        reader = self._reader
        start = reader.at + 14
        return reader.data[start : reader.end]


@final
class ReplaceRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._symbol: i64 = 0
        self._by: i64 = 0
        self._bad_price: i64 = 0
        self.price: i64 = 0
        self.qty: i64 = 0
        self._flags_34: i64 = 0

    def load(self) -> "ReplaceRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._by = i64(read_i32_le(data, at + 10))
        self._bad_price = i64(read_i32_le(data, at + 14))
        self.price = i64(read_i64_le(data, at + 18))
        self.qty = i64(read_i64_le(data, at + 26))
        self._flags_34 = i64(read_i8(data, at + 34))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def by(self) -> str:
        return self._reader.names[self._by]

    @property
    def bad_price(self) -> str | None:
        return None if self._bad_price < 0 else self._reader.names[self._bad_price]

    @property
    def has_qty(self) -> bool:
        return self._flags_34 & 1 != 0

    @property
    def id(self) -> bytes:
        reader = self._reader
        start = reader.at + 35
        return reader.data[start : reader.end]


@final
class QuoteRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._symbol: i64 = 0
        self._by: i64 = 0
        self._bad_bid: i64 = 0
        self._bad_ask: i64 = 0
        self.bid: i64 = 0
        self.bid_qty: i64 = 0
        self.ask: i64 = 0
        self.ask_qty: i64 = 0

    def load(self) -> "QuoteRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._by = i64(read_i32_le(data, at + 10))
        self._bad_bid = i64(read_i32_le(data, at + 14))
        self._bad_ask = i64(read_i32_le(data, at + 18))
        self.bid = i64(read_i64_le(data, at + 22))
        self.bid_qty = i64(read_i64_le(data, at + 30))
        self.ask = i64(read_i64_le(data, at + 38))
        self.ask_qty = i64(read_i64_le(data, at + 46))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def by(self) -> str:
        return self._reader.names[self._by]

    @property
    def bad_bid(self) -> str | None:
        return None if self._bad_bid < 0 else self._reader.names[self._bad_bid]

    @property
    def bad_ask(self) -> str | None:
        return None if self._bad_ask < 0 else self._reader.names[self._bad_ask]


@final
class BulkQuoteRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._by: i64 = 0
        self.count: i64 = 0

    def load(self) -> "BulkQuoteRecord":
        data, at = self._reader.data, self._reader.at
        self._by = i64(read_i32_le(data, at + 6))
        self.count = i64(read_i32_le(data, at + 10))
        return self

    @property
    def by(self) -> str:
        return self._reader.names[self._by]


@final
class CollarRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self.worst: i64 = 0
        self.highest: i64 = 0

    def load(self) -> "CollarRecord":
        data, at = self._reader.data, self._reader.at
        self.worst = i64(read_i64_le(data, at + 6))
        self.highest = i64(read_i64_le(data, at + 14))
        return self


@final
class QueryRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._viewer: i64 = 0

    def load(self) -> "QueryRecord":
        data, at = self._reader.data, self._reader.at
        self._viewer = i64(read_i32_le(data, at + 6))
        return self

    @property
    def viewer(self) -> str | None:
        return None if self._viewer < 0 else self._reader.names[self._viewer]

    @property
    def body(self) -> bytes:
        reader = self._reader
        start = reader.at + 10
        return reader.data[start : reader.end]


@final
class InstructionRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader

    def load(self) -> "InstructionRecord":
        return self

    @property
    def body(self) -> bytes:
        reader = self._reader
        start = reader.at + 6
        return reader.data[start : reader.end]


@final
class OrderTermsRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._bad_stop: i64 = 0
        self.stop: i64 = 0
        self.display: i64 = 0
        self.min_qty: i64 = 0
        self.expires_ns: i64 = 0
        self._flags_42: i64 = 0

    def load(self) -> "OrderTermsRecord":
        data, at = self._reader.data, self._reader.at
        self._bad_stop = i64(read_i32_le(data, at + 6))
        self.stop = i64(read_i64_le(data, at + 10))
        self.display = i64(read_i64_le(data, at + 18))
        self.min_qty = i64(read_i64_le(data, at + 26))
        self.expires_ns = i64(read_i64_le(data, at + 34))
        self._flags_42 = i64(read_i8(data, at + 42))
        return self

    @property
    def bad_stop(self) -> str | None:
        return None if self._bad_stop < 0 else self._reader.names[self._bad_stop]

    @property
    def has_display(self) -> bool:
        return self._flags_42 & 1 != 0

    @property
    def has_min_qty(self) -> bool:
        return self._flags_42 & 2 != 0


@final
class AcceptedRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._symbol: i64 = 0
        self._by: i64 = 0

    def load(self) -> "AcceptedRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._by = i64(read_i32_le(data, at + 10))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def by(self) -> str:
        return self._reader.names[self._by]

    @property
    def id(self) -> bytes:
        reader = self._reader
        start = reader.at + 14
        return reader.data[start : reader.end]


@final
class ReplacedRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._symbol: i64 = 0
        self._by: i64 = 0
        self.price: i64 = 0
        self.qty: i64 = 0

    def load(self) -> "ReplacedRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._by = i64(read_i32_le(data, at + 10))
        self.price = i64(read_i64_le(data, at + 14))
        self.qty = i64(read_i32_le(data, at + 22))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def by(self) -> str:
        return self._reader.names[self._by]

    @property
    def id(self) -> bytes:
        reader = self._reader
        start = reader.at + 26
        return reader.data[start : reader.end]


@final
class CancelledRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._symbol: i64 = 0
        self._by: i64 = 0
        self._reason: i64 = 0
        self.qty: i64 = 0

    def load(self) -> "CancelledRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._by = i64(read_i32_le(data, at + 10))
        self._reason = i64(read_i32_le(data, at + 14))
        self.qty = i64(read_i32_le(data, at + 18))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def by(self) -> str:
        return self._reader.names[self._by]

    @property
    def reason(self) -> str:
        return self._reader.names[self._reason]

    @property
    def id(self) -> bytes:
        reader = self._reader
        start = reader.at + 22
        return reader.data[start : reader.end]


@final
class RejectedRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._reason: i64 = 0
        self._text: i64 = 0
        self._by: i64 = 0
        self._id: i64 = 0
        self._symbol: i64 = 0

    def load(self) -> "RejectedRecord":
        data, at = self._reader.data, self._reader.at
        self._reason = i64(read_i32_le(data, at + 6))
        self._text = i64(read_i32_le(data, at + 10))
        self._by = i64(read_i32_le(data, at + 14))
        self._id = i64(read_i32_le(data, at + 18))
        self._symbol = i64(read_i32_le(data, at + 22))
        return self

    @property
    def reason(self) -> str:
        return self._reader.names[self._reason]

    @property
    def text(self) -> str:
        return self._reader.names[self._text]

    @property
    def by(self) -> str | None:
        return None if self._by < 0 else self._reader.names[self._by]

    @property
    def id(self) -> str | None:
        return None if self._id < 0 else self._reader.names[self._id]

    @property
    def symbol(self) -> str | None:
        return None if self._symbol < 0 else self._reader.names[self._symbol]


@final
class TradeRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._terms = TradeTermsRecord(reader)
        self._symbol: i64 = 0
        self._buyer: i64 = 0
        self._seller: i64 = 0
        self.price: i64 = 0
        self.qty: i64 = 0
        self.match: i64 = 0
        self.buy_left: i64 = 0
        self.sell_left: i64 = 0
        self._taker: i64 = 0
        self._buy_origin: i64 = 0
        self._sell_origin: i64 = 0
        self._flags_49: i64 = 0

    def load(self) -> "TradeRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._buyer = i64(read_i32_le(data, at + 10))
        self._seller = i64(read_i32_le(data, at + 14))
        self.price = i64(read_i64_le(data, at + 18))
        self.qty = i64(read_i32_le(data, at + 26))
        self.match = i64(read_i64_le(data, at + 30))
        self.buy_left = i64(read_i32_le(data, at + 38))
        self.sell_left = i64(read_i32_le(data, at + 42))
        self._taker = i64(read_i8(data, at + 46))
        self._buy_origin = i64(read_i8(data, at + 47))
        self._sell_origin = i64(read_i8(data, at + 48))
        self._flags_49 = i64(read_i8(data, at + 49))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def buyer(self) -> str:
        return self._reader.names[self._buyer]

    @property
    def seller(self) -> str:
        return self._reader.names[self._seller]

    @property
    def taker(self) -> Side | None:
        return _SIDE_OR_NONE[self._taker]

    @property
    def buy_origin(self) -> Origin:
        return _ORIGIN[self._buy_origin]

    @property
    def sell_origin(self) -> Origin:
        return _ORIGIN[self._sell_origin]

    @property
    def iso(self) -> bool:
        return self._flags_49 & 1 != 0

    @property
    def has_terms(self) -> bool:
        return self._flags_49 & 2 != 0

    @property
    def buy_id(self) -> bytes:
        reader = self._reader
        start = reader.at + 52
        return reader.data[start : start + i64(read_u16_le(reader.data, reader.at + 50))]

    @property
    def sell_id(self) -> bytes:
        reader = self._reader
        start = reader.at + 52 + i64(read_u16_le(reader.data, reader.at + 50))
        return reader.data[start : reader.end]

    @property
    def terms(self) -> "TradeTermsRecord":
        """Only if it `has_terms`. The reader stays where it is."""
        reader, at = self._reader, self._reader.at
        reader.move_to(reader.end)
        self._terms.load()
        reader.move_to(at)
        return self._terms


@final
class BboRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._symbol: i64 = 0
        self.bid: i64 = 0
        self.bid_qty: i64 = 0
        self.ask: i64 = 0
        self.ask_qty: i64 = 0
        self._flags_42: i64 = 0

    def load(self) -> "BboRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self.bid = i64(read_i64_le(data, at + 10))
        self.bid_qty = i64(read_i64_le(data, at + 18))
        self.ask = i64(read_i64_le(data, at + 26))
        self.ask_qty = i64(read_i64_le(data, at + 34))
        self._flags_42 = i64(read_i8(data, at + 42))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def bid_firm(self) -> bool:
        return self._flags_42 & 1 != 0

    @property
    def ask_firm(self) -> bool:
        return self._flags_42 & 2 != 0


@final
class EventRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._by: i64 = 0
        self._other: i64 = 0

    def load(self) -> "EventRecord":
        data, at = self._reader.data, self._reader.at
        self._by = i64(read_i32_le(data, at + 6))
        self._other = i64(read_i32_le(data, at + 10))
        return self

    @property
    def by(self) -> str | None:
        return None if self._by < 0 else self._reader.names[self._by]

    @property
    def other(self) -> str | None:
        return None if self._other < 0 else self._reader.names[self._other]

    @property
    def body(self) -> bytes:
        reader = self._reader
        start = reader.at + 14
        return reader.data[start : reader.end]


@final
class TradeTermsRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._buy_fee: i64 = 0
        self._sell_fee: i64 = 0
        self._trade_kind: i64 = 0

    def load(self) -> "TradeTermsRecord":
        data, at = self._reader.data, self._reader.at
        self._buy_fee = i64(read_i32_le(data, at + 6))
        self._sell_fee = i64(read_i32_le(data, at + 10))
        self._trade_kind = i64(read_i8(data, at + 14))
        return self

    @property
    def buy_fee(self) -> str | None:
        return None if self._buy_fee < 0 else self._reader.names[self._buy_fee]

    @property
    def sell_fee(self) -> str | None:
        return None if self._sell_fee < 0 else self._reader.names[self._sell_fee]

    @property
    def trade_kind(self) -> TradeKind | None:
        return _TRADE_KIND_OR_NONE[self._trade_kind]


@final
class FiredRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self.started_ns: i64 = 0
        self.cause: i64 = 0
        self.listed: i64 = 0

    def load(self) -> "FiredRecord":
        data, at = self._reader.data, self._reader.at
        self.started_ns = i64(read_i64_le(data, at + 6))
        self.cause = i64(read_i64_le(data, at + 14))
        self.listed = i64(read_i64_le(data, at + 22))
        return self


@final
class AwayNoteRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader
        self._symbol: i64 = 0
        self._venue: i64 = 0
        self.bid: i64 = 0
        self.bid_qty: i64 = 0
        self.ask: i64 = 0
        self.ask_qty: i64 = 0

    def load(self) -> "AwayNoteRecord":
        data, at = self._reader.data, self._reader.at
        self._symbol = i64(read_i32_le(data, at + 6))
        self._venue = i64(read_i32_le(data, at + 10))
        self.bid = i64(read_i64_le(data, at + 14))
        self.bid_qty = i64(read_i32_le(data, at + 22))
        self.ask = i64(read_i64_le(data, at + 26))
        self.ask_qty = i64(read_i32_le(data, at + 34))
        return self

    @property
    def symbol(self) -> str:
        return self._reader.names[self._symbol]

    @property
    def venue(self) -> str:
        return self._reader.names[self._venue]


@final
class NoteRecord:
    def __init__(self, reader: BatchReader) -> None:
        self._reader: Final = reader

    def load(self) -> "NoteRecord":
        return self

    @property
    def body(self) -> bytes:
        reader = self._reader
        start = reader.at + 6
        return reader.data[start : reader.end]


@final
class Reader(BatchReader):
    """`kind` says which view fits the record. A view is good until the reader moves."""

    def __init__(self) -> None:
        super().__init__()
        self._request: Final = RequestRecord(self)
        self._entry: Final = EntryRecord(self)
        self._outcome: Final = OutcomeRecord(self)
        self._order: Final = OrderRecord(self)
        self._cancel: Final = CancelRecord(self)
        self._replace: Final = ReplaceRecord(self)
        self._quote: Final = QuoteRecord(self)
        self._away: Final = QuoteRecord(self)
        self._bulk_quote: Final = BulkQuoteRecord(self)
        self._collar: Final = CollarRecord(self)
        self._query: Final = QueryRecord(self)
        self._instruction: Final = InstructionRecord(self)
        self._order_terms: Final = OrderTermsRecord(self)
        self._accepted: Final = AcceptedRecord(self)
        self._replaced: Final = ReplacedRecord(self)
        self._cancelled: Final = CancelledRecord(self)
        self._rejected: Final = RejectedRecord(self)
        self._trade: Final = TradeRecord(self)
        self._bbo: Final = BboRecord(self)
        self._event: Final = EventRecord(self)
        self._trade_terms: Final = TradeTermsRecord(self)
        self._fired: Final = FiredRecord(self)
        self._away_note: Final = AwayNoteRecord(self)
        self._note: Final = NoteRecord(self)

    @property
    def request(self) -> RequestRecord:
        return self._request.load()

    @property
    def entry(self) -> EntryRecord:
        return self._entry.load()

    @property
    def outcome(self) -> OutcomeRecord:
        return self._outcome.load()

    @property
    def order(self) -> OrderRecord:
        return self._order.load()

    @property
    def cancel(self) -> CancelRecord:
        return self._cancel.load()

    @property
    def replace(self) -> ReplaceRecord:
        return self._replace.load()

    @property
    def quote(self) -> QuoteRecord:
        return self._quote.load()

    @property
    def away(self) -> QuoteRecord:
        return self._away.load()

    @property
    def bulk_quote(self) -> BulkQuoteRecord:
        return self._bulk_quote.load()

    @property
    def collar(self) -> CollarRecord:
        return self._collar.load()

    @property
    def query(self) -> QueryRecord:
        return self._query.load()

    @property
    def instruction(self) -> InstructionRecord:
        return self._instruction.load()

    @property
    def order_terms(self) -> OrderTermsRecord:
        return self._order_terms.load()

    @property
    def accepted(self) -> AcceptedRecord:
        return self._accepted.load()

    @property
    def replaced(self) -> ReplacedRecord:
        return self._replaced.load()

    @property
    def cancelled(self) -> CancelledRecord:
        return self._cancelled.load()

    @property
    def rejected(self) -> RejectedRecord:
        return self._rejected.load()

    @property
    def trade(self) -> TradeRecord:
        return self._trade.load()

    @property
    def bbo(self) -> BboRecord:
        return self._bbo.load()

    @property
    def event(self) -> EventRecord:
        return self._event.load()

    @property
    def trade_terms(self) -> TradeTermsRecord:
        return self._trade_terms.load()

    @property
    def fired(self) -> FiredRecord:
        return self._fired.load()

    @property
    def away_note(self) -> AwayNoteRecord:
        return self._away_note.load()

    @property
    def note(self) -> NoteRecord:
        return self._note.load()


@final
class Writer(BatchWriter):
    def copy(self, source: BatchReader, lanes: i64, symbol: str | None = None) -> None:
        """The record that `source` stands on. A `symbol` takes the place of its first name."""
        if source.kind <= LAST_HEAD:
            self.note_head(source.end - source.at, lanes)
        else:
            self.note_lanes(lanes)
        self.copy_record(source, lanes, _NAMES_BY_KIND[source.kind], symbol)

    def request(self, lanes: i64, session: str, number: i64, at_ns: i64) -> None:
        self.note_head(26, lanes)
        data = self.data
        write_i32_le(data, 26)
        write_u16_le(data, u16(REQUEST | lanes << 8))
        write_i32_le(data, self.place(session))
        write_i64_le(data, number)
        write_i64_le(data, at_ns)

    def entry(self, lanes: i64, underlying: str, session: str, slot: i64, key: i64, number: i64) -> None:
        self.note_head(30, lanes)
        data = self.data
        write_i32_le(data, 30)
        write_u16_le(data, u16(ENTRY | lanes << 8))
        write_i32_le(data, self.place(underlying))
        write_i32_le(data, self.place(session))
        write_i32_le(data, i32(slot))
        write_u32_le(data, u32(key))
        write_i64_le(data, number)

    def outcome(
        self,
        lanes: i64,
        underlying: str,
        session: str,
        position: i64,
        at_ns: i64,
        first: i64,
        number: i64,
        final: bool,
    ) -> None:
        self.note_head(47, lanes)
        data = self.data
        write_i32_le(data, 47)
        write_u16_le(data, u16(OUTCOME | lanes << 8))
        write_i32_le(data, self.place(underlying))
        write_i32_le(data, self.place(session))
        write_i64_le(data, position)
        write_i64_le(data, at_ns)
        write_i64_le(data, first)
        write_i64_le(data, number)
        data.append(u8(final) << 0)

    def order(
        self,
        lanes: i64,
        symbol: str,
        by: str,
        bad_price: str | None,
        price: i64,
        qty: i64,
        protection_ticks: i64,
        tif: TimeInForce,
        origin: Origin | None,
        buy: bool,
        by_fix: bool,
        iso: bool,
        equote: bool,
        route: bool,
        hidden: bool,
        midpoint: bool,
        alo: bool,
        ndr: bool,
        has_protection_ticks: bool,
        has_terms: bool,
        id: bytes,
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 46 + i32(len(id)))
        write_u16_le(data, u16(ORDER | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(by))
        write_i32_le(data, self.maybe_place(bad_price))
        write_i64_le(data, price)
        write_i64_le(data, qty)
        write_i64_le(data, protection_ticks)
        data.append(_TIME_IN_FORCE_PLACES[tif])
        data.append(_ORIGIN_OR_NONE_PLACES[origin])
        data.append(
            u8(buy) << 0
            | u8(by_fix) << 1
            | u8(iso) << 2
            | u8(equote) << 3
            | u8(route) << 4
            | u8(hidden) << 5
            | u8(midpoint) << 6
            | u8(alo) << 7
        )
        data.append(u8(ndr) << 0 | u8(has_protection_ticks) << 1 | u8(has_terms) << 2)
        data.write(id)

    def cancel(self, lanes: i64, symbol: str, by: str, id: bytes) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 14 + i32(len(id)))
        write_u16_le(data, u16(CANCEL | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(by))
        data.write(id)

    def replace(
        self,
        lanes: i64,
        symbol: str,
        by: str,
        bad_price: str | None,
        price: i64,
        qty: i64,
        has_qty: bool,
        id: bytes,
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 35 + i32(len(id)))
        write_u16_le(data, u16(REPLACE | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(by))
        write_i32_le(data, self.maybe_place(bad_price))
        write_i64_le(data, price)
        write_i64_le(data, qty)
        data.append(u8(has_qty) << 0)
        data.write(id)

    def quote(
        self,
        lanes: i64,
        symbol: str,
        by: str,
        bad_bid: str | None,
        bad_ask: str | None,
        bid: i64,
        bid_qty: i64,
        ask: i64,
        ask_qty: i64,
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 54)
        write_u16_le(data, u16(QUOTE | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(by))
        write_i32_le(data, self.maybe_place(bad_bid))
        write_i32_le(data, self.maybe_place(bad_ask))
        write_i64_le(data, bid)
        write_i64_le(data, bid_qty)
        write_i64_le(data, ask)
        write_i64_le(data, ask_qty)

    def away(
        self,
        lanes: i64,
        symbol: str,
        by: str,
        bad_bid: str | None,
        bad_ask: str | None,
        bid: i64,
        bid_qty: i64,
        ask: i64,
        ask_qty: i64,
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 54)
        write_u16_le(data, u16(AWAY | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(by))
        write_i32_le(data, self.maybe_place(bad_bid))
        write_i32_le(data, self.maybe_place(bad_ask))
        write_i64_le(data, bid)
        write_i64_le(data, bid_qty)
        write_i64_le(data, ask)
        write_i64_le(data, ask_qty)

    def bulk_quote(self, lanes: i64, by: str, count: i64) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 14)
        write_u16_le(data, u16(BULK_QUOTE | lanes << 8))
        write_i32_le(data, self.place(by))
        write_i32_le(data, i32(count))

    def collar(self, lanes: i64, worst: i64, highest: i64) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 22)
        write_u16_le(data, u16(COLLAR | lanes << 8))
        write_i64_le(data, worst)
        write_i64_le(data, highest)

    def query(self, lanes: i64, viewer: str | None, body: bytes) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 10 + i32(len(body)))
        write_u16_le(data, u16(QUERY | lanes << 8))
        write_i32_le(data, self.maybe_place(viewer))
        data.write(body)

    def instruction(self, lanes: i64, body: bytes) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 6 + i32(len(body)))
        write_u16_le(data, u16(INSTRUCTION | lanes << 8))
        data.write(body)

    def order_terms(
        self,
        lanes: i64,
        bad_stop: str | None,
        stop: i64,
        display: i64,
        min_qty: i64,
        expires_ns: i64,
        has_display: bool,
        has_min_qty: bool,
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 43)
        write_u16_le(data, u16(ORDER_TERMS | lanes << 8))
        write_i32_le(data, self.maybe_place(bad_stop))
        write_i64_le(data, stop)
        write_i64_le(data, display)
        write_i64_le(data, min_qty)
        write_i64_le(data, expires_ns)
        data.append(u8(has_display) << 0 | u8(has_min_qty) << 1)

    def accepted(self, lanes: i64, symbol: str, by: str, id: bytes) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 14 + i32(len(id)))
        write_u16_le(data, u16(ACCEPTED | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(by))
        data.write(id)

    def replaced(self, lanes: i64, symbol: str, by: str, price: i64, qty: i64, id: bytes) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 26 + i32(len(id)))
        write_u16_le(data, u16(REPLACED | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(by))
        write_i64_le(data, price)
        write_i32_le(data, i32(qty))
        data.write(id)

    def cancelled(self, lanes: i64, symbol: str, by: str, reason: str, qty: i64, id: bytes) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 22 + i32(len(id)))
        write_u16_le(data, u16(CANCELLED | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(by))
        write_i32_le(data, self.place(reason))
        write_i32_le(data, i32(qty))
        data.write(id)

    def rejected(
        self, lanes: i64, reason: str, text: str, by: str | None, id: str | None, symbol: str | None
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 26)
        write_u16_le(data, u16(REJECTED | lanes << 8))
        write_i32_le(data, self.place(reason))
        write_i32_le(data, self.place(text))
        write_i32_le(data, self.maybe_place(by))
        write_i32_le(data, self.maybe_place(id))
        write_i32_le(data, self.maybe_place(symbol))

    def trade(
        self,
        lanes: i64,
        symbol: str,
        buyer: str,
        seller: str,
        price: i64,
        qty: i64,
        match: i64,
        buy_left: i64,
        sell_left: i64,
        taker: Side | None,
        buy_origin: Origin,
        sell_origin: Origin,
        iso: bool,
        has_terms: bool,
        buy_id: bytes,
        sell_id: bytes,
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 52 + i32(len(buy_id)) + i32(len(sell_id)))
        write_u16_le(data, u16(TRADE | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(buyer))
        write_i32_le(data, self.place(seller))
        write_i64_le(data, price)
        write_i32_le(data, i32(qty))
        write_i64_le(data, match)
        write_i32_le(data, i32(buy_left))
        write_i32_le(data, i32(sell_left))
        data.append(_SIDE_OR_NONE_PLACES[taker])
        data.append(_ORIGIN_PLACES[buy_origin])
        data.append(_ORIGIN_PLACES[sell_origin])
        data.append(u8(iso) << 0 | u8(has_terms) << 1)
        write_u16_le(data, u16(len(buy_id)))
        data.write(buy_id)
        data.write(sell_id)

    def bbo(
        self,
        lanes: i64,
        symbol: str,
        bid: i64,
        bid_qty: i64,
        ask: i64,
        ask_qty: i64,
        bid_firm: bool,
        ask_firm: bool,
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 43)
        write_u16_le(data, u16(BBO | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i64_le(data, bid)
        write_i64_le(data, bid_qty)
        write_i64_le(data, ask)
        write_i64_le(data, ask_qty)
        data.append(u8(bid_firm) << 0 | u8(ask_firm) << 1)

    def event(self, lanes: i64, by: str | None, other: str | None, body: bytes) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 14 + i32(len(body)))
        write_u16_le(data, u16(EVENT | lanes << 8))
        write_i32_le(data, self.maybe_place(by))
        write_i32_le(data, self.maybe_place(other))
        data.write(body)

    def trade_terms(
        self, lanes: i64, buy_fee: str | None, sell_fee: str | None, trade_kind: TradeKind | None
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 15)
        write_u16_le(data, u16(TRADE_TERMS | lanes << 8))
        write_i32_le(data, self.maybe_place(buy_fee))
        write_i32_le(data, self.maybe_place(sell_fee))
        data.append(_TRADE_KIND_OR_NONE_PLACES[trade_kind])

    def answered(self, lanes: i64) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 6)
        write_u16_le(data, u16(ANSWERED | lanes << 8))

    def fired(self, lanes: i64, started_ns: i64, cause: i64, listed: i64) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 30)
        write_u16_le(data, u16(FIRED | lanes << 8))
        write_i64_le(data, started_ns)
        write_i64_le(data, cause)
        write_i64_le(data, listed)

    def away_note(
        self, lanes: i64, symbol: str, venue: str, bid: i64, bid_qty: i64, ask: i64, ask_qty: i64
    ) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 38)
        write_u16_le(data, u16(AWAY_NOTE | lanes << 8))
        write_i32_le(data, self.place(symbol))
        write_i32_le(data, self.place(venue))
        write_i64_le(data, bid)
        write_i32_le(data, i32(bid_qty))
        write_i64_le(data, ask)
        write_i32_le(data, i32(ask_qty))

    def note(self, lanes: i64, body: bytes) -> None:
        self.note_lanes(lanes)
        data = self.data
        write_i32_le(data, 6 + i32(len(body)))
        write_u16_le(data, u16(NOTE | lanes << 8))
        data.write(body)
