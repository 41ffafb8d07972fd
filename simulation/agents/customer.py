"""Small option orders of one origin. Some cross the spread, and the others wait inside or behind it."""

from typing import Final, NamedTuple

from opencross.commands import Order, Origin
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.flow import Flow
from opencross.simulation.agents.member import Badge, side_of
from opencross.simulation.parameters import CustomerParameters

_REACH: Final = 2.0  # How far a taker will go, in usual half-spreads.
_AT_MARKET: Final = 0.25  # The share of the public's takers that name no price.


class Kind(NamedTuple):
    name: str
    origin: Origin
    share: float
    """Of `customer.rate`."""
    public: bool
    """Only the public's orders can be routed. A professional takes with an IOC."""


KINDS: Final = (
    Kind("customer-priority", "priority_customer", 0.55, True),
    Kind("customer-non-priority", "non_priority_customer", 0.15, True),
    Kind("customer-firm", "firm", 0.15, False),
    Kind("customer-broker-dealer", "broker_dealer", 0.10, False),
    Kind("customer-non-member", "non_member_market_maker", 0.05, False),
)


class Customer(Flow):
    def __init__(self, badge: Badge, board: Board, parameters: CustomerParameters, kind: Kind) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.rate * kind.share)
        self._parameters = parameters
        self._kind = kind

    def arrive(self, id: str) -> None:
        parameters, public, roll = self._parameters, self._kind.public, self.random.random
        series = self.board.pick_series(roll())
        buy, takes, routable = roll() < 0.5, roll() < parameters.taking, roll() < parameters.routable
        style, qty, patience = roll(), self.size(parameters.size), self.exponential(parameters.patience_s)

        order = Order(self.name, id, series.symbol, side_of(buy), qty, origin=self._kind.origin)
        if not takes:
            order.price = self.board.passive(series, buy, 0.2 + 1.3 * style)
        elif not public or style >= _AT_MARKET:
            order.price = self.board.aggressive(series, buy, _REACH)
        if takes and not public:
            order.tif = "ioc"
        order.route = public and routable
        self.place(series, order, patience)
