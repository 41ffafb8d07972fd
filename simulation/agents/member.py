"""What all background agents have, and what those have that watch the prices."""

from collections.abc import Iterable
from typing import NamedTuple

from opencross.commands import Leg, Side
from opencross.events import Trade
from opencross.simulation.agent import Agent
from opencross.simulation.agents.board import Board, Jump
from opencross.simulation.agents.instrument import Chain
from opencross.simulation.prices.world import STEP


class Badge(NamedTuple):
    name: str
    run: str
    """Starts each order's id, so that none repeats one of an earlier run."""


class Member(Agent):
    def __init__(self, badge: Badge, board: Board, latency_ms: float) -> None:
        self.name = badge.name
        self.latency_ms = latency_ms
        self.board = board
        self._run = badge.run
        self._orders = 0

    def next_id(self) -> str:
        self._orders += 1
        return f"{self._run}{self._orders}"

    def bought(self, trade: Trade) -> int:
        """Negative for a sale."""
        return trade.qty * ((trade.buyer == self.name) - (trade.seller == self.name))


class Watcher(Member):
    """Looks at the board after each step of the prices. Whoever reacts sooner can trade with the rest."""

    def __init__(self, badge: Badge, board: Board, latency_ms: float, reaction_ms: float) -> None:
        super().__init__(badge, board, latency_ms)
        self._reaction = reaction_ms / 1000
        self._news = board.follow()

    def on_start(self) -> None:
        self._wait(self.now)

    def on_jump(self, jump: Jump) -> None:
        """A stock has moved by much more than usual."""

    def on_state(self, chain: Chain) -> None:
        """A class has opened, halted or closed."""

    def look(self) -> None:
        """Called at every step, after those two."""

    def _wake(self) -> None:
        now = self.now
        self.board.update(now)
        while self._news:
            news = self._news.popleft()
            if isinstance(news, Jump):
                self.on_jump(news)
            else:
                self.on_state(news)
        self.look()
        self._wait(now)

    def _wait(self, now: float) -> None:
        # The allowance keeps a timer that fired a hair early from being set for the same step again.
        step = (now - self._reaction) // STEP + 1
        wait = step * STEP + self._reaction - now
        self.after(wait if wait > STEP / 100 else wait + STEP, self._wake)


def side_of(buy: bool) -> Side:
    return "buy" if buy else "sell"


def reversed_legs(legs: Iterable[Leg]) -> list[Leg]:
    """To sell a package is to buy these."""
    return [Leg(leg.symbol, side_of(leg.side == "sell"), leg.ratio) for leg in legs]
