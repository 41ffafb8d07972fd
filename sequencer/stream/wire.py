"""What the processes say to each other. Any of it may be lost, repeated or late."""

from typing import Any, Final, Literal, Protocol

from msgspec import Struct

from opencross._records.rare import Answer
from opencross.feed_messages import FeedBbo, FeedTrade

MS: Final = 1_000_000
SECOND: Final = 1_000_000_000
NEVER: Final = 2**62 - 1
HEARTBEAT_NS: Final = 500 * MS

# The name of a process that we call, or the routing id of one that called us.
Peer = str | bytes
GATEWAY: Final = "gateway"
RISK: Final = "risk"
SEQUENCER: Final = "sequencer"
MARKETDATA: Final = "marketdata"


def matcher_name(index: int) -> str:
    return f"matcher-{index}"


def size_of(answer: Answer) -> int:
    return sum(map(len, answer.events))


class _Message(Struct, array_like=True, gc=False):
    pass


class Follow(_Message, tag=1):
    """Asks for the log after `position`, and gives back the credit for all up to it."""

    channel: int
    position: int
    rewind: bool
    """Whatever else was sent is lost."""
    paces: bool
    """Intake should slow down when this follower falls behind."""
    lanes: int
    shard: int = 0
    shards: int = 1
    """Which records it reads, as for a `Lane`. It is not woken for blocks that have none of them."""
    background: bool = False
    """It is catching up for one client, or mending a file, and the others must not wait for it."""


class Unfollow(_Message, tag=2):
    channel: int


class Blocks(_Message, tag=3):
    """With no blocks, a heartbeat."""

    channel: int
    head: int
    floor: int
    """The log can be read only after this position. What came before has been pruned."""
    blocks: list[tuple[int, int, int, bytes]]
    """First and last position, time, and the follower's lane of the payload."""
    answers: list[Answer] = []
    trouble: str = ""
    """Why the log cannot grow, while it cannot."""
    damage: str = ""
    """If it is damage, and not pruning, that has raised this follower's floor: what and where."""


class Submit(_Message, tag=4):
    sender: int
    number: int
    oldest: int
    """The sender's oldest unacknowledged number: where a receiver that has restarted takes up."""
    count: int
    payload: bytes
    at_ns: int
    """Used only on a scenario's clock."""
    seen: list[int] = []
    """From a gateway: how far into each shard's events its clients may have seen."""
    answers: list[Answer] = []
    """From risk, for the gateway, once the batch is stored. Their positions count from the batch's first."""
    checkpoint: bool = False
    """From risk: the batch ends in one."""


class Ack(_Message, tag=5):
    """Everything up to `number` is in the journal."""

    sender: int
    number: int
    head: int = 0
    position: int = 0
    """The last of that batch; 0 if the receiver does not know it."""


class Claim(_Message, tag=6):
    """Asks to become the journal's only writer. Only a higher writer than the present one can."""

    writer: int


class Claimed(_Message, tag=7):
    writer: int
    head: int


class Wake(_Message, tag=8):
    """A shard's next deadline, on the journal's clock."""

    shard: int
    at_ns: int


class Probe(_Message, tag=9):
    pass


class Health(_Message, tag=10):
    position: int
    ready: bool
    queued: int = 0
    """Commands that it has taken in, and that are not yet in the journal."""
    behind: int = 0
    """Positions that it knows of and has yet to read."""
    trouble: str = ""
    standby: bool = False
    cpu_s: float = 0.0
    syncs: int = 0
    sync_s: float = 0.0
    uncarried: int = 0
    stalled: bool = False
    """Its trouble stops trading."""


class AskDepth(_Message, tag=11):
    underlying: str
    symbol: str


class Depth(_Message, tag=12):
    """Shown prices in units and their sizes, best first."""

    symbol: str
    at_ns: int
    bids: list[tuple[int, int]]
    asks: list[tuple[int, int]]


class Look(_Message, tag=13):
    """A question from `status` or the console. It is not journalled, so its answer changes nothing."""

    topic: Literal["classes", "series", "class", "unopened", "trades", "accounts"]
    underlying: str = ""
    symbols: list[str] = []
    chosen: str = ""
    """The one symbol to look at more closely."""
    at_ns: int = 0


class Seen(_Message, tag=14):
    view: Any


class AskCheckpoint(_Message, tag=15):
    """Asks risk for a checkpoint now. It answers with `Seen` and the position."""


class AskTime(_Message, tag=16):
    position: int


class Time(_Message, tag=17):
    """When the position that was asked about was journalled, or the head if that comes first."""

    asked: int
    position: int
    at_ns: int | None
    """None if that part of the journal is gone."""
    floor: int


class Wanted(Struct, array_like=True, gc=False):
    symbol: str
    """Empty for the exchange as a whole."""
    seen: int
    """The number of the last sample that the asker has had, or -1."""
    with_trades: bool


class Sample(Struct, array_like=True, gc=False):
    """How a symbol stands in public."""

    number: int
    state: str
    """As in the feed's snapshot; or `unknown`; or `unavailable` while its shard may not have been heard."""
    bbo: FeedBbo | None = None
    last_sale: FeedTrade | None = None
    trades: list[FeedTrade] = []
    """Those since the last sample."""
    has_gap: bool = False
    """Some before these are no longer kept."""


class AskSamples(_Message, tag=18):
    serial: int
    wanted: list[Wanted]


class Samples(_Message, tag=19):
    serial: int
    samples: list[Sample | None]
    """One for each that was wanted; None if it has not changed."""


class AskSymbols(_Message, tag=20):
    serial: int
    name: str
    """An underlying, a series, or empty for all."""
    stocks: bool
    options: bool


class Symbols(_Message, tag=21):
    serial: int
    listed: list[tuple[str, str]]
    """Each symbol and its underlying."""
    refusal: Literal["", "unavailable", "too_many"] = ""


Message = (
    AskCheckpoint
    | AskDepth
    | AskTime
    | Time
    | Depth
    | Follow
    | Unfollow
    | Blocks
    | Submit
    | Ack
    | Claim
    | Claimed
    | Wake
    | Probe
    | Health
    | Look
    | Seen
    | AskSamples
    | Samples
    | AskSymbols
    | Symbols
)


class Fenced(Exception):
    """A successor has taken over, and this process must stop."""


class Network(Protocol):
    def send(self, peer: Peer, message: Message) -> None:
        """Never blocks, and promises nothing."""


class Node(Protocol):
    """A role without its sockets and clock."""

    def receive(self, peer: Peer, message: Message) -> None: ...

    def step(self, now_ns: int) -> int:
        """Acts on all that was received, as one batch. Returns when to call again if nothing comes."""

    def health(self) -> Health: ...
