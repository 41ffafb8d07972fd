"""The background market: one world of prices, and the agents that trade on it."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Final

from opencross.commands import Command, Participant
from opencross.events import Listing
from opencross.simulation.agent import Agent
from opencross.simulation.agents.away import AwayVenues
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.complex_maker import ComplexMaker
from opencross.simulation.agents.customer import KINDS, Customer
from opencross.simulation.agents.informed import Informed
from opencross.simulation.agents.maker import Maker
from opencross.simulation.agents.member import Badge
from opencross.simulation.agents.midpoint import MidpointTrader
from opencross.simulation.agents.responder import Responder
from opencross.simulation.agents.spreader import Spreader
from opencross.simulation.agents.stance import Appointment
from opencross.simulation.agents.steward import Steward
from opencross.simulation.agents.stock_customer import StockCustomer
from opencross.simulation.agents.stock_maker import StockMaker
from opencross.simulation.agents.stopper import Stopper
from opencross.simulation.agents.sweeper import Sweeper
from opencross.simulation.agents.wholesaler import Wholesaler
from opencross.simulation.parameters import Parameters
from opencross.simulation.prices.world import World

_WING_SIZES: Final = 5


class Background:
    """Send `set_up` as the operator and seat `agents`. They trade only what `listings` holds.

    `prefix` starts each agent's name, and `run` each order's id.
    """

    def __init__(
        self, listings: Sequence[Listing], parameters: Parameters, seed: int, prefix: str = "", run: str = ""
    ) -> None:
        self.world = World(list(listings), seed, parameters.market.volatility)
        self._prefix, self._run = prefix, run
        self._board = Board(self.world, listings) if listings else None
        self.agents: list[Agent] = list(self._cast(self._board, parameters)) if self._board else []
        # If the market's process dies, nothing of its own is left to go stale.
        self.set_up: list[Command] = [
            Participant(agent.name, cancel_on_disconnect=True)
            for agent in self.agents
            if agent.role != "operator"
        ]

    def retire(self, through: date) -> None:
        """The agents stop trading the series that expire on that day or before."""
        if self._board:
            self._board.retire(through)

    def _cast(self, board: Board, parameters: Parameters) -> Iterator[Agent]:
        yield Steward(self._badge("steward"), board, latency_ms=0.0)
        yield AwayVenues(self._badge("away"), board, parameters.away)
        for number in range(1, parameters.stock_maker.count + 1):
            yield StockMaker(self._badge(f"stock-maker-{number}"), board, parameters.stock_maker, number)
        yield StockCustomer(self._badge("stock-customer"), board, parameters.stock_customer)
        yield MidpointTrader(self._badge("midpoint"), board, parameters.midpoint)
        yield Informed(self._badge("informed"), board, parameters.informed)
        if any(chain.series for chain in board.chains.values()):
            yield from self._in_options(board, parameters)

    def _in_options(self, board: Board, parameters: Parameters) -> Iterator[Agent]:
        maker = parameters.maker
        series = range(len(board.chains), len(board.instruments))
        busy, quiet = series[: maker.series], series[maker.series :]
        for number in range(1, maker.count + 1):
            appointment = Appointment(busy, maker.size, number, maker.count)
            yield Maker(self._badge(f"maker-{number}"), board, maker, parameters.arm, appointment)
        if quiet and maker.count:
            # One quote in each is enough. It is large, so that ARM seldom pulls so many.
            appointment = Appointment(quiet, _WING_SIZES * maker.size, 0, 1)
            yield Maker(self._badge("wing-maker"), board, maker, parameters.arm, appointment)
        for number in range(1, parameters.responder.count + 1):
            yield Responder(self._badge(f"responder-{number}"), board, parameters.responder)
        for kind in KINDS:
            yield Customer(self._badge(kind.name), board, parameters.customer, kind)
        yield Sweeper(self._badge("sweeper"), board, parameters.sweeper)
        yield Spreader(self._badge("spreader"), board, parameters.spreader)
        for number in range(1, parameters.complex_maker.count + 1):
            yield ComplexMaker(self._badge(f"complex-maker-{number}"), board, parameters.complex_maker)
        yield Stopper(self._badge("stopper"), board, parameters.stopper)
        yield Wholesaler(self._badge("wholesaler"), board, parameters.wholesaler)

    def _badge(self, name: str) -> Badge:
        return Badge(self._prefix + name, self._run)
