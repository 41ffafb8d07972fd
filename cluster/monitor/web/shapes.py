"""What the HTTP interface takes and gives, besides the commands, the events and the feed's messages."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, Struct

from opencross.commands import Complex, Leg, Name, Order, Paired, Side
from opencross.events import AuctionNotice, Event, Imbalance, State
from opencross.feed_messages import FeedSnapshot, FeedTrade, Published
from opencross.protocol import Role
from opencross.settings import Settings

Strike = Annotated[float, Meta(ge=0)]


class _Asked(Struct, forbid_unknown_fields=True):
    pass


class AskNothing(_Asked):
    pass


class AskClass(_Asked):
    underlying: Name


class AskChain(_Asked):
    underlying: Name
    expiry: date | None = None
    low: Strike = 0
    high: Strike | None = None
    wait: bool = False


class AskBook(_Asked):
    symbol: Name
    underlying: Name | None = None


class AskStory(_Asked):
    id: Name
    by: Name


class AskReports(_Asked):
    cursor: Annotated[str, Meta(pattern="^([0-9a-f]{2}){1,1500}$")] | None = None
    watch: bool = False


class AskFeed(_Asked):
    """Commas part the symbols. `after` holds pairs such as XYZ:12."""

    symbols: str = ""
    underlyings: str = ""
    depth: str = ""
    nbbo: bool = False
    away: bool = False
    after: str = ""


class Steer(_Asked):
    """What is left out stays as it is. A shock is a stock and a percentage."""

    volatility: Annotated[float, Meta(ge=0, le=100)] | None = None
    shocks: list[tuple[Name, float]] = []
    paused: bool | None = None


class Credentials(_Asked):
    """The first message on a stream of reports that was opened with no Authorization header."""

    id: Name
    secret: str


class Problem(Struct):
    error: str


class Identity(Struct):
    id: str
    role: Role


class ClassSummary(Struct):
    symbol: str
    state: State
    series: int


class ProcessHealth(Struct):
    """`lag` counts journal positions yet to be read, `rate` those read in a second, and `cpu` cores."""

    name: str
    up: bool
    note: str = ""
    lag: int | None = None
    rate: float | None = None
    cpu: float | None = None


class Top(Struct, kw_only=True):
    """The best shown bid and offer in a stock or a series, here and away."""

    symbol: str
    state: str
    bid: Decimal | None
    bid_qty: int
    bid_firm: bool
    ask: Decimal | None
    ask_qty: int
    ask_firm: bool
    last: Decimal | None
    away_bid: Decimal | None
    away_ask: Decimal | None


class ChainRow(Top, kw_only=True):
    """`iv` is the implied volatility for a year: 0.2 is 20%."""

    strike: Decimal
    right: Literal["call", "put"]
    iv: float | None = None
    delta: float | None = None


class Chain(Struct):
    """One expiry's series, by strike. If there are `more`, ask again with a higher `low`."""

    underlying: str
    stock: Top
    expiries: list[date]
    expiry: date | None
    series: list[ChainRow]
    auctions: list[AuctionNotice]
    more: bool


class BestNet(Struct):
    legs: list[Leg]
    bid: Decimal | None
    bid_qty: int
    ask: Decimal | None
    ask_qty: int


class ArmGauge(Struct):
    by: str
    percent: float
    limit: Decimal
    engaged: bool


class ClassDetail(Struct):
    """`crossed` counts the unopened series that would cross now, and `imbalances` has the first 20."""

    symbol: str
    state: State
    settings: Settings
    stock: Top
    crossed: int
    imbalances: list[Imbalance]
    strategies: list[BestNet]
    arm: list[ArmGauge] | None


class Level(Struct):
    price: Decimal
    qty: int


class WaitingStop(Struct):
    by: str
    side: Side
    qty: int
    stop: Decimal
    price: Decimal | None


class PublicBook(Struct):
    """`trades` is null while market data does not answer. `stops` is null but for the operator."""

    underlying: str
    top: Top
    bids: list[Level]
    asks: list[Level]
    trades: list[FeedTrade] | None
    stops: list[WaitingStop] | None


class Headroom(Struct):
    by: str
    monitor: Decimal
    reserved: Decimal
    debit_room: Decimal | None
    locked: bool
    killed: bool


class StoryStep(Struct):
    """`place` is a position in the journal."""

    place: int
    at_ns: int
    rule: str
    text: str


class OrderStory(Struct):
    order: Order | Paired | Complex
    steps: list[StoryStep]
    filled: int
    ending: str


class StreamedReport(Struct):
    at_ns: int
    events: list[Event]


class StreamedReports(Struct, tag="reports"):
    """With no reports, a heartbeat. Present `cursor` to be sent exactly what follows this message."""

    reports: list[StreamedReport]
    cursor: str


class StreamedFeed(Struct, tag="feed"):
    """With no messages, a heartbeat."""

    messages: list[Published | FeedSnapshot]
