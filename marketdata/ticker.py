"""What the public knows of one symbol."""

from itertools import islice
from typing import Final, final

from msgspec import msgpack
from mypy_extensions import i64

from opencross.feed_messages import FeedBbo, FeedBestNet, FeedImbalance, FeedSnapshot, FeedTrade
from opencross.marketdata.changes import AwayQuote
from opencross.marketdata.nbbo import Nbbo
from opencross.symbols import Contract

_TRADES_KEPT: Final = 20
_SNAPSHOT_NETS: Final = 1000


@final
class Ticker:
    """Its frequent messages are kept as they were published."""

    def __init__(self, symbol: str, underlying: str) -> None:
        self.symbol = symbol
        self.underlying = underlying
        self.number: i64 = 0
        self.at_ns: i64 = 0
        self.state = "closed"
        self.ticks = ""
        self.packed_bbo = b""
        self.packed_trades: list[bytes] = []  # The latest few, for the console.
        self.packed_sale = b""  # The latest of them that set a price.
        self.nets: dict[bytes, FeedBestNet] = {}  # Of a stock's class, with the latest to change last.
        self.imbalance: FeedImbalance | None = None
        self.nbbo = Nbbo()
        self.away_ns: i64 = 0
        self.is_requoted = False
        self.unsent: list[bytes] = []
        self._contract: Contract | None = None

    @property
    def contract(self) -> Contract:
        if self._contract is None:
            self._contract = Contract.parse(self.symbol)
        return self._contract

    def bbo(self) -> FeedBbo | None:
        return msgpack.decode(self.packed_bbo, type=FeedBbo) if self.packed_bbo else None

    def trades(self) -> list[FeedTrade]:
        return [msgpack.decode(each, type=FeedTrade) for each in self.packed_trades]

    def may_have_dropped(self, count: int) -> bool:
        """Whether a trade just before its latest `count` can have been forgotten."""
        return count >= _TRADES_KEPT

    def snapshot(self) -> FeedSnapshot:
        trade = msgpack.decode(self.packed_sale, type=FeedTrade) if self.packed_sale else None
        nets = list(islice(reversed(self.nets.values()), _SNAPSHOT_NETS))
        return FeedSnapshot(
            self.symbol,
            self.number,
            self.at_ns,
            self.underlying,
            self.state,
            self.bbo(),
            trade,
            self.imbalance,
            nets[::-1],
        )

    def keep_trade(self, packed: bytes, is_last_sale: bool) -> None:
        self.packed_trades.append(packed)
        if len(self.packed_trades) > _TRADES_KEPT:
            self.packed_trades.pop(0)
        if is_last_sale:
            self.packed_sale = packed

    def keep_net(self, net: FeedBestNet) -> None:
        strategy = msgpack.encode(net.legs)
        self.nets.pop(strategy, None)
        if net.bid is not None or net.ask is not None:
            self.nets[strategy] = net

    def expire(self) -> None:
        """Its away quotes stay as empty ones, by which subscribers learn that they are gone."""
        self.packed_bbo, self.packed_sale, self.packed_trades = b"", b"", []
        for venue in self.nbbo.away:
            self.nbbo.set_away(AwayQuote(venue, 0, 0, 0, 0))
