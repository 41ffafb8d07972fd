"""The layout of every flat record. `make records` writes the readers and writers in flat.py from this file.

A record is its size, its kind and its lanes, and then these fields in this order, little-endian. The journal
stores them, so a released layout never changes: a record with other fields is a new kind.

What few orders or trades have is in a record of its own, straight after one that `has_terms`. That one's
reader gives it as `terms`.
"""

from typing import Annotated, ClassVar

from opencross import commands

Int32 = Annotated[int, "i32"]
Unsigned32 = Annotated[int, "u32"]
Int64 = Annotated[int, "i64"]
Price = Int64  # In units, or `NO_PRICE`.
Name = Annotated[str, "name"]  # Stored as its place in the batch's table of names. Names come first.
MaybeName = Annotated[str | None, "name"]
Flag = Annotated[bool, "flag"]  # One bit.
Bytes = Annotated[bytes, "bytes"]  # Of any length. They come last.
# A choice is stored as its place in the list, after None, so a new one goes at the end.
TimeInForce = Annotated[commands.TimeInForce, "choice"]
Origin = Annotated[commands.Origin, "choice"]
MaybeOrigin = Annotated[commands.Origin | None, "choice"]
Taker = Annotated[commands.Side | None, "choice"]
MaybeTradeKind = Annotated[commands.TradeKind | None, "choice"]


class Layout:
    kind: ClassVar[int]
    is_head: ClassVar[bool]

    def __init_subclass__(cls, kind: int, head: bool = False) -> None:
        """The records after a `head`, up to the next one, belong to it."""
        cls.kind, cls.is_head = kind, head


class Request(Layout, kind=1, head=True):
    """From the gateway to risk: a client's command follows."""

    session: Name
    number: Int64
    at_ns: Int64  # On a scenario's clock, or -1.


class Entry(Layout, kind=2, head=True):
    """One journal position: a command follows, and then any events with which risk has answered it."""

    underlying: Name  # Or `ALL_SHARDS`, or `NO_SHARD`.
    session: Name  # Empty for what risk decides by itself.
    slot: Int32  # Its position, counted from the first of its block.
    key: Unsigned32  # Of the underlying. Modulo the shard count, it gives the shard.
    number: Int64


class Outcome(Layout, kind=3, head=True):
    """The events of one command or one timer in one underlying follow.

    An entry for all shards gives one for each underlying with events, and then, from each shard, one for
    `ALL_SHARDS`.
    """

    underlying: Name
    session: Name  # Empty unless this answers a client's command.
    position: Int64
    at_ns: Int64
    first: Int64  # The number of the first event. An underlying's events count from 1, without gaps.
    number: Int64
    final: Flag  # This shard has no more to say about the command.


class Order(Layout, kind=10):
    symbol: Name
    by: Name
    bad_price: MaybeName  # As it was written, if it is not a positive price of up to six places.
    price: Price
    qty: Int64
    protection_ticks: Int64
    tif: TimeInForce
    origin: MaybeOrigin
    buy: Flag
    by_fix: Flag
    iso: Flag
    equote: Flag
    route: Flag
    hidden: Flag
    midpoint: Flag
    alo: Flag
    ndr: Flag
    has_protection_ticks: Flag
    has_terms: Flag
    id: Bytes


class Cancel(Layout, kind=11):
    symbol: Name
    by: Name
    id: Bytes


class Replace(Layout, kind=12):
    symbol: Name
    by: Name
    bad_price: MaybeName  # So also a complex order's net that is zero or negative.
    price: Price
    qty: Int64
    has_qty: Flag
    id: Bytes


class Quote(Layout, kind=13):
    symbol: Name
    by: Name
    bad_bid: MaybeName
    bad_ask: MaybeName
    bid: Price
    bid_qty: Int64
    ask: Price
    ask_qty: Int64


class Away(Quote, kind=14):
    """An away quote. `by` is the venue."""


class BulkQuote(Layout, kind=15):
    """That many quotes follow."""

    by: Name
    count: Int32


class Collar(Layout, kind=16):
    """From risk, for the market order that follows."""

    worst: Price
    highest: Price  # The highest price at which it is expected to fill.


class Query(Layout, kind=17):
    viewer: MaybeName  # Whose own orders a book is to show. The operator is shown all.
    body: Bytes  # MessagePack, as are the other bodies.


class Instruction(Layout, kind=18):
    """Any other command, or a decision of risk's."""

    body: Bytes


class OrderTerms(Layout, kind=19):
    """Of a stop, reserve, good-till-date or minimum-size order."""

    bad_stop: MaybeName
    stop: Price
    display: Int64
    min_qty: Int64
    expires_ns: Int64  # On the journal's clock, or -1.
    has_display: Flag
    has_min_qty: Flag


class Accepted(Layout, kind=30):
    symbol: Name
    by: Name
    id: Bytes


class Replaced(Layout, kind=31):
    symbol: Name
    by: Name
    price: Price  # A complex order's net can be zero or negative.
    qty: Int32
    id: Bytes


class Cancelled(Layout, kind=32):
    symbol: Name
    by: Name
    reason: Name
    qty: Int32
    id: Bytes  # Empty for a side of a Standard quote.


class Rejected(Layout, kind=33):
    reason: Name
    text: Name
    by: MaybeName
    id: MaybeName
    symbol: MaybeName


class Trade(Layout, kind=34):
    symbol: Name
    buyer: Name
    seller: Name
    price: Price
    qty: Int32
    match: Int64
    buy_left: Int32
    sell_left: Int32
    taker: Taker
    buy_origin: Origin
    sell_origin: Origin
    iso: Flag
    has_terms: Flag
    buy_id: Bytes
    sell_id: Bytes


class Bbo(Layout, kind=35):
    symbol: Name
    bid: Price
    bid_qty: Int64
    ask: Price
    ask_qty: Int64
    bid_firm: Flag
    ask_firm: Flag


class Event(Layout, kind=36):
    """Any other event."""

    by: MaybeName  # The participant that is told of it, whoever caused it.
    other: MaybeName  # The second party to a delivery or a transfer.
    body: Bytes


class TradeTerms(Layout, kind=37):
    """Of a trade that has a kind or fees, and in the same lanes. It is no event of its own."""

    buy_fee: MaybeName  # As decimal text, since a fee can overflow 64 bits.
    sell_fee: MaybeName
    trade_kind: MaybeTradeKind


class Answered(Layout, kind=50):
    """A query was answered at this place among the events. The answer itself is never stored."""


class Fired(Layout, kind=51):
    """The outcome is a timer's. These order the timers that fire at one moment in different underlyings."""

    started_ns: Int64
    cause: Int64
    listed: Int64


class AwayNote(Layout, kind=52):
    """A venue's quote, as it now stands. A side that is absent has a price and a size of 0."""

    symbol: Name
    venue: Name
    bid: Price
    bid_qty: Int32
    ask: Price
    ask_qty: Int32


class Note(Layout, kind=53):
    """Anything else that one role tells another, and no client."""

    body: Bytes
