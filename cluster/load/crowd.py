"""Who takes part in a simulation, and whose turn it is."""

import random
from collections import Counter
from typing import Final, NamedTuple

from cluster.load.agents import Agent, Maker, Trader, Venue
from cluster.load.market import Market
from opencross.commands import Command, Origin
from opencross.events import Event, Listing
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
FULL_ROSTER: Final = len(_ROSTER)


class Crowd:
    """A source of commands. `run` starts every order id, and `prefix` every name."""

    def __init__(
        self, listings: list[Listing], clients: int, seed: int, run: str = "", prefix: str = "sim"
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
            kind = _ROSTER[client % FULL_ROSTER]
            counts[kind.word] += 1
            name = f"{prefix}-{kind.word}-{counts[kind.word]}"
            if kind.origin is None:
                self.agents.append(Venue(name, self.market, dice))
            elif kind.role == "maker":
                self.agents.append(Maker(name, self.market, dice, kind.origin, run))
            else:
                self.agents.append(Trader(name, self.market, dice, kind.origin, run))
            self.roles[name] = kind.role
            self._turns += [client] * (kind.turns * 16)
        chance.shuffle(self._turns)
        self._no_maker = "maker" not in self.roles.values()

    def take(self, count: int) -> list[tuple[int, Command]]:
        taken: list[tuple[int, Command]] = []
        for _ in range(count):
            self._turn = (self._turn + 1) % len(self._turns)
            client = self._turns[self._turn]
            if self._no_maker:
                self.market.quoted(self.market.chain().pick(self.agents[client].dice()))
            taken.append((client, self.agents[client].act()))
        return taken

    def hear(self, client: int, events: list[Event]) -> None:
        self.agents[client].hear(events)
