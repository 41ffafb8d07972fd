"""The risk process: the journal's only writer."""

import logging
from collections import deque
from functools import partial
from typing import Final

from opencross.codec import encode
from opencross.commands import Tick
from opencross.records import ALL_SHARDS, NO_SHARD, Batch, Entry, decode_batch, decode_entries, shard_of
from opencross.risk import snapshot
from opencross.risk.core import Risk
from opencross.risk.hearing import Hearing
from opencross.risk.lockstep import Lockstep
from opencross.risk.schedule import Bells
from opencross.sequencer.log.snapshots import Snapshots
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.submit import Receiver, Sender
from opencross.sequencer.stream.wire import (
    EVERYONE,
    MS,
    NEVER,
    SEQUENCER,
    THE_GATEWAY,
    Ack,
    Blocks,
    Claim,
    Claimed,
    Fenced,
    Health,
    Look,
    Message,
    Network,
    Peer,
    Seen,
    Submit,
    audience_of,
)

_CLAIM_RETRY_NS: Final = 50 * MS
_NONCE_BITS: Final = 24
_BATCH_BYTES: Final = 128 * 1024
_MOST_UNWRITTEN: Final = 2000  # Outcomes heard, which otherwise wait for the next command.

logger: Final = logging.getLogger("opencross")


