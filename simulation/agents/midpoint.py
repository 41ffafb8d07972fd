"""An institution that waits at a stock's midpoint, with MPL-ALO orders or plain MPL ones."""

from typing import Final

from opencross.commands import Order
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.flow import Flow
from opencross.simulation.agents.member import Badge, side_of
from opencross.simulation.parameters import MidpointParameters

_REACH: Final = 4.0  # How far it will follow the midpoint, in usual half-spreads.


class MidpointTrader(Flow):
    in_options = False

    def __init__(self, badge: Badge, board: Board, parameters: MidpointParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.rate)
        self._parameters = parameters

    def arrive(self, id: str) -> None:
        parameters, roll = self._parameters, self.random.random
        stock, buy = self.board.pick_stock(roll()), roll() < 0.5
        qty = self.size(parameters.size, stock.chain.round_lot)

        price = self.board.aggressive(stock, buy, _REACH)
        order = Order(
            self.name, id, stock.symbol, side_of(buy), qty, price, midpoint=True, alo=parameters.alo
        )
        self.place(stock, order, parameters.patience_s)
