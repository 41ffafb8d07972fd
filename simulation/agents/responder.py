"""A maker who answers refresh pauses and route notices with AOC orders, when their price pays."""

from opencross.commands import Order
from opencross.feed_messages import FeedLiquidityRefresh, FeedMessage, FeedRouteNotice
from opencross.prices import to_units
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.member import Badge, Member, side_of
from opencross.simulation.parameters import ResponderParameters


class Responder(Member):
    """It draws no random numbers, since how many notices there are depends on the rules."""

    role = "maker"

    def __init__(self, badge: Badge, board: Board, parameters: ResponderParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms)
        self._parameters = parameters

    def on_start(self) -> None:
        self.subscribe(kinds=(FeedLiquidityRefresh, FeedRouteNotice))

    def on_feed(self, message: FeedMessage) -> None:
        series = self.board.by_symbol.get(message.symbol)
        if series is None or not isinstance(message, FeedLiquidityRefresh | FeedRouteNotice):
            return
        buy, held_at = message.side == "sell", to_units(message.price)
        gain = (self.board.values.item(series.row) - held_at) * (1 if buy else -1)
        if gain >= self._parameters.edge * self.board.halves.item(series.row):
            qty, price = min(message.qty, self._parameters.size), series.limit(buy, held_at)
            self.send(
                Order(
                    self.name, self.next_id(), series.symbol, side_of(buy), qty, price, "aoc", "market_maker"
                )
            )