class RiskNode:
    """It claims the journal, which fences its predecessor; replays it; and only then admits anything.

    `nonce` is a random number that tells apart two that start at once.
    """

    def __init__(
        self,
        network: Network,
        snapshots: Snapshots,
        shards: int,
        nonce: int,
        scenario_clock: bool = False,
        bells: Bells | None = None,
    ) -> None:
        self._bells = bells
        self._network = network
        self._snapshots = snapshots
        self._risk = Risk(bells is not None)
        self._stored: snapshot.RiskState | None = None  # Until the replay has passed its last batch.
        self._nonce = nonce % (1 << _NONCE_BITS)
        self._shards = shards
        self._scenario_clock = scenario_clock
        self._lockstep: Lockstep | None = None
        self._claim = Claim(0)
        self._claim_ns = 0
        self._position = 0  # Counted by us, which is exact only in a scenario, where there are no ticks.
        self._known = 0  # As the sequencer last gave it.
        self._replay: Follower | None = None
        self._replay_to = 0
        self._journal: Sender | None = None
        self._gateways: dict[int, Receiver] = {}
        self._unstored: deque[tuple[int, Receiver, Submit]] = deque()
        self._marks: list[list[int]] = []
        self._hearing: Hearing | None = None
        self._ready = False
        self._audiences = {NO_SHARD: THE_GATEWAY, ALL_SHARDS: EVERYONE}

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Submit):
            if message.sender not in self._gateways:
                self._gateways[message.sender] = Receiver(self._network, message.sender, 0)
            self._gateways[message.sender].receive(peer, message)
        elif isinstance(message, Ack) and self._journal is not None:
            self._journal.receive(message)
            self._known = max(self._known, message.head)
        elif isinstance(message, Look):
            self._network.send(peer, Seen(self._risk.limited_accounts(message.chosen)))
        elif isinstance(message, Claimed):
            self._claimed(message)
        elif isinstance(message, Blocks) and peer != SEQUENCER and self._hearing is not None:
            self._hearing.receive(peer, message)
        elif isinstance(message, Blocks) and peer == SEQUENCER and self._replay is not None:
            for block in self._replay.receive(message):
                self._position = block.last
                if self._stored is not None:
                    if (block.writer, block.number) == (self._stored.writer, self._stored.number):
                        self._stored = None
                elif block.payload:
                    batch = decode_batch(block.payload)
                    self._risk.replay(batch)
                    self._marks = batch.marks

    def step(self, now_ns: int) -> int:
        journal, hearing = self._journal, self._hearing
        if journal is None or hearing is None:
            return self._take_over(now_ns)
        wake_ns = NEVER
        self._ready = self._ready or hearing.has_heard(hearing.heads(), now_ns)
        if self._lockstep is not None:
            self._admit_in_lockstep(journal, hearing, self._lockstep)
        elif self._ready:
            wake_ns = self._ring(journal, hearing, now_ns)
            self._admit(journal, hearing, now_ns)
        self._risk.forget_old_sessions()
        while self._risk.faults:
            logger.error("a command failed", exc_info=self._risk.faults.pop())
        while self._unstored and self._unstored[0][0] <= journal.acknowledged:
            _, gateway, batch = self._unstored.popleft()
            gateway.stored(batch)
        for gateway in self._gateways.values():
            wake_ns = min(wake_ns, gateway.step(now_ns))
        return min(wake_ns, journal.step(now_ns), hearing.step(now_ns))

    def health(self) -> Health:
        queued = sum([batch.count for gateway in self._gateways.values() for batch in gateway.queue])
        queued += 0 if self._journal is None else self._journal.commands
        behind = self._replay_to - self._position if self._hearing is None else self._hearing.behind()
        return Health(self._known or self._position, self._ready, queued=queued, behind=behind)

    def _restore(self) -> None:
        def restore(state: snapshot.RiskState) -> tuple[snapshot.RiskState, Risk]:
            return state, snapshot.restore(state, Risk(self._bells is not None))

        found = self._snapshots.load(snapshot.RiskState, restore)
        self._stored, self._risk = (None, Risk(self._bells is not None)) if found is None else found
        self._position, self._marks = (0, []) if found is None else (found[0].position, found[0].marks)
        self._replay = Follower(self._network, SEQUENCER, self._position)

    def _take_over(self, now_ns: int) -> int:
        if self._replay is None:
            if now_ns >= self._claim_ns:
                self._claim_ns = now_ns + _CLAIM_RETRY_NS
                self._network.send(SEQUENCER, self._claim)
            return self._claim_ns
        if self._position < self._replay_to:
            return self._replay.step(now_ns)
        self._replay.stop()
        if self._stored is not None:
            # It was taken after a batch that never reached the journal.
            self._snapshots.discard_newest()
            self._restore()
            return now_ns
        self._replay, self._known = None, self._position
        self._lockstep = Lockstep(self._risk) if self._scenario_clock else None
        self._hearing = Hearing(self._network, self._risk.checks, Cursor(self._shards, self._marks))
        return now_ns

    def _claimed(self, message: Claimed) -> None:
        if self._journal is not None:
            if message.writer > self._claim.writer:
                raise Fenced("another risk process has claimed the journal")
        elif message.writer == self._claim.writer != 0:
            self._journal = Sender(self._network, SEQUENCER, message.writer)
            self._restore()
            self._replay_to = message.head
        elif message.writer >= self._claim.writer:
            self._claim = Claim(((message.writer >> _NONCE_BITS) + 1) << _NONCE_BITS | self._nonce)
            self._claim_ns = 0

    def _ring(self, journal: Sender, hearing: Hearing, now_ns: int) -> int:
        if self._bells is None:
            return NEVER
        bell_ns, opens, wait_ns = self._bells.read()
        self._submit(journal, hearing, self._risk.ring(bell_ns, opens), 0)
        return now_ns + wait_ns

    def _admit(self, journal: Sender, hearing: Hearing, now_ns: int) -> None:
        entries = self._risk.review()
        taken = 0
        for gateway in self._gateways.values():
            # A client that has seen a cancel or a fill is never judged as if it had not happened.
            while gateway.queue and not journal.full and hearing.has_heard(gateway.queue[0].seen, now_ns):
                batch = gateway.queue.popleft()
                for request in decode_entries(batch.payload):
                    entries += self._risk.admit(request)
                self._unstored.append((journal.submitted + bool(entries), gateway, batch))
                taken += len(batch.payload)
                if taken >= _BATCH_BYTES:
                    self._submit(journal, hearing, entries, 0)
                    entries, taken = [], 0
        if not entries and len(hearing.heard) >= _MOST_UNWRITTEN:
            entries = [Entry(NO_SHARD, "", 0, Tick())]
        self._submit(journal, hearing, entries, 0)

    def _admit_in_lockstep(self, journal: Sender, hearing: Hearing, lockstep: Lockstep) -> None:
        for gateway in self._gateways.values():
            while gateway.queue:
                if not lockstep.requests:
                    lockstep.requests += decode_entries(gateway.queue[0].payload)
                self._run_lockstep(journal, hearing, lockstep)
                if lockstep.requests:
                    return
                self._unstored.append((journal.submitted, gateway, gateway.queue.popleft()))

    def _run_lockstep(self, journal: Sender, hearing: Hearing, lockstep: Lockstep) -> None:
        entries: list[Entry] = []
        at_ns = lockstep.now_ns
        while not journal.full:
            settled = not entries and min(hearing.cursor.positions) >= self._position
            more = lockstep.take(settled, hearing.next_timer() if settled else None)
            if not more:
                break
            if lockstep.now_ns != at_ns:
                self._submit(journal, hearing, entries, at_ns)
                entries, at_ns = [], lockstep.now_ns
            entries += more
        self._submit(journal, hearing, entries, at_ns)

    def _submit(self, journal: Sender, hearing: Hearing, entries: list[Entry], at_ns: int) -> None:
        if entries:
            audience = 0
            for entry in entries:
                audience |= self._audience(entry.underlying)
            batch = Batch(entries, hearing.heard, hearing.cursor.marks(), bool(audience & THE_GATEWAY))
            journal.submit(
                len(entries), encode(batch), at_ns, None, EVERYONE if self._scenario_clock else audience
            )
            hearing.heard = []
            self._position += len(entries)
            if self._snapshots.is_due(self._known):
                taken = (self._known, journal.id, journal.submitted, hearing.cursor.marks())
                self._snapshots.save(self._known, partial(snapshot.capture, self._risk, *taken))

    def _audience(self, underlying: str) -> int:
        audience = self._audiences.get(underlying)
        if audience is None:
            audience = self._audiences[underlying] = audience_of(shard_of(underlying, self._shards))
        return audience
