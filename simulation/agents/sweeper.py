"""A priority customer whose orders are larger than the best quote, and so meet pauses and route timers."""

from typing import Final

from opencross.commands import Order
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.flow import Flow
from opencross.simulation.agents.member import Badge, side_of
from opencross.simulation.parameters import SweeperParameters

_PATIENCE: Final = 3.0  # Longer than a refresh pause and a route timer together.


class Sweeper(Flow):
    def __init__(self, badge: Badge, board: Board, parameters: SweeperParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.rate)
        self._parameters = parameters

    def arrive(self, id: str) -> None:
        parameters, roll = self._parameters, self.random.random
        series = self.board.pick_series(roll())
        buy, routable = roll() < 0.5, roll() < parameters.routable
        qty = max(round(parameters.size * (0.5 + roll())), 1)

        price = self.board.aggressive(series, buy, parameters.reach)
        order = Order(
            self.name, id, series.symbol, side_of(buy), qty, price, origin="priority_customer", route=routable
        )
        self.place(series, order, _PATIENCE)
