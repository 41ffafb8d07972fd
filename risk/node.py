"""The risk process: the journal's only writer."""

from collections import deque
from typing import Final

from opencross.codec import encode
from opencross.records import Batch, Entry, decode_batch, decode_entries
from risk.core import Risk
from risk.schedule import Bells
from sequencer.follow import Follower
from sequencer.submit import Receiver, Sender
from sequencer.wire import (
    MS,
    NEVER,
    SECOND,
    SEQUENCER,
    Ack,
    Blocks,
    Claim,
    Claimed,
    Fenced,
    Health,
    Message,
    Network,
    Peer,
    Submit,
)

_CLAIM_RETRY_NS: Final = 50 * MS
_NONCE_BITS: Final = 24


class RiskNode:
    """It claims the journal, which fences its predecessor; replays it; and only then admits anything.

    `nonce` is a random number that tells apart two that start at once.
    """

    def __init__(
        self,
        network: Network,
        risk: Risk,
        nonce: int,
        scenario_clock: bool = False,
        bells: Bells | None = None,
    ) -> None:
        self._bells = bells
        self._network = network
        self._risk = risk
        self._nonce = nonce % (1 << _NONCE_BITS)
        self._scenario_clock = scenario_clock
        self._claim = Claim(0)
        self._claim_ns = 0
        self._position = 0
        self._replay: Follower | None = None
        self._replay_to = 0
        self._journal: Sender | None = None
        self._gateways: dict[int, Receiver] = {}
        self._unstored: deque[tuple[int, Receiver, Submit]] = deque()
        self._at_ns = 0

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Submit):
            if message.sender not in self._gateways:
                self._gateways[message.sender] = Receiver(self._network, message.sender, 0)
            self._gateways[message.sender].receive(peer, message)
        elif isinstance(message, Ack) and self._journal is not None:
            self._journal.receive(message)
        elif isinstance(message, Claimed):
            self._claimed(message)
        elif isinstance(message, Blocks) and self._replay is not None:
            for block in self._replay.receive(message):
                self._position, self._at_ns = block.last, block.at_ns
                for entry in decode_batch(block.payload).entries if block.payload else ():
                    self._risk.record(entry)

    def step(self, now_ns: int) -> int:
        journal = self._journal
        if journal is None:
            if now_ns >= self._claim_ns:
                self._claim_ns = now_ns + _CLAIM_RETRY_NS
                self._network.send(SEQUENCER, self._claim)
            return self._claim_ns
        if self._replay is not None:
            if self._position < self._replay_to:
                return self._replay.step(now_ns)
            self._replay.stop()
            self._replay = None
        wake_ns = self._ring(journal, now_ns)
        self._admit(journal)
        while self._unstored and self._unstored[0][0] <= journal.acknowledged:
            _, gateway, batch = self._unstored.popleft()
            gateway.stored(batch)
        for gateway in self._gateways.values():
            wake_ns = min(wake_ns, gateway.step(now_ns))
        return min(wake_ns, journal.step(now_ns))

    def health(self) -> Health:
        return Health(self._position, self._journal is not None and self._replay is None)

    def _claimed(self, message: Claimed) -> None:
        if self._journal is not None:
            if message.writer > self._claim.writer:
                raise Fenced("another risk process has claimed the journal")
        elif message.writer == self._claim.writer != 0:
            self._journal = Sender(self._network, SEQUENCER, message.writer)
            self._replay = Follower(self._network, SEQUENCER, self._position)
            self._replay_to = message.head
        elif message.writer >= self._claim.writer:
            self._claim = Claim(((message.writer >> _NONCE_BITS) + 1) << _NONCE_BITS | self._nonce)
            self._claim_ns = 0

    def _ring(self, journal: Sender, now_ns: int) -> int:
        if self._bells is None:
            return NEVER
        bell_ns, opens, wait_ns = self._bells.read()
        self._submit(journal, self._risk.ring(bell_ns, opens))
        return now_ns + wait_ns

    def _admit(self, journal: Sender) -> None:
        for gateway in self._gateways.values():
            while gateway.queue and not journal.full:
                batch = gateway.queue.popleft()
                entries: list[Entry] = []
                for request in decode_entries(batch.payload):
                    if self._scenario_clock and (at := getattr(request.command, "at", None)) is not None:
                        self._submit(journal, entries)
                        entries, self._at_ns = [], int(at * SECOND)
                    entries += self._risk.admit(request)
                self._submit(journal, entries)
                self._unstored.append((journal.submitted, gateway, batch))

    def _submit(self, journal: Sender, entries: list[Entry]) -> None:
        if entries:
            journal.submit(len(entries), encode(Batch(entries)), self._at_ns)
            self._position += len(entries)
