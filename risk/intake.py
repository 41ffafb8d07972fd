"""The journal's only writer at work: takes the gateways' batches in, and sends the sequencer its own."""

from collections import deque
from typing import Final

from opencross._records.flat import Reader
from opencross._records.lanes import NO_SHARD, RISK
from opencross._records.rare import Heard
from opencross.codec import encode
from opencross.commands import Tick
from opencross.risk.core import Risk
from opencross.risk.lockstep import Lockstep
from opencross.risk.shard_events import ShardEvents
from opencross.sequencer.stream.submit import Receiver, Sender
from opencross.sequencer.stream.wire import Ack, Submit

_BATCH_BYTES: Final = 128 * 1024


class Intake:
    def __init__(self, risk: Risk, journal: Sender, shards: ShardEvents, position: int) -> None:
        self.risk = risk
        self.journal = journal
        self.shards = shards
        self.known = position  # The journal's head, as the sequencer last gave it.
        self._position = (
            position  # As we count it, which is exact only in a scenario, where there are no ticks.
        )
        self._requests = Reader()
        self._unstored: deque[tuple[int, Receiver, Submit]] = deque()
        risk.feedback.journal = risk.out

    def acknowledged(self, ack: Ack) -> None:
        self.journal.receive(ack)
        self.known = max(self.known, ack.head)

    def tell_gateways(self) -> None:
        """A gateway's batch is stored once ours that holds the last of it is."""
        while self._unstored and self._unstored[0][0] <= self.journal.acknowledged:
            _, gateway, batch = self._unstored.popleft()
            gateway.stored(batch)

    def admit(self, gateways: list[Receiver], now_ns: int) -> None:
        risk, journal = self.risk, self.journal
        if risk.state.ledger.changed:
            risk.review()
        for gateway in gateways:
            # A client that has seen a cancel or a fill is never judged as if it had not happened.
            while gateway.queue and not journal.full and self.shards.has_heard(gateway.queue[0].seen, now_ns):
                batch = gateway.queue.popleft()
                risk.admit_all(self._requests, batch.payload)
                self._unstored.append((journal.submitted + (1 if risk.count else 0), gateway, batch))
                if risk.out.size() >= _BATCH_BYTES:
                    self.submit(0)
        if risk.out.size() >= _BATCH_BYTES and not journal.full:
            self.store_cursor()  # What risk has heard otherwise waits for the next command.
        self.submit(0)

    def admit_in_lockstep(self, gateways: list[Receiver], lockstep: Lockstep) -> None:
        if self.risk.state.expiry.run is not None:
            self._run(lockstep)  # It goes on, though no other request may come.
        for gateway in gateways:
            while gateway.queue:
                if not lockstep.has_requests:
                    lockstep.open(gateway.queue[0].payload)
                self._run(lockstep)
                if lockstep.has_requests:
                    return
                self._unstored.append((self.journal.submitted, gateway, gateway.queue.popleft()))

    def store_cursor(self) -> None:
        """An entry that does nothing but take what risk has heard into the journal."""
        self.risk.write(NO_SHARD, "", 0, Tick(), [])
        self.risk.feedback.has_noted = True

    def submit(self, at_ns: int, checkpoint: bool = False) -> None:
        risk = self.risk
        if risk.count:
            if risk.feedback.has_noted or checkpoint:
                risk.feedback.has_noted = False
                risk.out.note(RISK, encode(Heard(self.shards.cursor.rows())))
            count, batch, answers = risk.take()
            self.journal.submit(count, batch, at_ns, None, answers, checkpoint)
            self._position += count

    def _run(self, lockstep: Lockstep) -> None:
        risk = self.risk
        while risk.count or not self.journal.full:
            settled = not risk.count and min(self.shards.cursor.positions) >= self._position
            advanced = lockstep.advance(settled, self.shards.next_timer() if settled else None)
            if not advanced and not risk.count:
                return
            if not advanced or risk.out.size() >= _BATCH_BYTES:
                self.submit(lockstep.now_ns)
