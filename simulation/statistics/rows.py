"""A row of each table that a replay makes. Prices are floats in dollars, and NaN where there is none."""

from decimal import Decimal
from math import nan
from typing import Final

from msgspec import Struct

SECOND: Final = 1_000_000_000
SHARES_A_CONTRACT: Final = 100


def dollars(price: Decimal | None) -> float:
    return float(price) if price is not None and price.is_finite() else nan


class Row(Struct, gc=False):
    at_ns: int
    symbol: str
    market: str
    """`options` or `stocks`."""


class QuoteRow(Row):
    """A symbol's prices after a change, here or away."""

    bid: float
    bid_qty: int
    ask: float
    ask_qty: int
    national_bid: float
    national_ask: float
    mid: float


class OrderRow(Row):
    """The national prices are those at its arrival. `qty` and `price` are as last replaced."""

    by: str
    id: str
    side: str
    origin: str
    tif: str
    qty: int
    price: float
    national_bid: float
    national_ask: float
    mid: float
    kind: str = "order"
    """Or `stop`, `agency`, `contra`, or `leg` for one leg of a complex order."""
    filled: int = 0
    routed: int = 0
    average_price: float = nan
    outcome: str = "open"
    reason: str | None = None
    lifetime: float = nan


class FillRow(Row):
    """One side of a trade, or a fill at an away venue."""

    by: str | None
    id: str | None
    side: str
    origin: str | None
    contra_origin: str | None
    liquidity: str
    """`added`, `removed`, `routed` or `cross`."""
    price: float
    qty: int
    mid: float
    """Just before it."""
    arrival_mid: float = nan
    waited: float = nan
    kind: str | None = None
    """The trade's: `auction`, `legged`, `complex` or none."""
    fee: float = 0.0
    currency: str = "USD"
    """Its class's. The frame has no such column, since there its fee and its profit are in USD."""


class ExerciseRow(Row):
    """An option position that ended without a trade."""

    by: str
    outcome: str
    """`exercised`, `assigned` or `lapsed`."""
    qty: int
    """The position that ended, which is negative if it was short."""
    underlying: str
    shares: int
    cash: float
    """What its holder received, or paid if it is negative."""
    currency: str
