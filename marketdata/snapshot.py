"""What the public knows of one shard's symbols, as it is stored."""

from msgspec import Struct

from opencross.events import Bbo, Imbalance, Trade
from opencross.feed_messages import FeedSnapshot
from opencross.marketdata.core import Board
from opencross.records import AwayQuote


class BoardState(Struct):
    position: int
    tickers: list[FeedSnapshot]
    ticks: dict[str, str]
    away: list[AwayQuote]


def capture(board: Board, position: int) -> BoardState:
    tickers = board.tickers.values()
    away = [quote for ticker in tickers for quote in ticker.away.values()]
    return BoardState(
        position, [each.snapshot() for each in tickers], {each.symbol: each.ticks for each in tickers}, away
    )


def restore(state: BoardState) -> tuple[Board, int]:
    board = Board()
    for stored in state.tickers:
        ticker = board.add(stored.symbol, stored.underlying)
        ticker.number, ticker.at_ns, ticker.state = stored.number, stored.at_ns, stored.state
        ticker.latest = {Bbo: stored.bbo, Trade: stored.trade, Imbalance: stored.imbalance}
        ticker.trades = [] if stored.trade is None else [stored.trade]
        ticker.ticks = state.ticks[stored.symbol]
    for quote in state.away:
        board.tickers[quote.symbol].away[quote.venue] = quote
    return board, state.position
