"""The stored records.

Only a field that an earlier checkpoint lacks has a default, so any other that is left out of a capture is an
error. Cash is text, since it can outgrow MessagePack's integers.
"""

from msgspec import Struct

from opencross.commands import Deliver, Transfer
from opencross.risk.expiry.progress import Instructions, Run
from opencross.risk.pretrade.makers import Request
from opencross.risk.pretrade.tickets import Terms
from opencross.settings import Settings


class _Record(Struct, array_like=True, gc=False):
    pass


class FxState(_Record):
    rate: int
    factor: int
    coming_factor: int
    notice_days: int


class SecurityState(_Record):
    underlying: str
    strike: int
    mark: int
    last: int
    bid: int
    ask: int
    away_bid: int
    away_ask: int
    price: int | None = None
    is_marked: bool = False
    is_listed: bool = True


class BasisState(_Record):
    cost: str
    paid: str
    former_profit: str
    fees: str = "0"
    expired: str = "0"


class FillState(_Record):
    position: int
    at_ns: int
    symbol: str
    id: bytes
    qty: int
    price: int
    taker: str | None
    match: int
    venue: str | None
    fee: str | None = None
    how: str = ""
    expired_in: str = ""
    """The underlying, if the series has expired."""


class PositionState(_Record):
    qty: int
    highest_sale: int
    ceiling: int
    held_ceiling: int
    unanswered_guards: int
    buys_barred: bool
    sells_barred: bool
    basis: BasisState | None = None


class AccountState(_Record):
    cap: str
    deposits: str
    usd: str
    cad: str
    positions: dict[str, PositionState]
    fills: list[FillState] = []
    fill_count: int = 0


class TicketState(_Record):
    by: str
    symbol: str
    id: bytes
    buy: bool
    total: int
    price: int
    replaces: list[Terms] | None
    filled: int
    accepted: bool
    highest: int
    equote: bool
    origin: str | None = None
    stop: int = 0
    legs: list[tuple[str, int, int]] | None = None
    """Each one's symbol, ratio and offer."""
    contra: int | None = None
    """Its place in `tickets`."""


class AwayQuoteState(_Record):
    venue: str
    bid: int
    bid_qty: int
    ask: int
    ask_qty: int


class QuotedSideState(_Record):
    by: str
    symbol: str
    buy: bool
    price: int
    left: int
    asked: list[tuple[Request, int, int]]


class MakerState(_Record):
    quoting: bool
    engaged: set[str]
    reengaging: dict[str, Request]
    lock_after: int
    lock_ms: int
    engagements_ns: list[int]
    locked: bool
    over_cap: str


class Stored(Struct):
    position: int
    cursor: list[list[int]]
    """How far risk had read the shards' events."""
    rules_version: int
    sessions: dict[str, int]
    cancel_on_disconnect: dict[str, bool]
    has_limits: bool
    in_hours: bool
    knows_prices: bool
    day: int
    fx: FxState
    settings: dict[str, Settings]
    securities: dict[str, SecurityState]
    accounts: dict[str, AccountState]
    tickets: list[TicketState]
    unanswered_orders: dict[str, dict[int, int]]
    unanswered_replaces: list[tuple[Request, list[int]]]
    """Both give places in `tickets`."""
    quoted: list[QuotedSideState]
    makers: dict[str, MakerState]
    killed: set[str]
    pending: list[Deliver | Transfer]
    uncredited: list[Deliver]
    instructions: Instructions = {}
    expiry_run: Run | None = None
    expiry_trouble: str = ""
    away: dict[str, list[AwayQuoteState]] = {}
