"""A sequencer on a replicated journal: it stands by until it leads, and again once another does."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.replicated.jetstream import Stream, Unavailable
from opencross.sequencer.replicated.journal import BEAT_S, SILENCE_S, ReplicatedJournal, Stalled
from opencross.sequencer.stream.submit import WINDOW_BATCHES
from opencross.sequencer.stream.wire import (
    MS,
    SECOND,
    AskTime,
    Follow,
    Health,
    Message,
    Node,
    Peer,
    Submit,
    Unfollow,
    Wake,
)

_POLL_NS: Final = 200 * MS
_RETRY_NS: Final = 50 * MS
_BEAT_NS: Final = int(BEAT_S * SECOND)
_PURGE_EVERY_NS: Final = 2 * SECOND
_OVERHEARD_S: Final = 2.0
# A start gives up after so long without a connection, or with one but without the stream.
_CONNECT_WITHIN_S: Final = 10
_JOIN_WITHIN_S: Final = 30
_QUIET_START_S: Final = 2  # The first answers take a moment, which is no trouble.


class _Overheard:
    """Every process sends to both sequencers. With the latest, a new leader need wait for no resend."""

    def __init__(self) -> None:
        self._requests: dict[tuple[Peer, int], tuple[float, Peer, Message]] = {}
        self._batches: dict[tuple[int, int], tuple[float, Peer, Message]] = {}

    def add(self, peer: Peer, message: Message) -> None:
        heard = (time.monotonic(), peer, message)
        if isinstance(message, Follow | Unfollow):
            self._requests[peer, message.channel] = heard
        elif isinstance(message, Wake):
            self._requests[peer, -1] = heard
        elif isinstance(message, Submit):
            self._batches[message.sender, message.number] = heard
            if len(self._batches) > WINDOW_BATCHES:
                del self._batches[next(iter(self._batches))]

    def forget_old(self) -> None:
        since = time.monotonic() - _OVERHEARD_S
        self._requests = {key: heard for key, heard in self._requests.items() if heard[0] > since}
        self._batches = {key: heard for key, heard in self._batches.items() if heard[0] > since}

    def hand_to(self, node: Node) -> None:
        self.forget_old()
        for _, peer, message in [*self._requests.values(), *self._batches.values()]:
            node.receive(peer, message)
        self._requests, self._batches = {}, {}


class StandbyNode:
    """`lead` makes a sequencer from the local copy as it then is."""

    def __init__(self, stream: Stream, journal: ReplicatedJournal, lead: Callable[[], Node]) -> None:
        self._stream = stream
        self._journal = journal
        self._lead = lead
        self._sequencer: Node | None = None
        self._overheard = _Overheard()
        self._trouble = Trouble()
        self._started_at = self._advanced_at = time.monotonic()
        self._was_leading = False
        self._poll_ns = self._beat_ns = self._purge_ns = 0

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, AskTime) and self._stream.outage:
            return  # Another may lead by now, with a longer journal. The gateway asks again.
        if self._sequencer is None or self._was_leading != self._journal.is_leading:
            self._overheard.add(peer, message)
        else:
            with suppress(Stalled):
                self._sequencer.receive(peer, message)

    def step(self, now_ns: int) -> int:
        journal = self._journal
        if now_ns >= self._beat_ns:
            self._beat_ns = now_ns + _BEAT_NS
            self._report()
            if journal.is_leading:
                journal.beat()
        if not journal.is_leading and (self._was_leading or now_ns >= self._poll_ns):
            self._stand_by(now_ns)
        if self._sequencer is None:
            return self._poll_ns
        if now_ns >= self._purge_ns:
            self._purge_ns = now_ns + _PURGE_EVERY_NS
            journal.copy.follow_pruning()
        try:
            return min(self._beat_ns, self._sequencer.step(now_ns))
        except Stalled:
            return now_ns + _RETRY_NS

    def health(self) -> Health:
        journal = self._journal
        if self._sequencer is None:
            is_ready = journal.is_current and not journal.obstacle
            health = Health(journal.copy.log.head, is_ready, behind=journal.to_move, standby=True)
        else:
            health = self._sequencer.health()
            health.standby = not journal.is_leading
        health.stalled = health.stalled or bool(self._stream.outage or journal.obstacle)
        if self._trouble.text() not in health.trouble:
            health.trouble = "; ".join(filter(None, [self._trouble.text(), health.trouble]))
        return health

    def _stand_by(self, now_ns: int) -> None:
        journal, head = self._journal, self._journal.copy.log.head
        journal.stand_by()
        self._overheard.forget_old()
        if self._was_leading or not journal.is_shut_out or journal.copy.log.head != head:
            self._sequencer = None
        self._was_leading = journal.is_leading
        if self._sequencer is None and (journal.is_leading or journal.is_shut_out):
            self._sequencer, self._beat_ns = self._lead(), now_ns
            self._overheard.hand_to(self._sequencer)
        if journal.has_joined or not journal.obstacle:
            self._advanced_at = time.monotonic()
        else:
            self._give_up_if_late()
        self._poll_ns = time.monotonic_ns() + self._pause_ns()

    def _pause_ns(self) -> int:
        journal = self._journal
        if journal.obstacle:
            return _POLL_NS if journal.has_joined else _RETRY_NS
        if not journal.has_joined:
            return 0 if journal.to_move else _RETRY_NS
        if not journal.is_current:
            return 0
        return min(_POLL_NS, int((SILENCE_S - journal.silent_s) * SECOND))

    def _give_up_if_late(self) -> None:
        stream, waited_s = self._stream, time.monotonic() - self._advanced_at
        if not stream.is_connected and (stream.is_denied or waited_s > _CONNECT_WITHIN_S):
            raise Unavailable(stream.outage)
        if waited_s > _JOIN_WITHIN_S:
            raise Unavailable(self._journal.obstacle)

    def _report(self) -> None:
        stream, journal = self._stream, self._journal
        text = stream.outage or journal.obstacle or stream.weakness
        if not text:
            self._trouble.clear("the replicated journal")
        elif time.monotonic() - self._started_at >= _QUIET_START_S:
            self._trouble.report("the replicated journal", text)
