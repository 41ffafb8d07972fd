"""What can be asked of the exchange. A scenario line, a client's message and a journal record hold these."""

import datetime
from decimal import Decimal
from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

MAX_QTY: Final = 999_999
MAX_LEGS: Final = 8
MAX_RATIO: Final = 99
MAX_OPEN_ORDERS: Final = 1_000_000  # Unless the participant has been given another limit.
PAGE_ROWS: Final = 1000  # Of open orders, or symbols' profits, in one answer.
KEPT_FILLS: Final = 1000  # For each participant.

Name = Annotated[str, Meta(min_length=1, max_length=64)]
# MessagePack carries no more. The exchange's own limits are narrower, and breaking one is a rejection.
Whole = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]

Side = Literal["buy", "sell"]
TimeInForce = Literal["day", "gtc", "ioc", "fok", "opg", "aoc", "gtd"]
Origin = Literal[
    "priority_customer",
    "non_priority_customer",
    "firm",
    "broker_dealer",
    "market_maker",
    "non_member_market_maker",
]
TradeKind = Literal["auction", "legged", "complex"]
Currency = Literal["USD", "CAD"]
SelfTrade = Literal["allow", "cancel_newest", "cancel_oldest"]
# One amount, or bands of [from_price, amount].
Amount = Decimal | list[tuple[Decimal, Decimal]]
# For each origin, a maker's and a taker's amount for one contract or 100 shares. A rebate is negative.
Fees = dict[Origin, tuple[Decimal, Decimal]]


