"""The shard process: follows the journal, and keeps and serves the log of what its core made of it."""

from matcher.shard import Shard
from opencross.codec import encode
from opencross.records import Outcomes
from sequencer.block import Block
from sequencer.follow import Follower, LogServer
from sequencer.log import Log
from sequencer.wire import SEQUENCER, Blocks, Follow, Health, Message, Network, Peer, Unfollow


class MatcherNode:
    """The event log is not synced: what a crash loses of it, the journal gives again."""

    def __init__(self, network: Network, shard: Shard, events: Log) -> None:
        self._shard = shard
        self._events = events
        self._journal = Follower(network, SEQUENCER, shard.position, paces=True)
        self._server = LogServer(network, events)

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Blocks):
            for block in self._journal.receive(message):
                self._shard.play(block)
            self._publish()
        elif isinstance(message, Follow | Unfollow):
            self._server.receive(peer, message)

    def step(self, now_ns: int) -> int:
        return min(self._server.step(now_ns), self._journal.step(now_ns))

    def health(self) -> Health:
        return Health(self._shard.position, self._journal.caught_up)

    def _publish(self) -> None:
        shard, head = self._shard, self._events.head
        outcomes = shard.take()
        if outcomes and outcomes[0].position <= head:
            outcomes = [outcome for outcome in outcomes if outcome.position > head]
        if outcomes:
            block = Block(head + 1, shard.position, shard.now_ns, encode(Outcomes(outcomes)))
            self._events.append([block], sync=False)
