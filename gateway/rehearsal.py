"""Packs the large outcomes of a block ahead of time, a slice in each turn, so that no client waits for it.

No session's inbox is touched meanwhile, so no cursor can fall inside a block. Stand-ins are told instead:
one for each participant, however many sessions it has, and one that sees everything.
"""

from typing import ClassVar, final

from opencross._records import flat
from opencross.gateway.audience import Audience, Digest, View
from opencross.gateway.inbox import Inbox
from opencross.sequencer.log.block import Block
from opencross.sequencer.stream.cursor import Cursor


@final
class Rehearsal:
    """Good for those who are in `audience` now. `digests` has each large outcome, by where its head is."""

    large_block_bytes: ClassVar[int] = 256 * 1024
    large_outcome_records: ClassVar[int] = 256
    slice_records: ClassVar[int] = 2048

    def __init__(self, source: int, audience: Audience, block: Block) -> None:
        self.digests: dict[int, Digest] = {}
        self._block = block
        self._stand_ins = Audience(source, lambda _: None, [])
        sessions = audience.sessions.values()
        for name in {inbox.name for inbox in sessions if not inbox.watch}:
            self._stand_ins.add(Inbox(name, f"for {name}", False, False, 0, Cursor(source + 1, [[0]])))
        if any(inbox.operator for inbox in sessions):
            self._stand_ins.add(Inbox("", "for all", True, True, 0, Cursor(source + 1, [[0]])))
        self._stand_ins.reader.open(block.payload)
        self._stand_ins.reader.next()
        self._digest = Digest()
        self._head_at = 0

    def step(self) -> bool:
        """True once the whole block has been gone through."""
        stand_ins, reader, left = self._stand_ins, self._stand_ins.reader, self.slice_records
        while reader.kind and left > 0:
            if reader.kind <= flat.LAST_HEAD:
                self._head_at, self._digest, left = reader.at, Digest(), left - 1
                stand_ins.read_head(self._block)
                reader.next()
            left -= stand_ins.rehearse(self._digest, left)
            for inbox in stand_ins.writing:
                view = self._digest.views.setdefault(None if inbox.watch else inbox.name, View())
                view.events += inbox.move_events_to(view.chunks)
            if reader.kind <= flat.LAST_HEAD:
                self._end_outcome()
        return not reader.kind

    def _end_outcome(self) -> None:
        while self._stand_ins.writing:
            inbox = self._stand_ins.writing.pop()
            inbox.end_report()
            inbox.take_packed()
        if self._digest.records >= self.large_outcome_records and not self._digest.is_for_asker:
            self.digests[self._head_at] = self._digest
