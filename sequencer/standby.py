"""A sequencer on a replicated journal: it stands by until it leads, and stops once another does."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from opencross.sequencer.log.log import Log
from opencross.sequencer.stream.wire import MS, Fenced, Health, Message, Node, Peer

if TYPE_CHECKING:
    from opencross.sequencer.jetstream import ReplicatedJournal

_POLL_NS: Final = 200 * MS
_PURGE_EVERY_NS: Final = 2000 * MS


class StandbyNode:
    def __init__(
        self, journal: "ReplicatedJournal", log: Log, silence_s: float, lead: Callable[[], Node]
    ) -> None:
        self._journal = journal
        self._log = log
        self._silence_s = silence_s
        self._lead = lead
        self._leader: Node | None = None
        self._poll_ns = 0

    def receive(self, peer: Peer, message: Message) -> None:
        if self._leader is not None:
            self._leader.receive(peer, message)

    def step(self, now_ns: int) -> int:
        if self._leader is None and now_ns >= self._poll_ns:
            self._poll_ns = now_ns + _POLL_NS
            self._journal.stand_by(self._silence_s)
            if self._journal.leading:
                self._leader = self._lead()
        if self._leader is not None and now_ns >= self._poll_ns:
            self._poll_ns = now_ns + _PURGE_EVERY_NS
            self._journal.follow_pruning()
        if self._journal.deposed:
            raise Fenced("another sequencer leads")
        return self._poll_ns if self._leader is None else self._leader.step(now_ns)

    def health(self) -> Health:
        return Health(self._log.head, True, standby=True) if self._leader is None else self._leader.health()
