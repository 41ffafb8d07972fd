"""What the binary feeds are told that is not a message of the public feed."""

from decimal import Decimal

from msgspec import Struct

from opencross.commands import Side, TradeKind


class AwayQuote(Struct, array_like=True, gc=False):
    """A venue's quote in an option. Prices are in units, and 0 on a side that is absent."""

    venue: str
    bid: int
    bid_qty: int
    ask: int
    ask_qty: int


class Sale(Struct, gc=False):
    price: Decimal
    qty: int
    taker: Side | None
    iso: bool
    kind: TradeKind | None = None
