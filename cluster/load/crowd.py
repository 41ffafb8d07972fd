"""Who takes part in a simulation, and whose turn it is."""

import random
from collections import Counter, deque
from typing import Final, NamedTuple

from opencross.cluster.load.agents import Agent, Maker, Trader, Venue
from opencross.cluster.load.market import Market
from opencross.commands import Command, Origin
from opencross.events import Event, Listing
from opencross.feed_messages import FeedLiquidityRefresh, FeedMessage, FeedOpened, FeedRouteNotice
from opencross.protocol import Role


class _Kind(NamedTuple):
    word: str
    role: Role
    origin: Origin | None
    turns: int


_CUSTOMER: Final = _Kind("customer", "trader", "priority_customer", 2)
_MAKER: Final = _Kind("maker", "maker", "market_maker", 5)
_VENUE: Final = _Kind("venue", "operator", None, 1)
# Repeated for as many clients as are asked for, and so ordered that even the first few make a market.
_ROSTER: Final = (
    _CUSTOMER,
    _MAKER,
    _Kind("firm", "trader", "firm", 2),
    _VENUE,
    _MAKER,
    _Kind("professional", "trader", "non_priority_customer", 2),
    _Kind("broker", "trader", "broker_dealer", 2),
    _Kind("outside-maker", "trader", "non_member_market_maker", 2),
    _CUSTOMER,
    _VENUE,
)
# FIX carries orders only, so its makers rest orders as the others do, and nobody sends away quotes.
_FIX_ROSTER: Final = tuple([kind for kind in _ROSTER if kind is not _VENUE])
FULL_ROSTER: Final = len(_ROSTER)
_FLAT_OUT_RATE: Final = 100_000


class Crowd:
    """A source of commands. `run` starts every order id, and `prefix` every name."""

    def __init__(
        self,
        listings: list[Listing],
        clients: int,
        seed: int,
        run: str = "",
        prefix: str = "sim",
        fix: bool = False,
    ) -> None:
        chance = random.Random(seed)
        dice = chance.random
        self.market = Market(listings, dice)
        self.agents: list[Agent] = []
        self.roles: dict[str, Role] = {}
        self._turns: list[int] = []
        self._turn = 0
        counts: Counter[str] = Counter()
        for client in range(clients):
            kind = _FIX_ROSTER[client % len(_FIX_ROSTER)] if fix else _ROSTER[client % FULL_ROSTER]
            counts[kind.word] += 1
            name = f"{prefix}-{kind.word}-{counts[kind.word]}"
            if kind.origin is None:
                self.agents.append(Venue(name, self.market, dice))
            elif kind.role == "maker" and not fix:
                self.agents.append(Maker(name, self.market, dice, kind.origin, run))
            else:
                self.agents.append(Trader(name, self.market, dice, kind.origin, run))
            self.roles[name] = kind.role
            self._turns += [client] * (kind.turns * 16)
        chance.shuffle(self._turns)
        self._makers = [
            (client, agent) for client, agent in enumerate(self.agents) if isinstance(agent, Maker)
        ]
        self._urgent: deque[tuple[int, Command]] = deque(maxlen=100)

    def set_up(self, rate: float) -> list[Command]:
        return [command for agent in self.agents for command in agent.set_up(rate or _FLAT_OUT_RATE)]

    def notice(self, message: FeedMessage) -> None:
        """Takes a notice from the public feed."""
        if not isinstance(message, (FeedLiquidityRefresh, FeedRouteNotice)):
            self.market.set_open(message.symbol, isinstance(message, FeedOpened))
        elif self.market.knows(message.symbol):
            for client, maker in self._makers:
                if maker.dice() < 0.4:
                    self._urgent.append((client, maker.respond(message)))

    def take(self, count: int) -> list[tuple[int, Command]]:
        taken: list[tuple[int, Command]] = []
        for _ in range(count):
            if self._urgent:
                taken.append(self._urgent.popleft())
                continue
            self._turn = (self._turn + 1) % len(self._turns)
            client = self._turns[self._turn]
            if not self._makers:
                self.market.quoted(self.market.chain().pick(self.agents[client].dice()))
            taken.append((client, self.agents[client].act()))
        return taken

    def hear(self, client: int, events: list[Event]) -> None:
        self.agents[client].hear(events)
