"""The shard process: follows the journal, and keeps and serves the log of what its core made of it."""

import logging
from typing import Final

from opencross._records.lanes import SHARDS
from opencross.matcher.book.interest import BUY, SELL
from opencross.matcher.event_log import EventLog
from opencross.matcher.history import EventLogs, History, LogName
from opencross.matcher.mending import Mending
from opencross.matcher.queries import depth
from opencross.matcher.shard import Shard
from opencross.matcher.snapshot.capture import capture
from opencross.matcher.snapshot.records import ShardState
from opencross.matcher.snapshot.restore import restore
from opencross.matcher.views import view
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.log.log import DamagedFile, mark_pruned
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.serve import LogServer
from opencross.sequencer.stream.wire import (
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
)

logger: Final = logging.getLogger("opencross")


class MatcherNode:
    """The event log is not synced: what a crash loses of it, the journal gives again."""

    def __init__(
        self,
        network: Network,
        index: int,
        shards: int,
        logs: EventLogs,
        checkpoints: Checkpoints,
        scenario_clock: bool = False,
    ) -> None:
        self._network = network
        self._index = index
        self._shards = shards
        self._logs = logs
        self._checkpoints = checkpoints
        self._scenario_clock = scenario_clock
        self._asked_ns = NEVER
        self._ask_again_ns = 0
        self._write_again_ns = 0
        self._trouble = Trouble()
        self._mending: Mending | None = None
        self._mendings = 0
        self._start(checkpoints.load(ShardState, self._restore_with_history) or Shard(index, shards))

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Blocks):
            if message.channel == 0:
                self._read_journal(message)
            elif self._mending is not None and message.channel == self._mending.channel:
                self._mending.receive(message)
        elif isinstance(message, (Follow, Unfollow)):
            self._server.receive(peer, message)
        elif isinstance(message, Look):
            self._network.send(peer, Seen(view(self._shard, message)))
        elif isinstance(message, AskDepth) and message.underlying in self._shard.underlyings:
            underlying = self._shard.underlyings[message.underlying]
            book = underlying.market.books.get(message.symbol, underlying.stock)
            now_ns = self._shard.clock.now_ns
            self._network.send(peer, Depth(book.symbol, now_ns, depth(book, BUY), depth(book, SELL)))

    def step(self, now_ns: int) -> int:
        self._publish()
        wake_ns = min(self._server.step(now_ns), self._journal.step(now_ns))
        if self._events.unwritten and now_ns >= self._write_again_ns:
            self._write_again_ns = now_ns + HEARTBEAT_NS
            self._events.try_again()
        if self._server.damaged:
            wake_ns = min(wake_ns, self._mend(self._server.damaged[0], now_ns))
        faults = self._shard.common.faults
        while faults:
            logger.error("a command or timer failed", exc_info=faults.pop())
        return min(wake_ns, self._ask_for_tick(now_ns))

    def health(self) -> Health:
        trouble, stalled = self._trouble.text(), self._events.is_full
        return Health(self._shard.position, self._journal.caught_up, trouble=trouble, stalled=stalled)

    def _restore(self, states: list[ShardState]) -> Shard:
        return restore(states, self._index, self._shards)

    def _restore_with_history(self, states: list[ShardState]) -> Shard:
        """Only the journal could give the events before a checkpoint again, so they must be in a log."""
        position, logs = states[0].position, self._logs
        own = logs.reaching(self._index, self._shards, position)
        earliest = logs.earliest(position if own is None else own.start)
        if earliest and not logs.is_pruned_to(earliest):
            raise ValueError("the event logs lack some of what came before it")
        return self._restore(states)

    def _start(self, shard: Shard) -> None:
        index, shards, position = self._index, self._shards, shard.position
        name = self._logs.reaching(index, shards, position) or LogName(index, shards, position)
        log = self._logs.open_to_write(name)
        self._name, self._events, self._mending = name, EventLog(log, self._trouble), None
        shard.start_at(position, self._events.head)
        shard.says_settled = self._scenario_clock
        self._shard = shard
        self._journal = Follower(self._network, SEQUENCER, position, SHARDS, 0, (index, shards))
        self._server = LogServer(self._network, History(self._logs, log, index, shards, self._events))

    def _mend(self, damage: DamagedFile, now_ns: int) -> int:
        subject, mending = f"the events from position {damage.first}", self._mending
        if mending is None:
            self._trouble.report(subject, f"{damage}; it is being written again")
            self._mendings += 1
            name = self._logs.name_of(damage.log) or self._name
            mending = self._mending = Mending(self._network, self._checkpoints, name, damage, self._mendings)
        if mending.is_done:
            try:
                mending.write()
            except OSError as error:
                self._trouble.report(
                    subject, f"{damage}; it cannot be written yet: {error.strerror or error}"
                )
                return now_ns + HEARTBEAT_NS
            self._trouble.clear(subject)
        elif mending.journal.is_pruned:
            self._server.lost.append(damage)
            self._trouble.report(subject, f"{damage}, and the journal that could give it again is gone")
        else:
            return mending.journal.step(now_ns)
        mending.journal.stop()
        self._server.damaged.remove(damage)
        self._mending = None
        return now_ns

    def _read_journal(self, message: Blocks) -> None:
        shard = self._shard
        if self._events.is_full:
            return
        if self._journal.head < 0:
            if message.head < max(shard.position, self._events.head):
                raise DamagedLog(
                    f"the journal ends at position {message.head}, before this shard's events or checkpoint"
                )
            # The gateway asks again if it still wants one of the earlier answers.
            shard.answers_after = message.head
        for block in self._journal.receive(message):
            shard.play(block)
            if shard.checkpoint is not None:
                self._save(shard.checkpoint.lasting)
        if self._journal.is_pruned:
            self._start_after_pruned()

    def _start_after_pruned(self) -> None:
        """As after a restore from a backup, with no event logs. They begin again where the journal does."""
        # Damage is not skipped: with the file put back, no event is lost.
        floor = self._journal.floor
        shard = None if self._journal.damage else self._checkpoints.load(ShardState, self._restore, floor)
        if shard is None:
            self._journal.check_not_pruned()
        else:
            self._events.log.close()
            self._start(shard)
            if self._name.start == shard.position:
                mark_pruned(self._events.log.folder, shard.position)

    def _publish(self) -> None:
        shard = self._shard
        blocks = shard.take()
        if blocks:
            self._events.append(blocks)
        if shard.answers:
            for answer in shard.answers:
                self._server.attach(answer)
            shard.answers.clear()

    def _save(self, lasting: bool) -> None:
        self._publish()
        if self._events.unwritten:
            return  # A restart from the checkpoint would never give those again.
        if self._events.head == self._shard.position:
            self._events.log.end_file()
        self._checkpoints.save(self._shard.position, lasting, self._capture)

    def _capture(self) -> ShardState:
        # A restart from the checkpoint will not publish the earlier events again.
        self._events.log.sync()
        return capture(self._shard)

    def _ask_for_tick(self, now_ns: int) -> int:
        """Tells the sequencer the next deadline, unless a sooner tick is coming anyway."""
        clock = self._shard.clock
        if clock.first() is None:
            return NEVER
        deadline_ns: int = max(clock.next_ns, clock.now_ns + 1)
        if not clock.now_ns < self._asked_ns <= deadline_ns or now_ns >= self._ask_again_ns:
            self._asked_ns, self._ask_again_ns = deadline_ns, now_ns + HEARTBEAT_NS
            self._network.send(SEQUENCER, Wake(self._index, deadline_ns))
        return self._ask_again_ns
