"""The sequencer: gives each batch its positions and its time, stores it, and only then serves it."""

from collections.abc import Callable
from typing import Final

from opencross.sequencer.clock import JournalClock
from opencross.sequencer.journal import Journal
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import DamagedFile, Log, Pruned
from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.stream.serve import LogServer
from opencross.sequencer.stream.submit import Receiver
from opencross.sequencer.stream.wire import (
    MS,
    NEVER,
    SECOND,
    AskTime,
    Claim,
    Claimed,
    Follow,
    Health,
    Message,
    Network,
    Peer,
    Submit,
    Time,
    Unfollow,
    Wake,
)

MAX_SHARD_LAG: Final = 20_000
_RETRY_NS: Final = 250 * MS
_JOURNAL: Final = "the journal"
_CLOCK: Final = "the clock"


class SequencerNode:
    """With no `clock`, time is a scenario's: it moves only as the batches say.

    `store` makes blocks durable and adds them to `journal`, all of them or, if it raises OSError, none.
    `mend` rewrites a damaged file of `journal`, if that is a copy of another, and says whether it could.
    With None it says that it is still at work.
    """

    def __init__(
        self,
        network: Network,
        journal: Log,
        clock: Callable[[], int] | None,
        store: Callable[[list[Block]], None] | None = None,
        mend: Callable[[DamagedFile], bool | None] | None = None,
    ) -> None:
        self._network = network
        self._journal = journal
        self._mend = mend
        self._store = store or (lambda blocks: journal.append(blocks, sync=True))
        self._server = LogServer(network, Journal(journal), eager=clock is None)
        # Every block names the writer and its latest number, so the last block is all the state there is.
        self._last = journal.last_block() or Block(0, 0, 0, b"")
        self._inbox = Receiver(network, self._last.writer, self._last.number)
        self._deadlines: dict[int, int] = {}
        self._retry_ns = 0
        self._clock = None if clock is None else JournalClock(clock, self._last.at_ns)
        self._now_ns = -1  # On the monotonic clock, at the last step.
        self._is_ahead = False
        self._trouble = Trouble()

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Submit):
            if message.sender == self._last.writer:
                self._inbox.receive(peer, message)
            else:
                self._network.send(peer, Claimed(self._last.writer, self._journal.head))
        elif isinstance(message, (Follow, Unfollow)):
            self._server.receive(peer, message)
        elif isinstance(message, Wake):
            self._deadlines[message.shard] = message.at_ns
            self._wake_those_due()
        elif isinstance(message, AskTime):
            position = min(message.position, self._journal.head)
            self._network.send(
                peer, Time(message.position, position, self._time_of(position), self._journal.floor())
            )
        elif isinstance(message, Claim):
            if message.writer > self._last.writer and self._commit([Submit(message.writer, 0, 0, 1, b"", 0)]):
                self._inbox = Receiver(self._network, message.writer, 0)
            self._network.send(peer, Claimed(self._last.writer, self._journal.head))

    def step(self, now_ns: int) -> int:
        self._now_ns, wake_ns = now_ns, self._retry_ns
        if now_ns >= self._retry_ns:
            queue = self._inbox.queue
            position = self._journal.head
            if self._may_commit() and self._commit(list(queue)):
                while queue:
                    position = self._stored(queue.popleft(), position)
            wake_ns = self._tick(now_ns)
            if self._server.trouble:
                wake_ns = self._retry_ns = now_ns + _RETRY_NS
        wake_ns = min(wake_ns, self._server.step(now_ns), self._inbox.step(now_ns, self._journal.head))
        if self._server.damaged:
            wake_ns = min(wake_ns, self._mend_or_give_up(self._server.damaged[0], now_ns))
        return now_ns if self._may_commit() and not self._server.trouble else wake_ns

    def health(self) -> Health:
        queued = sum(batch.count for batch in self._inbox.queue)
        stalled = len(self._server.trouble) > 0
        return Health(self._journal.head, True, queued=queued, trouble=self._trouble.text(), stalled=stalled)

    def _time_of(self, position: int) -> int | None:
        if position >= self._last.first:
            return self._last.at_ns
        try:
            if position > 0 and self._server.is_readable(position):
                return self._journal.read(position - 1, 0)[0].at_ns
        except DamagedFile as damage:
            self._server.damaged.append(damage)
        except Pruned:
            pass
        return None

    def _mend_or_give_up(self, damage: DamagedFile, now_ns: int) -> int:
        mended = False if self._mend is None else self._mend(damage)
        if mended is None:
            return now_ns + 20 * MS
        self._server.damaged.remove(damage)
        if not mended:
            self._server.lost.append(damage)
            self._trouble.report(f"position {damage.first}", f"{damage}; see `opencross journal repair`")
        return now_ns

    def _read_clock(self, clock: JournalClock) -> int:
        at_ns, was_ahead = clock.read(self._now_ns), self._is_ahead
        self._is_ahead = clock.ahead_ns > (0 if was_ahead else SECOND)
        if self._is_ahead and not was_ahead:
            text = f"the wall clock has gone back {clock.ahead_ns / SECOND:,.0f} s; the journal's runs slow"
            self._trouble.report(_CLOCK, text)
        elif was_ahead and not self._is_ahead:
            self._trouble.clear(_CLOCK)
        return at_ns

    def _may_commit(self) -> bool:
        return bool(self._inbox.queue) and self._server.lag() <= MAX_SHARD_LAG

    def _tick(self, now_ns: int) -> int:
        """Writes an empty block if a shard's timer is due. Returns when the next one will be."""
        due = self._deadlines.values()
        at_ns = None if self._clock is None else self._read_clock(self._clock)
        wait_ns = min(due) - at_ns if due and at_ns is not None else NEVER - now_ns
        # While it refuses commands, only a write of its own can find out that the trouble is over.
        if wait_ns > 0 and (not self._server.trouble or self._inbox.queue):
            return now_ns + wait_ns
        self._commit([Submit(self._last.writer, self._last.number, 0, 1, b"", 0)])
        return now_ns

    def _commit(self, batches: list[Submit]) -> bool:
        last, blocks = self._last, []
        for batch in batches:
            at_ns = max(last.at_ns, batch.at_ns if self._clock is None else self._read_clock(self._clock))
            last = Block(
                last.last + 1, last.last + batch.count, at_ns, batch.payload, batch.sender, batch.number
            )
            blocks.append(last)
        try:
            self._store(blocks)
        except OSError as error:
            self._report(f"the journal cannot be written: {error.strerror or error}")
            return False
        self._report("")
        self._last = last
        self._wake_those_due()
        return True

    def _stored(self, batch: Submit, after: int) -> int:
        """Returns its last position."""
        for answer in batch.answers:
            answer.position += after + 1
            self._server.attach(answer)
        if batch.checkpoint:
            self._journal.end_file()
        last: int = after + batch.count
        self._inbox.stored(batch, last)
        return last

    def _wake_those_due(self) -> None:
        """Any block that passes a shard's deadline concerns that shard."""
        for shard, at_ns in list(self._deadlines.items()):
            if at_ns <= self._last.at_ns:
                self._server.wake(shard)
                del self._deadlines[shard]

    def _report(self, trouble: str) -> None:
        if trouble != self._server.trouble:
            self._server.announce(trouble)
            if trouble:
                self._trouble.report(_JOURNAL, trouble)
            else:
                self._trouble.clear(_JOURNAL)
                self._retry_ns = 0
