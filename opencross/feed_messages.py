"""The public feed's messages, and the requests that recover them. None of them names a participant."""

from decimal import Decimal
from typing import Annotated, Final, Generic, TypeVar

from msgspec import Meta, Struct

from opencross.commands import Leg, Name, Side

FEED_VERSION: Final = 1
HEARTBEAT_TOPIC: Final = b"! "  # No symbol starts so.
NOTICE_TOPIC: Final = b"* "
DEPTH_PREFIX: Final = b"#"
MAX_NAMES: Final = 1000
MAX_REQUEST_BYTES: Final = 64 * 1024

Count = Annotated[int, Meta(ge=0, le=2**62)]
Names = Annotated[list[Name], Meta(max_length=MAX_NAMES)]
P = TypeVar("P")


def topic(symbol: str) -> bytes:
    """ZeroMQ matches by prefix, so without the space XYZ would bring XYZA."""
    return symbol.encode() + b" "


class FeedMessage(Struct, gc=False):
    """What every kind has. A kind that is newer than this package arrives as a bare `FeedMessage`."""

    symbol: str
    number: int
    """A symbol's messages count from 1, without gaps."""
    at_ns: int
    """On the journal's clock."""


class FeedBbo(FeedMessage, tag="bbo"):
    bid: Decimal | None
    bid_qty: int
    ask: Decimal | None
    ask_qty: int
    bid_firm: bool
    ask_firm: bool


class FeedTrade(FeedMessage, tag="trade", omit_defaults=True):
    price: Decimal
    qty: int
    taker: Side | None
    kind: str | None = None
    """`auction`, `legged` or `complex`. The price of a `complex` trade is only a share of a net."""


class FeedOpened(FeedMessage, tag="opened"):
    price: Decimal | None
    qty: int


class FeedClosed(FeedMessage, tag="closed"):
    pass


class FeedHalted(FeedMessage, tag="halted"):
    pass


class FeedImbalance(FeedMessage, tag="imbalance"):
    price: Decimal | None
    paired: int
    surplus: int
    side: Side | None


class FeedLiquidityRefresh(FeedMessage, tag="liquidity_refresh"):
    side: Side
    qty: int
    price: Decimal


class FeedRouteNotice(FeedMessage, tag="route_notice"):
    side: Side
    qty: int
    price: Decimal


class FeedAuctionNotice(FeedMessage, tag="auction_notice"):
    side: Side
    qty: int
    price: Decimal


class FeedBestNet(FeedMessage, tag="best_net"):
    """The best resting complex orders in one strategy. `symbol` is the underlying."""

    legs: tuple[Leg, ...]
    """By symbol, with the first bought. The bid is to buy this package, and the offer to sell it."""
    bid: Decimal | None
    bid_qty: int
    ask: Decimal | None
    ask_qty: int


class FeedExpired(FeedMessage, tag="expired"):
    price: Decimal
    """The stock's."""


class FeedDepth(FeedMessage, tag="depth"):
    """Shown prices and their sizes, best first. Each stands for the last, so it has no number."""

    bids: list[tuple[Decimal, int]]
    asks: list[tuple[Decimal, int]]


class FeedAway(FeedMessage, tag="away"):
    """Another venue's quote. It replaces that venue's last, so it has no number."""

    venue: str
    bid: Decimal | None
    bid_qty: int
    ask: Decimal | None
    ask_qty: int


class FeedNbbo(FeedMessage, tag="nbbo"):
    """The national best bid and offer, over this exchange and the away venues, with all their size."""

    bid: Decimal | None
    bid_qty: int
    ask: Decimal | None
    ask_qty: int


Published = (
    FeedDepth
    | FeedAway
    | FeedNbbo
    | FeedBbo
    | FeedTrade
    | FeedOpened
    | FeedClosed
    | FeedHalted
    | FeedImbalance
    | FeedLiquidityRefresh
    | FeedRouteNotice
    | FeedAuctionNotice
    | FeedBestNet
    | FeedExpired
)


class FeedSnapshot(FeedMessage, tag="snapshot"):
    """Stands for all of a symbol's messages up to `number`."""

    underlying: str
    state: str
    """`open`, `halted`, `closed` or `expired`."""
    bbo: FeedBbo | None
    trade: FeedTrade | None
    """The latest that was not between two complex orders."""
    imbalance: FeedImbalance | None = None
    """The latest, until the series opens."""
    nets: list[FeedBestNet] = []
    """For a stock: those of its class that stand, or the 1,000 of them that changed last."""


class Heartbeat(Struct, tag="heartbeat"):
    version: int
    run: str
    """Changes when the publisher restarts."""
    beat: int
    replay_port: int
    latest: dict[str, dict[str, int]]
    """By underlying and symbol, the last number of each symbol that has moved since the previous beat."""


class SnapshotRequest(Struct, tag="snapshot", forbid_unknown_fields=True):
    """With no symbols and no underlyings, asks for everything."""

    symbols: Names = []
    underlyings: Names = []
    start: Count = 0


class ReplayRequest(Struct, tag="replay", forbid_unknown_fields=True):
    symbol: Name
    after: Count


class QuotesRequest(Struct, tag="quotes", forbid_unknown_fields=True):
    """Asks for the NBBO, the away quotes or both, of the symbols in which either has changed."""

    symbols: Names = []
    underlyings: Names = []
    nbbo: bool = False
    away: bool = False
    run: str = ""
    """Unless it is the publisher's, `after` and `start` count as 0, which gives every symbol."""
    after: Count = 0
    """The `stamp` of the first page of the previous pass."""
    start: Count = 0


Request = SnapshotRequest | ReplayRequest | QuotesRequest


class Quotes(Struct, tag="quotes"):
    run: str
    quotes: list[FeedNbbo | FeedAway]
    stamp: int
    next: int | None
    """The `start` of this pass's next page, if there is one."""
    complete: bool


class Snapshots(Struct, tag="snapshots"):
    run: str
    snapshots: list[FeedSnapshot]
    next: int | None
    """The `start` of the next page, if there is one."""
    complete: bool
    """False while some shard's symbols are left out, because the publisher has not caught up with it."""


class Replay(Struct, Generic[P], tag="replay"):
    packets: list[P]
    """As they were published, so the first can begin before the gap."""
    last: int
    """The symbol's last number. If the packets end short of it, ask again."""


class RequestError(Struct, tag="error"):
    reason: str
    text: str
