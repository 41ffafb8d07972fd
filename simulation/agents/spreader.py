"""A customer who sends complex orders: verticals, butterflies and straddles."""

from itertools import pairwise
from typing import Final

from opencross.commands import Complex, Leg
from opencross.events import ComplexFill, Event, Trade
from opencross.prices import CENT, DOLLAR
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.flow import Flow
from opencross.simulation.agents.instrument import in_pennies
from opencross.simulation.agents.member import Badge, reversed_legs
from opencross.simulation.parameters import SpreaderParameters
from opencross.symbols import Contract

_REACH: Final = 2.0  # How far a taker will go, in the package's usual half-spreads.
_VERTICALS: Final = 0.6
_BUTTERFLIES: Final = 0.15  # The rest are straddles.
_STRIKE: Final = 8  # The digits that end a symbol.


class Spreader(Flow):
    def __init__(self, badge: Badge, board: Board, parameters: SpreaderParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.rate)
        self._parameters = parameters
        symbols = sorted(each.symbol for each in board.instruments[len(board.chains) :])
        self._next_strike = {
            low: high for low, high in pairwise(symbols) if low[:-_STRIKE] == high[:-_STRIKE]
        }

    def arrive(self, id: str) -> None:
        parameters, board, roll = self._parameters, self.board, self.random.random
        series, shape = board.pick_series(roll()), roll()
        buy, takes, style = roll() < 0.5, roll() < parameters.taking, roll()
        qty, patience = self.size(parameters.size), self.exponential(parameters.patience_s)

        legs, least, most = self._strategy(series.symbol, shape)
        listed = [board.by_symbol.get(leg.symbol) for leg in legs]
        if not all(each and each.chain is series.chain for each in listed):
            return
        value, half = board.package(legs)
        # One that waits stands anywhere in the middle of the legs' market, and so may offer a maker a gain.
        edge = half * (_REACH if takes else style - 0.5)
        net = min(max(value + edge if buy else value - edge, least), most)
        price = in_pennies(True, net if buy else -net)
        order = Complex(self.name, id, legs if buy else reversed_legs(legs), qty, price)
        order.origin = "priority_customer"
        self.place(board.instruments[series.chain.stock], order, patience)

    def on_event(self, event: Event) -> None:
        if type(event) is ComplexFill and not event.left:
            self._live.pop(event.id, None)
        elif type(event) is not Trade:  # A leg's trade does not say what is left of the package.
            super().on_event(event)

    def _strategy(self, symbol: str, shape: float) -> tuple[list[Leg], float, float]:
        """The legs that are bought for a debit, and the least and the most that this can sensibly be."""
        contract = Contract.parse(symbol)
        above = self._next_strike.get(symbol)
        if above and shape < _VERTICALS + _BUTTERFLIES:
            gap = float(Contract.parse(above).strike - contract.strike) * DOLLAR
            if shape >= _VERTICALS and (wing := self._next_strike.get(above)):
                return [Leg(symbol, "buy"), Leg(above, "sell", 2), Leg(wing, "buy")], -gap, gap
            vertical = [Leg(symbol, "buy"), Leg(above, "sell")]
            return vertical if contract.right == "C" else reversed_legs(vertical), 0, gap
        other = contract._replace(right="P" if contract.right == "C" else "C")
        return [Leg(symbol, "buy"), Leg(other.symbol, "buy")], 2 * CENT, float("inf")