class _Command(Struct, kw_only=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    at: Decimal | None = None
    """Seconds on a scenario's clock. A live cluster ignores it."""


class Underlying(_Command, tag="underlying"):
    """Lists a stock and its class. Sent again, it changes the settings that it names."""

    symbol: Name
    ticks: Literal["penny-all", "penny", "nickel"] | None = None
    allocation: Literal["time", "pro-rata"] | None = None
    protection: Literal["none", "nom", "miax"] | None = None
    protection_ticks: Whole | None = None
    refresh_ms: Whole | None = None
    route_ms: Whole | None = None
    trade_range: Amount | None = None
    range_ms: Whole | None = None
    range_steps: Whole | None = None
    price_check: bool | None = None
    open_on: Literal["bell", "quote", "trade"] | None = None
    open_venues: Whole | None = None
    open_wait_ms: Whole | None = None
    return_ms: Whole | None = None
    imbalance_ms: Whole | None = None
    valid_width: Amount | None = None
    open_range: Amount | None = None
    round_lot: Whole | None = None
    currency: Currency | None = None
    haircut: Decimal | None = None
    option_margin: Decimal | None = None
    lead_maker: Annotated[str, Meta(max_length=64)] | None = None
    """Empty for none."""
    small_order: Whole | None = None
    auction_ms: Whole | None = None
    style: Literal["american", "european"] | None = None
    delivery: Literal["stock", "cash"] | None = None
    margin: Literal["flat", "spread"] | None = None
    fees: Fees | None = None
    """Replaces the whole table."""


class Series(_Command, tag="series"):
    """Lists an option by its OSI symbol. The underlying defaults to its root."""

    symbol: Name
    underlying: Name | None = None
    close: Decimal | None = None


class Participant(_Command, tag="participant"):
    """Changes the settings that it names."""

    id: Name
    cancel_on_disconnect: bool | None = None
    self_trade: SelfTrade | None = None
    return_unopened: bool | None = None
    max_order_qty: Whole | None = None
    """0 lifts the limit."""
    net_debit_cap: Decimal | None = None
    """A participant that has one is checked for collateral."""
    lock_after: Whole | None = None
    lock_ms: Whole | None = None
    max_open_orders: Whole | None = None
    """In one underlying. 0 lifts the limit."""


class Open(_Command, tag="open"):
    """Starts the day in one underlying, or in all."""

    underlying: Name | None = None


class Halt(_Command, tag="halt"):
    underlying: Name | None = None


class Resume(_Command, tag="resume"):
    """Ends a halt. Each series reopens by a cross."""

    underlying: Name | None = None


class Close(_Command, tag="close"):
    """Ends the day in one underlying, or in all."""

    underlying: Name | None = None


class Away(_Command, tag="away"):
    """Replaces another venue's quote."""

    venue: Name
    symbol: Name
    bid: Decimal | None = None
    bid_qty: Whole = 0
    ask: Decimal | None = None
    ask_qty: Whole = 0


class Order(_Command, tag="order"):
    """A limit order, or a market order if it has no price."""

    by: Name
    id: Name
    symbol: Name
    side: Side
    qty: Whole
    price: Decimal | None = None
    tif: TimeInForce = "day"
    origin: Origin | None = None
    """Defaults to `firm`, and for an eQuote to `market_maker`."""
    via: Literal["native", "fix"] = "native"
    iso: bool = False
    equote: bool = False
    route: bool = False
    hidden: bool = False
    midpoint: bool = False
    alo: bool = False
    ndr: bool = False
    protection_ticks: Whole | None = None
    stop: Decimal | None = None
    """It waits unseen until the market reaches this price."""
    display: Whole | None = None
    """The slice that a reserve order shows."""
    min_qty: Whole | None = None
    """An IOC is cancelled whole unless this much can fill at once."""
    expires: Decimal | None = None
    """For a GTD order: seconds on a scenario's clock or, on a live cluster, since the Unix epoch."""


class Paired(_Command, tag="paired"):
    """Starts a price-improvement auction for an agency order, which a contra order guarantees at `price`."""

    by: Name
    id: Name
    """The agency order's, as are `side` and `origin`."""
    contra_id: Name
    symbol: Name
    side: Side
    qty: Whole
    price: Decimal
    origin: Origin = "priority_customer"
    contra_origin: Origin = "firm"


class Leg(Struct, forbid_unknown_fields=True, gc=False):
    symbol: Name
    side: Side
    ratio: Whole = 1


class Complex(_Command, tag="complex"):
    """Buys a package of 2 to 8 series of one class. Its events, cancel and replace name the underlying."""

    by: Name
    id: Name
    legs: Annotated[list[Leg], Meta(max_length=1000)]
    qty: Whole
    price: Decimal
    """The net limit. A debit is positive."""
    tif: TimeInForce = "day"
    origin: Origin = "firm"


class Cancel(_Command, tag="cancel"):
    by: Name
    id: Name
    symbol: Name


class Replace(_Command, tag="replace"):
    """`qty` is the new total, fills included. Only the same price with no more size keeps priority."""

    by: Name
    id: Name
    symbol: Name
    qty: Whole | None = None
    price: Decimal | None = None


class MassCancel(_Command, tag="mass_cancel"):
    """Cancels a participant's orders and quotes: all of them, or those that fit every field given."""

    by: Name
    underlying: Name | None = None
    symbol: Name | None = None
    side: Side | None = None
    quotes_only: bool = False
    """It takes Standard quotes and eQuotes, and leaves orders alone."""


class Quote(_Command, tag="quote"):
    """A Standard quote: it replaces the maker's last one. A side left out, or of size 0, is withdrawn."""

    by: Name
    symbol: Name
    bid: Decimal | None = None
    bid_qty: Whole = 0
    ask: Decimal | None = None
    ask_qty: Whole = 0


class QuoteItem(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    symbol: Name
    bid: Decimal | None = None
    bid_qty: Whole = 0
    ask: Decimal | None = None
    ask_qty: Whole = 0


class BulkQuote(_Command, tag="bulk_quote"):
    """Standard quotes in series of one class, entered in order with nothing in between."""

    by: Name
    quotes: Annotated[list[QuoteItem], Meta(min_length=1, max_length=1000)]


class Arm(_Command, tag="arm"):
    """Changes the ARM values that it names, for one class or for all of a maker's."""

    by: Name
    underlying: Name | None = None
    percent: Decimal | None = None
    period_ms: Whole | None = None
    multipliers: dict[Origin, Decimal] | None = None


class Reengage(_Command, tag="reengage"):
    by: Name
    underlying: Name


class Unlock(_Command, tag="unlock"):
    """Lifts the ARM lock. It does not re-engage a class."""

    by: Name


class Kill(_Command, tag="kill"):
    """Cancels all of a participant's orders and quotes, and turns new ones away until `reinstate`."""

    by: Name


class Reinstate(_Command, tag="reinstate"):
    by: Name


class Deposit(_Command, tag="deposit"):
    by: Name
    kind: Literal["fund", "preferred", "progress"]
    amount: Decimal


class Holding(_Command, tag="holding"):
    """Deposits stock."""

    by: Name
    symbol: Name
    qty: Whole


class Mark(_Command, tag="mark"):
    symbol: Name
    price: Decimal


class Fx(_Command, tag="fx"):
    rate: Decimal
    """USD per CAD."""


class Factor(_Command, tag="factor"):
    """Takes effect at the fifth `settle` from now, or at once if `extreme`."""

    factor: Decimal
    extreme: bool = False


class Deliver(_Command, tag="deliver"):
    """Stock against the receiver's payment. Either party may be `CDS`."""

    id: Name
    sender: Name
    receiver: Name
    symbol: Name
    qty: Whole
    amount: Decimal
    currency: Currency | None = None


class Transfer(_Command, tag="transfer"):
    id: Name
    sender: Name
    receiver: Name
    amount: Decimal
    currency: Currency = "USD"


class Credit(_Command, tag="credit"):
    """Credits the stock of a delivery from CDS to its receiver."""

    id: Name


class Settle(_Command, tag="settle"):
    """Ends a business day."""


class Exercise(_Command, tag="exercise"):
    """A holder's instruction for the next `expire`. It replaces the last one in that series."""

    by: Name
    symbol: Name
    qty: Whole
    """0 keeps an expiring position from being exercised."""


class Expire(_Command, tag="expire"):
    """The evening's run of exercise, assignment and expiry, in one underlying or in all."""

    date: datetime.date
    underlying: Name | None = None


class AccountQuery(_Command, tag="account"):
    """With no name, the operator is told of everybody; so too for positions and ARM."""

    by: Name | None = None


class PositionsQuery(_Command, tag="positions"):
    by: Name | None = None


class OrdersQuery(_Command, tag="orders"):
    """Asks for a participant's open orders and quotes: all of them, or those that fit every field given."""

    by: Name
    underlying: Name | None = None
    symbol: Name | None = None
    after: Annotated[str, Meta(max_length=256)] | None = None
    """The `next` of the page before."""


class FillsQuery(_Command, tag="fills"):
    """Asks for those of a participant's latest 1,000 fills that fit."""

    by: Name
    underlying: Name | None = None
    symbol: Name | None = None
    last: Whole | None = None
    """Only so many, the latest."""


class ProfitQuery(_Command, tag="profit"):
    """Asks for a participant's profit and loss in the symbols that fit."""

    by: Name
    underlying: Name | None = None
    symbol: Name | None = None
    after: Name | None = None
    """The `next` of the page before."""


class ArmQuery(_Command, tag="arm_state"):
    by: Name | None = None
    underlying: Name | None = None


class Tick(_Command, tag="tick"):
    """Only moves the clock. Its answer also shows that every shard has done all that came before."""


class BookQuery(_Command, tag="book"):
    """Asks for a book. A participant is shown its own orders and quotes, the operator all."""

    symbol: Name


class ComplexBookQuery(_Command, tag="complex_book"):
    """Asks for resting complex orders. A participant is shown its own, the operator all."""

    symbol: Name
    """An underlying; or a series, for only the strategies that have a leg in it."""


class ListingsQuery(_Command, tag="listings"):
    """Asks what is listed in one underlying or, for the operator, in all."""

    underlying: Name | None = None


Command = (
    Order
    | Cancel
    | Replace
    | MassCancel
    | Quote
    | BulkQuote
    | Away
    | Underlying
    | Series
    | Participant
    | Open
    | Halt
    | Resume
    | Close
    | Arm
    | Reengage
    | Unlock
    | Kill
    | Reinstate
    | Deposit
    | Holding
    | Mark
    | Fx
    | Factor
    | Deliver
    | Transfer
    | Credit
    | Settle
    | AccountQuery
    | PositionsQuery
    | OrdersQuery
    | FillsQuery
    | ProfitQuery
    | ArmQuery
    | Tick
    | BookQuery
    | ListingsQuery
    | Paired
    | Complex
    | Exercise
    | Expire
    | ComplexBookQuery
)
