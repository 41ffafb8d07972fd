"""What the exchange says has happened."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from opencross.commands import Currency, Leg, Origin, Side
from opencross.settings import Settings

State = Literal["closed", "open", "halted"]
WaitingFor = Literal[
    "open", "resume", "stock_quote", "stock_trade", "uncrossed_away", "valid_width", "quotes_or_time"
]


class _Timed:
    """The time is no field of the message, so it is neither compared, printed nor sent."""

    __slots__ = ("_at_ns",)
    _at_ns: int

    @property
    def at(self) -> Decimal | None:
        """When it happened, in seconds on the clock of the `Exchange` that gave it. Otherwise None."""
        at_ns = getattr(self, "_at_ns", None)
        return None if at_ns is None else Decimal(at_ns).scaleb(-9)


# Unknown fields are ignored, so that a later exchange can tell an earlier client more.
class _Event(Struct, _Timed, gc=False):
    pass


class Accepted(_Event, tag="accepted"):
    by: str
    id: str
    symbol: str


class Replaced(_Event, tag="replaced"):
    by: str
    id: str
    symbol: str
    qty: int
    """The new total, fills included."""
    price: Decimal | None


class Rejected(_Event, tag="rejected"):
    reason: str
    text: str
    by: str | None = None
    id: str | None = None
    symbol: str | None = None


class Cancelled(_Event, tag="cancelled"):
    by: str
    id: str | None
    """None for a side of a Standard quote."""
    symbol: str
    qty: int
    reason: str


class Trade(_Event, tag="trade"):
    """On a live cluster the other party's name and id are None."""

    symbol: str
    price: Decimal
    qty: int
    buyer: str | None
    buy_id: str | None
    seller: str | None
    sell_id: str | None
    taker: Side | None
    buy_origin: Origin
    sell_origin: Origin
    match: int
    """Counts the trades in an underlying, from 1."""
    buy_left: int = 0
    sell_left: int = 0
    """What each order has left. The other party's is given as 0."""
    iso: bool = False
    kind: str | None = None
    """`auction`, `legged` (a complex order against the book) or `complex` (two complex orders)."""
    buy_fee: Decimal | None = None
    sell_fee: Decimal | None = None
    """For the whole trade, where the class has fees. A rebate is negative. The other party's is None."""


class ComplexFill(_Event, tag="complex_fill"):
    """Follows the trades in its legs. `symbol` is the underlying, and the sizes count packages."""

    by: str
    id: str
    symbol: str
    price: Decimal
    """The net, in this order's own terms."""
    qty: int
    left: int


class Elected(_Event, tag="elected"):
    """A stop order has stopped waiting, and goes in as a new arrival."""

    by: str
    id: str
    symbol: str


class Routed(_Event, tag="routed"):
    """A fill at an away venue."""

    by: str
    id: str
    symbol: str
    venue: str
    price: Decimal
    qty: int
    side: Side
    left: int = 0


class QuotesPulled(_Event, tag="quotes_pulled"):
    by: str
    underlying: str
    reason: str
    equotes: tuple[tuple[str, str], ...] = ()
    """The id and symbol of each eQuote among them."""


class Bbo(_Event, tag="bbo"):
    """The exchange's own best shown bid and offer."""

    symbol: str
    bid: Decimal | None
    bid_qty: int
    ask: Decimal | None
    ask_qty: int
    bid_firm: bool
    ask_firm: bool


class Opened(_Event, tag="opened"):
    symbol: str
    price: Decimal | None
    qty: int


class Imbalance(_Event, tag="imbalance"):
    """Where an unopened series would cross now. With no price, it could not."""

    symbol: str
    price: Decimal | None
    paired: int
    surplus: int
    side: Side | None


class LiquidityRefresh(_Event, tag="liquidity_refresh"):
    """A refresh pause has begun. AOC orders on the other side respond to it."""

    symbol: str
    side: Side
    qty: int
    price: Decimal


class RouteNotice(_Event, tag="route_notice"):
    """A route timer has begun. AOC orders on the other side respond to it."""

    symbol: str
    side: Side
    qty: int
    price: Decimal


class AuctionNotice(_Event, tag="auction_notice"):
    """A price-improvement auction has begun. AOC orders on the other side respond to it."""

    symbol: str
    side: Side
    qty: int
    price: Decimal


class Halted(_Event, tag="halted"):
    symbol: str


class Closed(_Event, tag="closed"):
    symbol: str


class ArmEngaged(_Event, tag="arm_engaged"):
    by: str
    underlying: str
    percent: Decimal


class ArmState(_Event, tag="arm_state"):
    by: str
    underlying: str
    engaged: bool
    percent: Decimal
    """The class percentage now."""
    limit: Decimal
    period_ms: int
    multipliers: dict[Origin, Decimal]


class Completed(_Event, tag="completed"):
    id: str
    sender: str
    receiver: str


class Pended(_Event, tag="pended"):
    id: str
    sender: str
    receiver: str
    text: str


class Dropped(_Event, tag="dropped"):
    id: str
    sender: str
    receiver: str


class Settlement(_Event, tag="settlement"):
    by: str
    currency: Currency
    amount: Decimal
    """A credit is positive."""


class Exercised(_Event, tag="exercised"):
    by: str
    symbol: str
    qty: int


class Assigned(_Event, tag="assigned"):
    by: str
    symbol: str
    qty: int


