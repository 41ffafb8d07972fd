"""The sequencer: gives each batch its positions and its time, syncs it, and only then serves it."""

from collections.abc import Callable
from typing import Final

from sequencer.block import Block
from sequencer.follow import LogServer
from sequencer.log import Log
from sequencer.submit import Receiver
from sequencer.wire import (
    NEVER,
    Claim,
    Claimed,
    Follow,
    Health,
    Message,
    Network,
    Peer,
    Submit,
    Unfollow,
    Wake,
)

MAX_SHARD_LAG: Final = 20_000


class SequencerNode:
    """With no `clock`, time is a scenario's: it moves only as the batches say."""

    def __init__(self, network: Network, journal: Log, clock: Callable[[], int] | None) -> None:
        self._network = network
        self._journal = journal
        self._clock = clock
        self._server = LogServer(network, journal)
        # Every block names the writer and its latest number, so the last block is all the state there is.
        self._last = journal.last_block() or Block(0, 0, 0, b"")
        self._inbox = Receiver(network, self._last.writer, self._last.number)
        self._deadlines: dict[int, int] = {}

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Submit):
            if message.sender == self._last.writer:
                self._inbox.receive(peer, message)
            else:
                self._network.send(peer, Claimed(self._last.writer, self._journal.head))
        elif isinstance(message, Follow | Unfollow):
            self._server.receive(peer, message)
        elif isinstance(message, Wake):
            self._deadlines[message.shard] = message.at_ns
        elif isinstance(message, Claim):
            if message.writer > self._last.writer:
                self._commit([self._stamp(Submit(message.writer, 0, 0, 1, b"", 0))])
                self._inbox = Receiver(self._network, message.writer, 0)
            self._network.send(peer, Claimed(self._last.writer, self._journal.head))

    def step(self, now_ns: int) -> int:
        if self._inbox.queue and self._server.lag() <= MAX_SHARD_LAG:
            batches = list(self._inbox.queue)
            self._inbox.queue.clear()
            self._commit([self._stamp(batch) for batch in batches])
            for batch in batches:
                self._inbox.stored(batch)
        tick_ns = self._tick(now_ns)
        wake_ns = min(tick_ns, self._server.step(now_ns), self._inbox.step(now_ns))
        return now_ns if self._inbox.queue and self._server.lag() <= MAX_SHARD_LAG else wake_ns

    def health(self) -> Health:
        return Health(self._journal.head, True)

    def _tick(self, now_ns: int) -> int:
        """Writes an empty block if a shard's timer is due. Returns when the next one will be."""
        if self._clock is None:
            return NEVER
        due = [at_ns for at_ns in self._deadlines.values() if self._last.at_ns < at_ns < NEVER]
        if not due:
            return NEVER
        wait_ns = min(due) - self._clock()
        if wait_ns > 0:
            return now_ns + wait_ns
        self._commit([self._stamp(Submit(self._last.writer, self._last.number, 0, 1, b"", 0))])
        return now_ns

    def _stamp(self, batch: Submit) -> Block:
        last = self._last
        at_ns = max(last.at_ns, batch.at_ns if self._clock is None else self._clock())
        self._last = Block(
            last.last + 1, last.last + batch.count, at_ns, batch.payload, batch.sender, batch.number
        )
        return self._last

    def _commit(self, blocks: list[Block]) -> None:
        self._journal.append(blocks, sync=True)
