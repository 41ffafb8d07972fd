"""Seats agents at the real cores, on a clock that jumps from one happening to the next."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from random import Random
from typing import Final, final

from opencross.cluster.inprocess.publisher import DEPTH_PERIOD_NS, Subscriber
from opencross.cluster.inprocess.venue import Record, Venue, screened, take_events
from opencross.commands import Command, ListingsQuery
from opencross.events import Event, Listing, Rejected
from opencross.feed_messages import FeedDepth, FeedMessage
from opencross.protocol import Role
from opencross.sequencer.stream.wire import MS, NEVER, SECOND
from opencross.simulation.agent import Agent, Subscription, seat, stream
from opencross.simulation.seating import check_seatable

# An agent that is woken more often than this in one millisecond is in a loop that would never end.
MOST_TURNS_PER_MS: Final = 100_000
_LONGEST_S: Final = 1e9


@final
class Simulator:
    """What is due at one moment happens in the order in which it was set, after the exchange's timers."""

    def __init__(self, seed: int = 0, record: Record | None = None) -> None:
        self.seed = seed
        self.now_ns = 0
        self.venue = Venue(record)
        self._operator = self.venue.log_in("operator", "operator")
        self._seats: dict[str, _Seat] = {}
        self._agenda: list[tuple[int, int, Callable[[], object]]] = []
        self._serial = 0
        self._samples_depth = False

    @property
    def now(self) -> float:
        return self.now_ns / SECOND

    def operate(self, *commands: Command) -> list[Event]:
        """Sends commands as the operator, with no latency, and returns their events."""
        checked = [screened(command, "operator", "operator", False) for command in commands]
        self.venue.take(self._operator, checked, self.now_ns)
        events = take_events(self._operator)
        self.deliver()
        return events

    def listings(self) -> list[Listing]:
        return [event for event in self.operate(ListingsQuery()) if isinstance(event, Listing)]

    def seat(self, agent: Agent, trusted: bool = False) -> None:
        """It starts when the clock next runs. A `trusted` agent's commands are taken to be well formed."""
        check_seatable(agent, set(self._seats))
        place = self._seats[agent.name] = _Seat(self, agent, trusted)
        seat(agent, place)
        self.schedule(self.now_ns, place.start)

    def at(self, seconds: float, action: Callable[[], object]) -> None:
        self.schedule(max(self.now_ns, _to_ns(seconds)), action)

    def run(self, until: float) -> None:
        """Does all that is due up to that many seconds on its clock. It may be called again, to go on."""
        end_ns, agenda, venue = _to_ns(until), self._agenda, self.venue
        while True:
            next_ns = agenda[0][0] if agenda else NEVER
            timer_ns = venue.timer_due_by(min(next_ns, end_ns))
            if timer_ns != NEVER:
                self.now_ns = max(self.now_ns, timer_ns)
                venue.tick(self.now_ns)
                self.deliver()
            elif next_ns <= end_ns:
                self.now_ns, _, action = heappop(agenda)
                action()
            else:
                self.now_ns = max(self.now_ns, end_ns)
                return

    def schedule(self, at_ns: int, action: Callable[[], object]) -> None:
        self._serial += 1
        heappush(self._agenda, (at_ns, self._serial, action))

    def deliver(self) -> None:
        """Starts the exchange's news on its way: first the reports, then the feed."""
        venue = self.venue
        for inbox in venue.told:
            events = take_events(inbox)
            if events and inbox is not self._operator:
                self._seats[inbox.name].post(events, [])
        venue.told.clear()
        for subscriber in venue.feed.told:
            self._seats[subscriber.name].post([], subscriber.take())
        venue.feed.told.clear()

    def sample_depth(self) -> None:
        """From now on, as often as a live feed does."""
        if not self._samples_depth:
            self._samples_depth = True
            self.schedule(self.now_ns, self._sample_depth)

    def _sample_depth(self) -> None:
        self.venue.feed.sample_depth(self.now_ns)
        self.deliver()
        self.schedule(self.now_ns + DEPTH_PERIOD_NS, self._sample_depth)


@final
class _Seat:
    """An agent's desk. All that passes either way takes the agent's latency, and so keeps its order."""

    def __init__(self, simulator: Simulator, agent: Agent, trusted: bool) -> None:
        self.random: Random = stream(simulator.seed, agent.name)
        self._simulator = simulator
        self._agent = agent
        self._name = agent.name
        self._role: Role = agent.role
        self._trusted = trusted
        self._latency_ns = _to_ns(float(agent.latency_ms) / 1000)
        self._inbox = simulator.venue.log_in(agent.name, agent.role)
        self._subscriber = Subscriber(agent.name)
        self._is_starting = False
        self._outbox: list[Command | Rejected] = []  # What it sends at one moment travels together.
        self._sent_ns = -1
        self._turns = 0
        self._turns_ms = 0

    def now(self) -> float:
        return self._simulator.now

    def send(self, command: Command) -> None:
        simulator = self._simulator
        checked = screened(command, self._name, self._role, self._trusted)
        if self._sent_ns != simulator.now_ns:
            self._sent_ns, self._outbox = simulator.now_ns, []
            simulator.schedule(simulator.now_ns + self._latency_ns, partial(self._arrive, self._outbox))
        self._outbox.append(checked)

    def subscribe(self, subscription: Subscription) -> None:
        if not self._is_starting:
            raise RuntimeError(f"{self._name} may subscribe only in on_start")
        self._subscriber.add(subscription.symbols, subscription.underlyings, subscription.kinds)
        if FeedDepth in subscription.kinds:
            self._simulator.sample_depth()

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        self._simulator.schedule(self._simulator.now_ns + _to_ns(seconds), partial(self._wake, action))

    def start(self) -> None:
        self._is_starting = True
        self._agent.on_start()
        self._is_starting = False
        self._simulator.venue.feed.join(self._subscriber, self._simulator.now_ns)
        self._simulator.deliver()

    def post(self, events: list[Event], messages: list[FeedMessage]) -> None:
        simulator = self._simulator
        simulator.schedule(simulator.now_ns + self._latency_ns, partial(self._hear, events, messages))

    def _arrive(self, commands: list[Command | Rejected]) -> None:
        simulator = self._simulator
        if commands is self._outbox:
            self._sent_ns = -1
        simulator.venue.take(self._inbox, commands, simulator.now_ns)
        simulator.deliver()

    def _hear(self, events: list[Event], messages: list[FeedMessage]) -> None:
        self._count_turn()
        for event in events:
            self._agent.on_event(event)
        for message in messages:
            self._agent.on_feed(message)

    def _wake(self, action: Callable[[], object]) -> None:
        self._count_turn()
        action()

    def _count_turn(self) -> None:
        now_ms = self._simulator.now_ns // MS
        if now_ms != self._turns_ms:
            self._turns_ms, self._turns = now_ms, 0
        self._turns += 1
        if self._turns > MOST_TURNS_PER_MS:
            raise RuntimeError(
                f"{self._name} was woken {MOST_TURNS_PER_MS:,} times at {now_ms / 1000:g} s, and the clock "
                "cannot move on; give its timers a delay, or the agent a latency"
            )


def _to_ns(seconds: float) -> int:
    return round(min(seconds, _LONGEST_S) * SECOND)
