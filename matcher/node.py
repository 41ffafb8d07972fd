"""The shard process: follows the journal, and keeps and serves the log of what its core made of it."""

from matcher.shard import Shard
from opencross.codec import encode
from opencross.records import Outcomes
from sequencer.block import Block
from sequencer.follow import Follower, LogServer
from sequencer.log import Log
from sequencer.wire import (
    HEARTBEAT_NS,
    NEVER,
    SEQUENCER,
    Blocks,
    Follow,
    Health,
    Message,
    Network,
    Peer,
    Unfollow,
    Unopened,
    Wake,
)


class MatcherNode:
    """The event log is not synced: what a crash loses of it, the journal gives again."""

    def __init__(self, network: Network, shard: Shard, events: Log, scenario_clock: bool = False) -> None:
        self._scenario_clock = scenario_clock
        self._network = network
        self._shard = shard
        self._events = events
        self._journal = Follower(network, SEQUENCER, shard.position, paces=True)
        self._server = LogServer(network, events)
        self._asked_ns = NEVER
        self._ask_again_ns = 0

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Blocks):
            for block in self._journal.receive(message):
                self._shard.play(block)
            self._publish()
        elif isinstance(message, Follow | Unfollow):
            self._server.receive(peer, message)

    def step(self, now_ns: int) -> int:
        return min(self._server.step(now_ns), self._journal.step(now_ns), self._ask_for_tick(now_ns))

    def health(self) -> Health:
        waiting: dict[str, Unopened] = {}
        for underlying in self._shard.underlyings.values():
            for symbol, reason in underlying.waiting().items():
                if reason not in waiting:
                    waiting[reason] = Unopened(reason, 0, symbol)
                waiting[reason].series += 1
        return Health(self._shard.position, self._journal.caught_up, list(waiting.values()))

    def _ask_for_tick(self, now_ns: int) -> int:
        """Tells the sequencer the next deadline, unless a sooner tick is coming anyway."""
        clock = self._shard.clock
        if clock.first() is None:
            return NEVER
        deadline_ns = max(clock.next_ns, clock.now_ns + 1)
        if not clock.now_ns < self._asked_ns <= deadline_ns or now_ns >= self._ask_again_ns:
            self._asked_ns, self._ask_again_ns = deadline_ns, now_ns + HEARTBEAT_NS
            self._network.send(SEQUENCER, Wake(self._shard.index, deadline_ns))
        return self._ask_again_ns

    def _publish(self) -> None:
        shard, head = self._shard, self._events.head
        outcomes = shard.take()
        if outcomes and outcomes[0].position <= head:
            outcomes = [outcome for outcome in outcomes if outcome.position > head]
        # In a scenario risk waits to hear of every position, even one with nothing to say.
        if outcomes or (self._scenario_clock and shard.position > head):
            timer = shard.next_timer() if self._scenario_clock else None
            block = Block(head + 1, shard.position, shard.clock.now_ns, encode(Outcomes(outcomes, timer)))
            self._events.append([block], sync=False)
