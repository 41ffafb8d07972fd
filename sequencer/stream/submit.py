"""Writing across a lossy network: resend until acknowledged, and know a duplicate by sender and number."""

from collections import deque
from typing import Final

from opencross._records.rare import Answer
from opencross.sequencer.stream.wire import MS, NEVER, Ack, Network, Peer, Submit, size_of

WINDOW_BATCHES: Final = 256
WINDOW_COMMANDS: Final = 8192
WINDOW_BYTES: Final = 4 * 1024 * 1024
_RESEND_NS: Final = 250 * MS
# No client waits for an acknowledgement, and each one wakes a process, so they are sent late.
_ACK_DELAY_NS: Final = 20 * MS


class Sender:
    def __init__(self, network: Network, peer: Peer, id: int) -> None:
        self.id = id
        self.submitted = 0
        self.acknowledged = 0
        self.commands = 0  # In the batches not yet acknowledged.
        self._bytes = 0
        self._network = network
        self._peer = peer
        self._batches: deque[Submit] = deque()
        self._resend_ns = NEVER

    @property
    def full(self) -> bool:
        """While it is, the owner takes in no more work."""
        return (
            len(self._batches) >= WINDOW_BATCHES
            or self.commands >= WINDOW_COMMANDS
            or self._bytes >= WINDOW_BYTES
        )

    def submit(
        self,
        count: int,
        payload: bytes,
        at_ns: int = 0,
        seen: list[int] | None = None,
        answers: list[Answer] | None = None,
        checkpoint: bool = False,
    ) -> None:
        self.submitted += 1
        oldest = self.acknowledged + 1
        batch = Submit(
            self.id, self.submitted, oldest, count, payload, at_ns, seen or [], answers or [], checkpoint
        )
        self._batches.append(batch)
        self.commands += count
        self._bytes += _size(batch)
        self._network.send(self._peer, batch)

    def receive(self, ack: Ack) -> None:
        while ack.sender == self.id and self._batches and self.acknowledged < ack.number:
            batch = self._batches.popleft()
            self.acknowledged += 1
            self.commands -= batch.count
            self._bytes -= _size(batch)
            self._resend_ns = NEVER

    def step(self, now_ns: int) -> int:
        if now_ns >= self._resend_ns:
            self._resend_ns = NEVER
            for batch in self._batches:
                batch.oldest = self.acknowledged + 1
                self._network.send(self._peer, batch)
        if self._batches and self._resend_ns == NEVER:
            self._resend_ns = now_ns + _RESEND_NS
        return self._resend_ns


class Receiver:
    """Queues one sender's batches in order, once each. The sender's window bounds the queue."""

    def __init__(self, network: Network, sender: int, stored: int) -> None:
        self.sender = sender
        self.queue: deque[Submit] = deque()
        self._network = network
        self._peer: Peer = ""
        self._received = stored
        self._stored = stored
        self._stored_at = 0
        self._owed = 0.0  # The part of the sender's window that an acknowledgement would free.
        self._ack_ns = NEVER

    def receive(self, peer: Peer, batch: Submit) -> None:
        self._peer = peer
        if batch.oldest > self._received + 1:
            # Our predecessor stored them and said so.
            self._received = batch.oldest - 1
        if batch.number == self._received + 1:
            self._received += 1
            self.queue.append(batch)
        elif batch.number <= self._stored:
            self._ack_ns = 0

    def stored(self, batch: Submit, position: int = 0) -> None:
        """`position` is its last, where the receiver knows that."""
        self._stored, self._stored_at = batch.number, position
        if batch.checkpoint:
            self._ack_ns = 0  # Its sender does nothing until it hears.
        self._owed += max(1 / WINDOW_BATCHES, batch.count / WINDOW_COMMANDS, _size(batch) / WINDOW_BYTES)

    def step(self, now_ns: int, head: int = 0) -> int:
        if self._owed >= 0.125 or now_ns >= self._ack_ns:
            self._network.send(self._peer, Ack(self.sender, self._stored, head, self._stored_at))
            self._owed, self._ack_ns = 0.0, NEVER
        elif self._owed and self._ack_ns == NEVER:
            self._ack_ns = now_ns + _ACK_DELAY_NS
        return self._ack_ns


def _size(batch: Submit) -> int:
    size = len(batch.payload)
    for answer in batch.answers:
        size += size_of(answer)
    return size
