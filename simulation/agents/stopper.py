"""A customer whose stop limit orders wait a little way from the market, in series and in stocks."""

from typing import Final

from opencross.commands import MAX_QTY, Order
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.flow import Flow
from opencross.simulation.agents.member import Badge, side_of
from opencross.simulation.parameters import StopperParameters

_REACH: Final = 3.0  # The limit, in usual half-spreads beyond the stop.


class Stopper(Flow):
    """In a stock its size is in round lots, and it shows one at a time."""

    def __init__(self, badge: Badge, board: Board, parameters: StopperParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.rate)
        self._parameters = parameters

    def arrive(self, id: str) -> None:
        parameters, board, roll = self._parameters, self.board, self.random.random
        in_stock, buy = roll() < 0.5, roll() < 0.5
        instrument = (board.pick_stock if in_stock else board.pick_series)(roll())
        distance, qty = self.exponential(parameters.distance), self.size(parameters.size)
        patience = self.exponential(parameters.patience_s)

        order = Order(self.name, id, instrument.symbol, side_of(buy), qty, origin="priority_customer")
        order.stop = board.aggressive(instrument, buy, distance)
        order.price = board.aggressive(instrument, buy, distance + _REACH)
        if in_stock:
            lot = instrument.chain.round_lot
            order.qty, order.display = min(qty * lot, MAX_QTY), lot if qty > 1 else None
        self.place(instrument, order, patience)
