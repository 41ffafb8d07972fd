"""The shard process: follows the journal, and keeps and serves the log of what its core made of it."""

import logging
from typing import Final

from opencross.codec import encode
from opencross.matcher import snapshot
from opencross.matcher.book.interest import BUY, SELL
from opencross.matcher.queries import depth
from opencross.matcher.shard import Shard
from opencross.matcher.views import view
from opencross.records import Outcomes
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import Log
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.log.snapshots import Snapshots
from opencross.sequencer.stream.follow import Follower, LogServer
from opencross.sequencer.stream.wire import (
    EVERYONE,
    HEARTBEAT_NS,
    NEVER,
    SEQUENCER,
    AskDepth,
    Blocks,
    Depth,
    Follow,
    Health,
    Look,
    Message,
    Network,
    Peer,
    Seen,
    Unfollow,
    Wake,
    audience_of,
)

logger: Final = logging.getLogger("opencross")


class MatcherNode:
    """The event log is not synced: what a crash loses of it, the journal gives again."""

    def __init__(
        self,
        network: Network,
        index: int,
        shards: int,
        events: Log,
        snapshots: Snapshots,
        scenario_clock: bool = False,
    ) -> None:
        def restore(state: snapshot.ShardState) -> Shard:
            if state.published > events.head:
                raise ValueError("the event log ends before it")
            return snapshot.restore(state, index, shards)

        self._scenario_clock = scenario_clock
        self._network = network
        self._shard = snapshots.load(snapshot.ShardState, restore) or Shard(index, shards)
        self._events = events
        self._snapshots = snapshots
        self._journal = Follower(
            network, SEQUENCER, self._shard.position, paces=True, concern=audience_of(index)
        )
        self._server = LogServer(network, events)
        self._asked_ns = NEVER
        self._ask_again_ns = 0

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Blocks):
            if self._journal.head < 0 and message.head < max(self._shard.position, self._events.head):
                raise DamagedLog(
                    f"the journal ends at position {message.head}, before this shard's events or snapshot"
                )
            for block in self._journal.receive(message):
                self._shard.play(block)
            self._publish()
        elif isinstance(message, (Follow, Unfollow)):
            self._server.receive(peer, message)
        elif isinstance(message, Look):
            self._network.send(peer, Seen(view(self._shard, message)))
        elif isinstance(message, AskDepth) and (
            underlying := self._shard.underlyings.get(message.underlying)
        ):
            book = underlying.series.get(message.symbol, underlying.stock)
            self._network.send(
                peer, Depth(book.symbol, self._shard.clock.now_ns, depth(book, BUY), depth(book, SELL))
            )

    def step(self, now_ns: int) -> int:
        wake_ns = min(self._server.step(now_ns), self._journal.step(now_ns), self._ask_for_tick(now_ns))
        while self._shard.faults:
            logger.error("a command or timer failed", exc_info=self._shard.faults.pop())
        if self._snapshots.is_due(self._shard.position):
            self._snapshots.save(self._shard.position, self._capture)
        return wake_ns

    def _capture(self) -> snapshot.ShardState:
        # A restart from the snapshot will not publish the earlier events again.
        self._events.sync()
        return snapshot.capture(self._shard, self._events.head)

    def health(self) -> Health:
        return Health(self._shard.position, self._journal.caught_up)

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
            self._server.announce(EVERYONE)
