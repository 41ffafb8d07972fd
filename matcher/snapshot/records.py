"""The stored records. A field has a default only if older snapshots lack it, and then goes last."""

from decimal import Decimal

from msgspec import Struct

from opencross._records.rare import Rank
from opencross.commands import Origin, SelfTrade, TimeInForce
from opencross.events import State as DayState
from opencross.events import WaitingFor
from opencross.matcher.book.interest import State
from opencross.matcher.rules.series import HoldKind
from opencross.settings import Settings


class _Record(Struct, array_like=True, gc=False):
    pass


class TimerState(_Record):
    deadline_ns: int
    serial: int
    rank: Rank


class InterestState(_Record):
    symbol: str
    booked: int
    id: bytes
    sign: int
    origin: Origin
    tif: TimeInForce
    state: State
    limit: int
    total: int
    left: int
    arrival: int
    priority: int
    protection_ticks: int
    bound: int
    range_holds: int
    ranged: bool
    quote: bool
    market: bool
    by_fix: bool
    iso: bool
    route: bool
    hidden: bool
    midpoint: bool
    alo: bool
    ndr: bool
    stepped: bool
    stop: int = 0
    display: int = 0
    reserve: int = 0
    timer: TimerState | None = None
    legs: list[tuple[str, int]] | None = None
    """A complex order's, with a sold leg's ratio negative."""


class ExecutionState(_Record):
    at_ns: int
    tenths: int
    size: int


class CounterState(_Record):
    engaged: bool
    history: list[ExecutionState]


class GuardState(_Record):
    ceiling: int
    buys_barred: bool
    sells_barred: bool


class OwnerState(_Record):
    orders: list[InterestState]
    quotes: list[tuple[InterestState, InterestState]]
    arm: CounterState | None


class VenueState(_Record):
    venue: str
    bid: int
    bid_qty: int
    ask: int
    ask_qty: int


class BookState(_Record):
    trading: bool
    last_price: int
    close_price: int
    bid: int
    bid_qty: int
    bid_firm: bool
    ask: int
    ask_qty: int
    ask_firm: bool
    away: list[VenueState]
    guards: dict[str, GuardState]


class HoldState(_Record):
    kind: HoldKind
    sign: int
    price: int
    started: int
    timer: TimerState


class OpeningState(_Record):
    started_ns: int
    waiting_for: WaitingFor
    timers: list[tuple[bool, TimerState]]
    """Each with whether it returns orders."""


class AuctionState(_Record):
    by: str
    agency: bytes
    contra: bytes
    """The ids of the initiator's two orders."""
    first_bid: int
    timer: TimerState


class SeriesState(_Record):
    book: BookState
    holds: list[HoldState]
    opening: OpeningState | None
    auction: AuctionState | None = None


class StockState(_Record):
    book: BookState
    midpoint: int
    away_moved: bool


class UnderlyingState(Struct):
    listed: int
    settings: Settings
    state: DayState
    awaits: WaitingFor | None
    events: int
    matches: int
    stamps: int
    indicator: TimerState
    stock: StockState
    series: dict[str, SeriesState]
    owners: dict[str, OwnerState]


class ProfileState(_Record):
    self_trade: SelfTrade
    return_unopened: bool
    max_order_qty: int
    max_open_orders: int
    has_limits: bool


class ArmSettingsState(_Record):
    percents: dict[str, Decimal]
    periods_ms: dict[str, int]
    multipliers: dict[str, dict[Origin, Decimal]]


class ShardState(Struct):
    position: int
    rules_version: int
    now_ns: int
    serials: int
    profiles: dict[str, ProfileState]
    arm_settings: dict[str, ArmSettingsState]
    underlyings: dict[str, UnderlyingState]
