"""Puts a checkpoint into the journal every so many positions, and writes risk's own part of it."""

from collections import deque
from functools import partial
from typing import Final

from opencross._records.rare import Checkpoint
from opencross.risk.intake import Intake
from opencross.risk.snapshot.capture import capture
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.stream.follow import CREDIT_FRAMES
from opencross.sequencer.stream.wire import SECOND, Ack, Blocks, Peer

_DAY_NS: Final = 86_400 * SECOND


class Checkpointer:
    """Only the sequencer knows the position, so risk stands still from the entry until the acknowledgement.

    That takes one write of the journal. The first checkpoint of each day is a lasting one.
    """

    def __init__(self, intake: Intake, checkpoints: Checkpoints, every: int, latest: int) -> None:
        self.latest = latest
        self.is_waiting = False
        # While the journal is down the shards keep sending. What is dropped here is asked for again.
        most = 2 * CREDIT_FRAMES * len(intake.shards.cursor.positions)
        self.deferred: deque[tuple[Peer, Blocks]] = deque(maxlen=most)
        self._intake = intake
        self._checkpoints = checkpoints
        # The entry that follows a checkpoint must not be enough to bring on the next.
        self._every = 2 if every == 1 else every
        self._lasting = False
        self._lasting_day = -1
        self._is_cursor_due = latest > 0

    def step(self, asked: bool) -> None:
        intake = self._intake
        if self._is_cursor_due and min(intake.shards.cursor.positions) >= self.latest:
            # The shards' events up to it may be pruned only when the journal shows that risk has read them.
            self._is_cursor_due = False
            intake.store_cursor()
            intake.submit(0)
        if asked or 0 < self._every <= intake.known - self.latest:
            day = intake.risk.feedback.at_ns // _DAY_NS
            self._lasting, self._lasting_day = asked or day != self._lasting_day, day
            intake.risk.decide(Checkpoint(self._lasting))
            intake.submit(0, checkpoint=True)
            self.is_waiting = True

    def acknowledged(self, ack: Ack) -> int:
        """Returns the checkpoint's position, if this says that it is stored."""
        intake = self._intake
        if not self.is_waiting or intake.journal.acknowledged < intake.journal.submitted:
            return 0
        # A sequencer that has restarted meanwhile cannot say where, and the checkpoint is taken again.
        position: int = ack.position
        if position:
            self.latest, self._is_cursor_due = position, True
            take = partial(capture, intake.risk.state, position, intake.shards.cursor.rows())
            self._checkpoints.save(position, self._lasting, take)
        self.is_waiting = False
        while self.deferred:
            peer, message = self.deferred.popleft()
            intake.shards.receive(peer, message)
        return position
