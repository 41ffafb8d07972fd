"""The rare records, which ride along as MessagePack. A new field goes last and has a default."""

from typing import Final

from msgspec import Struct, msgpack

from opencross import commands
from opencross._records.expiry import Step
from opencross.commands import Name, Side
from opencross.events import Event

# The market rules that this release applies. A correction that would change a replay is a new version.
RULES_VERSION: Final = 2


class Disconnected(Struct, tag="disconnected", gc=False):
    """From the gateway: a participant's last connection has gone, or with no name, everybody's."""

    by: Name | None = None


class Pull(Struct, tag="pull", gc=False):
    """Risk's decision to pull a maker's quotes in all classes."""

    by: str
    reason: str


class Recycle(Struct, tag="recycle", gc=False):
    """Risk's decision to complete a pending delivery or transfer."""

    id: str


class Guard(Struct, tag="guard", gc=False):
    """Risk's terms for a participant's orders in one book. One that would trade outside them is cancelled."""

    by: str
    symbol: str
    ceiling: int
    """A sell may fill above its limit up to this price."""
    buys_barred: bool
    sells_barred: bool
    at_once: bool
    """No fill under an earlier ceiling can be on its way to risk. Otherwise the shard answers `Guarded`."""


class SetCollar(Struct, tag="set_collar", gc=False):
    """For a market order from before its owner had limits. With no price known both are 0, and it ends."""

    by: str
    id: str
    symbol: str
    worst: int
    highest: int


class Restate(Struct, tag="restate", gc=False):
    """Risk asks the shards for their `Prices`, which the journal does not keep."""


class Fire(Struct, tag="fire", gc=False):
    """In a scenario: fire one timer, on the way to `target_ns`."""

    target_ns: int


class Rules(Struct, tag="rules", gc=False):
    """This version of the rules holds from here on. Until a journal's first, version 1 does."""

    version: int


class Checkpoint(Struct, tag="checkpoint", gc=False):
    """Every role stores its state as it is at this position. A `lasting` one is kept until it is pruned."""

    lasting: bool


Query = (
    commands.BookQuery
    | commands.ComplexBookQuery
    | commands.ListingsQuery
    | commands.AccountQuery
    | commands.PositionsQuery
    | commands.OrdersQuery
    | commands.FillsQuery
    | commands.ProfitQuery
    | commands.ArmQuery
)
Decision = Pull | Recycle | Guard | SetCollar | Restate | Fire | Rules | Checkpoint | Step
Instruction = commands.Command | Disconnected | Decision

# When a timer was started, by the command at which position, and the position that listed its underlying.
Rank = tuple[int, int, int]


class NextTimer(Struct, array_like=True, order=True, gc=False):
    deadline_ns: int
    rank: Rank
    underlying: str


class _Note(Struct, array_like=True, gc=False):
    pass


class OpenOrder(_Note, tag=1):
    """Tells risk of an order that was open when its owner was given limits. A market order's price is 0."""

    by: str
    id: str
    symbol: str
    buy: bool
    price: int
    total: int
    left: int
    origin: commands.Origin | None = None
    stop: int = 0
    legs: list[tuple[str, int]] = []
    """A complex order's, with a sold leg's ratio negative. It buys the underlying's `symbol`, at its net."""


class Listed(_Note, tag=3):
    symbol: str
    ticks: str


class Reached(_Note, tag=4):
    """The shard has come to a checkpoint."""

    lasting: bool


class Settled(_Note, tag=5):
    """On a scenario's clock: the shard has done all that it was sent, and this is its next timer."""

    timer: NextTimer | None


class Heard(_Note, tag=6):
    """In the journal: how far risk had read each shard's events, in the form of a `Cursor`."""

    cursor: list[list[int]]


class OpenQuote(_Note, tag=7):
    """Tells risk what is left of an eQuote, or with no id of a side of a quote, of a maker with limits."""

    by: str
    id: str
    symbol: str
    buy: bool
    price: int
    total: int
    left: int
    untested: bool
    """It was taken under rules that did not bound it by the cap."""


class Guarded(_Note, tag=8):
    """A `Guard` is in force, and risk has been told of every fill before it."""

    by: str
    symbol: str


class Prices(_Note, tag=9):
    """For collars: each book's best bid and offer, or if it is unopened, its makers'. 0 is no price."""

    books: list[tuple[str, int, int]]
    all_of: str
    """An underlying whose other books have no price, if any."""


class BestNet(_Note, tag=10):
    """For the feed: the best resting nets of a strategy, in units. With neither, it has no orders left."""

    underlying: str
    legs: list[tuple[str, Side, int]]
    """By symbol, with the first bought."""
    bid: int | None
    bid_qty: int
    ask: int | None
    ask_qty: int


class ClassState(_Note, tag=40):
    """Answers an `expire`, or a `RunSeries`. Risk has been told of all that came before in the class."""

    underlying: str
    is_open: bool
    """Or halted."""


Note = ClassState | OpenOrder | Listed | Reached | Settled | Heard | OpenQuote | Guarded | Prices | BestNet


class Answer(Struct, array_like=True, gc=False):
    """One role's answer to a query. It travels beside a log, and is never written into one."""

    position: int
    session: str
    number: int
    events: list[bytes]


_instructions: Final[msgpack.Decoder[Instruction]] = msgpack.Decoder(Instruction)
_queries: Final[msgpack.Decoder[Query]] = msgpack.Decoder(Query)
_events: Final[msgpack.Decoder[Event]] = msgpack.Decoder(Event)
_notes: Final[msgpack.Decoder[Note]] = msgpack.Decoder(Note)
decode_instruction: Final = _instructions.decode
decode_query: Final = _queries.decode
decode_event: Final = _events.decode
decode_note: Final = _notes.decode


class UnknownRules(Exception):
    """The journal was written by a later release."""

    def __init__(self, version: int) -> None:
        super().__init__(
            f"the journal uses version {version} of the rules, and this opencross knows up to "
            f"{RULES_VERSION}; run the release that wrote it"
        )