class Expired(_Event, tag="expired"):
    """The series is no longer listed."""

    symbol: str
    price: Decimal
    """The stock's."""


class Account(_Event, tag="account"):
    """In USD to the cent, but for the two balances."""

    by: str
    monitor: Decimal
    net_debit: Decimal
    net_debit_cap: Decimal | None
    reserved: Decimal
    """How far the open orders could lower the monitor."""
    debit_room: Decimal | None
    """What would be left under the cap if all open buys filled."""
    usd: Decimal
    cad: Decimal
    locked: bool
    killed: bool


class Positions(_Event, tag="positions"):
    by: str
    positions: dict[str, int]


# In these rows a choice that will gain values is a plain string, so that an earlier client can read it.
class OpenOrder(Struct, kw_only=True, gc=False):
    id: str | None
    """None for a side of a Standard quote."""
    symbol: str
    underlying: str
    kind: str
    """`order`, `equote`, `quote`, `complex`, or in an auction `agency` or `contra`."""
    side: Side
    price: Decimal | None
    """Its limit. None for a market order. A complex order buys its `legs` at this net."""
    qty: int
    """The total, fills included."""
    left: int
    tif: str
    state: str
    """`resting`, `queued`, `managed`, `held`, `responding`, `waiting`, `unelected` or `auction`."""
    booked: Decimal | None
    """The price at which it is on the book, if it is."""
    origin: Origin
    flags: tuple[str, ...] = ()
    stop: Decimal | None = None
    display: int | None = None
    expires: Decimal | None = None
    legs: tuple[Leg, ...] = ()


class Orders(_Event, tag="orders"):
    by: str
    orders: list[OpenOrder]
    next: str | None = None
    """If there are more: the `after` that asks for them."""


class Fill(Struct, kw_only=True, gc=False):
    at_ns: int
    id: str | None
    """None for a side of a Standard quote."""
    symbol: str
    side: Side
    price: Decimal
    qty: int
    liquidity: str
    """`maker`, `taker`, `cross` or `routed`; or from an expiry run, `exercised`, `assigned` or `lapsed`."""
    match: int | None = None
    """That of the trade. A routed fill has a `venue` instead."""
    venue: str | None = None
    fee: Decimal | None = None


class Fills(_Event, tag="fills"):
    by: str
    fills: list[Fill]
    """The oldest first."""
    dropped: int = 0
    """How many earlier fills, in any symbol, are no longer kept. `opencross statement` has them."""


class SymbolProfit(Struct, kw_only=True, gc=False):
    symbol: str
    currency: Currency
    qty: int
    cost: Decimal
    """Of the open position, by average cost. A short's is negative."""
    average_price: Decimal | None
    mark: Decimal | None
    """The price at which the position is valued."""
    method: str | None
    """Where that comes from: `mark`, `away_midpoint` or `last_trade`."""
    realised: Decimal
    unrealised: Decimal
    total: Decimal
    fees: Decimal = Decimal(0)
    """Less rebates. `realised` is net of them."""
    expired: Decimal = Decimal(0)
    """In a stock's row, the part of `realised` that was made in its series that have expired."""


class CurrencyProfit(Struct, gc=False):
    realised: Decimal
    unrealised: Decimal
    total: Decimal
    fees: Decimal = Decimal(0)


class Profit(_Event, tag="profit"):
    """The three sums are in USD, with CAD at `rate`. They and `currencies` cover every page."""

    by: str
    realised: Decimal
    unrealised: Decimal
    total: Decimal
    rate: Decimal | None
    currencies: dict[Currency, CurrencyProfit]
    symbols: list[SymbolProfit]
    next: str | None = None
    """If there are more symbols: the `after` that asks for them."""


class Resting(Struct, gc=False):
    by: str
    id: str | None
    price: Decimal | None
    qty: int


class Book(_Event, tag="book"):
    """By booked price and then time priority."""

    symbol: str
    bids: list[Resting]
    asks: list[Resting]


class Strategy(Struct, gc=False):
    """The legs come by symbol, and the first is bought. `bids` buy them and `asks` sell them, best first."""

    legs: tuple[Leg, ...]
    bids: list[Resting]
    asks: list[Resting]


class ComplexBook(_Event, tag="complex_book"):
    """It holds at most 1,000 orders."""

    symbol: str
    strategies: list[Strategy]
    more: bool = False
    """Whether some were left out for that reason."""


class Listing(_Event, tag="listing"):
    """An underlying and its series. `closes` and `away` (bid, offer) run parallel to `series`."""

    symbol: str
    state: State
    settings: Settings
    series: list[str]
    closes: list[Decimal | None]
    away: list[tuple[Decimal | None, Decimal | None]]
    stock_away: tuple[Decimal | None, Decimal | None]
    waiting: dict[str, WaitingFor] = {}
    """What each unopened series is waiting for."""


Event = (
    Accepted
    | Replaced
    | Rejected
    | Cancelled
    | Trade
    | QuotesPulled
    | Bbo
    | Opened
    | Routed
    | Imbalance
    | LiquidityRefresh
    | RouteNotice
    | Halted
    | Closed
    | Book
    | Listing
    | ArmEngaged
    | ArmState
    | Completed
    | Pended
    | Dropped
    | Settlement
    | Account
    | Positions
    | Orders
    | Fills
    | Profit
    | Elected
    | AuctionNotice
    | ComplexFill
    | ComplexBook
    | Exercised
    | Assigned
    | Expired
)
