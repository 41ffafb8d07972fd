"""A participant written as a class. It cannot tell whether its exchange is simulated or live."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple, Protocol

from opencross.commands import Command
from opencross.events import Event
from opencross.feed_messages import FeedMessage
from opencross.protocol import Role


class Subscription(NamedTuple):
    """The messages of `kinds` about `symbols` and all symbols of `underlyings`; with neither, about all."""

    symbols: frozenset[str]
    underlyings: frozenset[str]
    kinds: frozenset[type[FeedMessage]]
    """Empty for the kinds that a plain `Feed` gives: all but depth, away quotes and the NBBO."""


class Desk(Protocol):
    """One agent's link to an exchange and a clock. The simulator has one kind, and a live run another."""

    @property
    def random(self) -> Random: ...

    def now(self) -> float: ...

    def send(self, command: Command) -> None: ...

    def subscribe(self, subscription: Subscription) -> None: ...

    def after(self, seconds: float, action: Callable[[], object]) -> None: ...


class Agent:
    """Override the `on_` methods. They are called one at a time, and must not block.

    `name`, `role` and `latency_ms` may be set on the class or on an instance.
    """

    name: str = "ME"
    role: Role = "trader"
    latency_ms: float = 1.0
    """Each way, between it and a simulated exchange. A live exchange has its own."""

    _desk: Desk | None = None

    def on_start(self) -> None:
        """Called once, before any other. Subscribe, ask for listings and set the first timers here."""

    def on_feed(self, message: FeedMessage) -> None:
        """A public message to which it has subscribed."""

    def on_event(self, event: Event) -> None:
        """One of its own events, as a client sees them: the other party to a trade is not named."""

    @property
    def now(self) -> float:
        """Seconds since the run began."""
        return self._seated().now()

    @property
    def random(self) -> Random:
        """Its own random numbers, which depend only on the run's seed and its name."""
        return self._seated().random

    def send(self, *commands: Command) -> None:
        """Sends commands in order. Their events come to `on_event`."""
        desk = self._seated()
        for command in commands:
            desk.send(command)

    def subscribe(
        self, *symbols: str, underlyings: tuple[str, ...] = (), kinds: tuple[type[FeedMessage], ...] = ()
    ) -> None:
        """Follows symbols and whole underlyings; with neither, all. Only `on_start` may call it.

        `kinds` picks the classes of message. `FeedNbbo` and `FeedAway` come only if they are named there.
        """
        if isinstance(underlyings, str):
            raise TypeError(f"underlyings is a list of names, such as [{underlyings!r}]")
        self._seated().subscribe(Subscription(frozenset(symbols), frozenset(underlyings), frozenset(kinds)))

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        """Calls `action` once, that long from now."""
        if not seconds >= 0:
            raise ValueError(f"a timer cannot be set {seconds} seconds from now")
        self._seated().after(seconds, action)

    def _seated(self) -> Desk:
        if self._desk is None:
            raise RuntimeError(f"{type(self).__name__} is not running yet; begin its work in on_start")
        return self._desk


def seat(agent: Agent, desk: Desk) -> None:
    agent._desk = desk


def stream(seed: int, name: str) -> Random:
    """Random numbers for one purpose. What is drawn for another cannot shift them."""
    return Random(f"{seed}/{name}")
