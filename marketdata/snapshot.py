"""What the public knows of one shard's symbols, as a checkpoint stores it."""

from decimal import Decimal

from msgspec import Struct

from opencross._records.lanes import shard_of
from opencross.feed_messages import FeedBestNet, FeedImbalance
from opencross.marketdata.changes import AwayQuote
from opencross.marketdata.core import Board
from opencross.prices import to_units


class _Ticker(Struct, array_like=True, gc=False):
    symbol: str
    underlying: str
    number: int
    at_ns: int
    state: str
    ticks: str
    packed_bbo: bytes
    packed_trades: list[bytes]
    imbalance: FeedImbalance | None
    away: list[AwayQuote]
    away_ns: int = 0
    nets: list[FeedBestNet] = []


class BoardState(Struct):
    position: int
    tickers: list[_Ticker]
    retired: dict[str, tuple[str, int]] = {}


def capture(board: Board, position: int) -> BoardState:
    tickers = [
        _Ticker(
            symbol=each.symbol,
            underlying=each.underlying,
            number=each.number,
            at_ns=each.at_ns,
            state=each.state,
            ticks=each.ticks,
            packed_bbo=each.packed_bbo,
            packed_trades=[each.packed_sale] if each.packed_sale else [],
            imbalance=each.imbalance,
            away=list(each.nbbo.away.values()),
            away_ns=each.away_ns,
            nets=list(each.nets.values()),
        )
        for each in board.tickers.values()
    ]
    return BoardState(position, tickers, board.retired)


def restore(states: list[BoardState], shard: int, shards: int) -> tuple[Board, int]:
    """`states` may be those of all the shards under another count."""
    board = Board()
    for stored in (each for state in states for each in state.tickers):
        if shard_of(stored.underlying, shards) == shard:
            ticker = board.add(stored.symbol, stored.underlying)
            ticker.number, ticker.at_ns = stored.number, stored.at_ns
            ticker.state, ticker.ticks, ticker.imbalance = stored.state, stored.ticks, stored.imbalance
            ticker.packed_bbo, ticker.away_ns = stored.packed_bbo, stored.away_ns
            for packed in stored.packed_trades:
                ticker.keep_trade(packed, is_last_sale=True)
            for net in stored.nets:
                ticker.keep_net(net)
            for quote in stored.away:
                ticker.nbbo.set_away(quote)
            if stored.state == "open" and (bbo := ticker.bbo()) is not None:
                ticker.nbbo.set_ours(_units(bbo.bid), bbo.bid_qty, _units(bbo.ask), bbo.ask_qty)
    for state in states:
        board.retired |= {
            name: last for name, last in state.retired.items() if shard_of(last[0], shards) == shard
        }
    return board, states[0].position


def _units(price: Decimal | None) -> int:
    return 0 if price is None else to_units(price)
