"""What the public knows of one shard's symbols, as it is stored."""

from msgspec import Struct

from marketdata.core import Board
from opencross.events import Bbo, Imbalance, Trade
from opencross.feed_messages import FeedSnapshot


class BoardState(Struct):
    position: int
    tickers: list[FeedSnapshot]


def capture(board: Board, position: int) -> BoardState:
    return BoardState(position, [ticker.snapshot() for ticker in board.tickers.values()])


def restore(state: BoardState) -> tuple[Board, int]:
    board = Board()
    for stored in state.tickers:
        ticker = board.add(stored.symbol, stored.underlying)
        ticker.number, ticker.at_ns, ticker.state = stored.number, stored.at_ns, stored.state
        ticker.latest = {Bbo: stored.bbo, Trade: stored.trade, Imbalance: stored.imbalance}
    return board, state.position
