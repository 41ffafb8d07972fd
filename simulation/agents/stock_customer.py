"""Orders in the stocks: shown, hidden and at the midpoint, each either taking or resting."""

from typing import Final

from opencross.commands import Order
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.flow import Flow
from opencross.simulation.agents.member import Badge, side_of
from opencross.simulation.parameters import StockCustomerParameters

_REACH: Final = 2.0  # The limit of a taker and of a midpoint order, in usual half-spreads.
_ALO: Final = 0.3  # The share of resting midpoint orders that only add liquidity.


class StockCustomer(Flow):
    in_options = False

    def __init__(self, badge: Badge, board: Board, parameters: StockCustomerParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.rate)
        self._parameters = parameters

    def arrive(self, id: str) -> None:
        parameters, roll = self._parameters, self.random.random
        stock = self.board.pick_stock(roll())
        buy, takes, midpoint = roll() < 0.5, roll() < parameters.taking, roll() < parameters.midpoint
        hidden, style = roll() < parameters.hidden, roll()
        qty = self.size(parameters.size, stock.chain.round_lot)
        patience = self.exponential(parameters.patience_s)

        order = Order(self.name, id, stock.symbol, side_of(buy), qty, origin="broker_dealer")
        if takes or midpoint:
            order.price, order.midpoint = self.board.aggressive(stock, buy, _REACH), midpoint
            order.tif = "ioc" if takes else "day"
            order.alo = not takes and style < _ALO
        else:
            order.price, order.hidden = self.board.passive(stock, buy, 0.2 + 1.3 * style), hidden
        self.place(stock, order, patience)
