"""A maker who answers refresh pauses, route notices and auctions with AOC orders, when their price pays."""

from typing import Final

from opencross.commands import Order
from opencross.feed_messages import FeedAuctionNotice, FeedLiquidityRefresh, FeedMessage, FeedRouteNotice
from opencross.prices import to_units
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.instrument import in_pennies
from opencross.simulation.agents.member import Badge, Member, side_of
from opencross.simulation.parameters import ResponderParameters

_NOTICES: Final = (FeedLiquidityRefresh, FeedRouteNotice, FeedAuctionNotice)


class Responder(Member):
    """It draws no random numbers, since how many notices there are depends on the rules."""

    role = "maker"

    def __init__(self, badge: Badge, board: Board, parameters: ResponderParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms)
        self._parameters = parameters

    def on_start(self) -> None:
        self.subscribe(kinds=_NOTICES)

    def on_feed(self, message: FeedMessage) -> None:
        series, parameters = self.board.by_symbol.get(message.symbol), self._parameters
        if series is None or not isinstance(message, _NOTICES):
            return
        buy, noticed = message.side == "sell", to_units(message.price)
        is_auction = isinstance(message, FeedAuctionNotice)
        value = self.board.values.item(series.row)
        edge = (parameters.auction_edge if is_auction else parameters.edge) * self.board.halves.item(
            series.row
        )
        if (value - noticed) * (1 if buy else -1) < edge:
            return
        # An auction goes to the best price, so there it gives up all but its edge.
        price = (
            in_pennies(buy, value - edge if buy else value + edge)
            if is_auction
            else series.limit(buy, noticed)
        )
        qty = min(message.qty, parameters.size)
        self.send(
            Order(self.name, self.next_id(), series.symbol, side_of(buy), qty, price, "aoc", "market_maker")
        )
