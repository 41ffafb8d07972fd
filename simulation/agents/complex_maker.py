"""A maker who watches the complex books, and trades with a resting order whose net pays."""

from opencross.commands import Complex
from opencross.feed_messages import FeedBestNet, FeedMessage
from opencross.prices import DOLLAR
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.member import Badge, Member, reversed_legs
from opencross.simulation.parameters import ComplexMakerParameters


class ComplexMaker(Member):
    """It looks at a strategy only when the best net changes, and draws no random numbers."""

    role = "maker"

    def __init__(self, badge: Badge, board: Board, parameters: ComplexMakerParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms)
        self._parameters = parameters

    def on_start(self) -> None:
        self.subscribe(kinds=(FeedBestNet,))

    def on_feed(self, message: FeedMessage) -> None:
        board, parameters = self.board, self._parameters
        if not isinstance(message, FeedBestNet) or any(
            leg.symbol not in board.by_symbol for leg in message.legs
        ):
            return
        value, half = board.package(message.legs)
        edge = parameters.edge * half
        if message.ask is not None and float(message.ask) * DOLLAR <= value - edge:
            legs, qty, net = list(message.legs), message.ask_qty, message.ask
        elif message.bid is not None and float(message.bid) * DOLLAR >= value + edge:
            legs, qty, net = reversed_legs(message.legs), message.bid_qty, -message.bid
        else:
            return
        self.send(
            Complex(self.name, self.next_id(), legs, min(qty, parameters.size), net, "ioc", "market_maker")
        )
