"""A firm that guarantees its customers' orders a price, and brings each to a price-improvement auction."""

from opencross.commands import Paired
from opencross.prices import CENT, to_units
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.flow import Flow
from opencross.simulation.agents.instrument import in_pennies
from opencross.simulation.agents.member import Badge, side_of
from opencross.simulation.parameters import WholesalerParameters


class Wholesaler(Flow):
    """It betters the best quote by a penny at least, and only if that loses it nothing."""

    def __init__(self, badge: Badge, board: Board, parameters: WholesalerParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.rate)
        self._parameters = parameters

    def arrive(self, id: str) -> None:
        board, roll = self.board, self.random.random
        series, buy, qty = board.pick_series(roll()), roll() < 0.5, self.size(self._parameters.size)

        quotes = [each[series.row] for each in board.quotes if series.row in each]
        if not quotes or not self.can_trade(series):
            return
        bid, ask = max(bid for bid, _ in quotes), min(ask for _, ask in quotes)
        value, edge = board.values.item(series.row), self._parameters.edge * board.halves.item(series.row)
        price = in_pennies(not buy, min(value + edge, ask - CENT) if buy else max(value - edge, bid + CENT))
        stop = to_units(price)
        if bid < stop < ask and (stop >= value if buy else stop <= value and bid > 0):
            self.send(Paired(self.name, id, f"{id}-contra", series.symbol, side_of(buy), qty, price))
