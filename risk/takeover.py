"""A new risk process claims the journal, which fences its predecessor, and replays it."""

from functools import partial
from typing import Final

from opencross._records.lanes import RISK
from opencross.risk.replay import Replay
from opencross.risk.snapshot.capture import capture
from opencross.risk.snapshot.records import Stored
from opencross.risk.snapshot.restore import replay_from
from opencross.risk.state import RiskState
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.wire import MS, SEQUENCER, Blocks, Claim, Claimed, Fenced, Network

_CLAIM_RETRY_NS: Final = 50 * MS
_NONCE_BITS: Final = 24


class Takeover:
    """`nonce` is a random number that tells apart two that start at once."""

    def __init__(self, network: Network, checkpoints: Checkpoints, nonce: int) -> None:
        self.writer = 0
        self.head = -1  # Of the journal, once the claim has been granted.
        self.replay = checkpoints.load(Stored, replay_from) or Replay(RiskState())
        self.checkpoint_at = self.position  # The latest that the journal has.
        self._network = network
        self._checkpoints = checkpoints
        self._nonce = nonce % (1 << _NONCE_BITS)
        self._claim_ns = 0
        self._journal = Follower(network, SEQUENCER, self.position, RISK)

    @property
    def position(self) -> int:
        return self.replay.position

    @property
    def is_done(self) -> bool:
        return 0 <= self.head <= self.position

    def claimed(self, message: Claimed) -> None:
        if self.head >= 0:
            if message.writer > self.writer:
                raise Fenced("another risk process has claimed the journal")
        elif message.writer == self.writer != 0:
            if message.head <= self.position:
                raise DamagedLog(f"the journal ends at position {message.head - 1}, before risk's checkpoint")
            self.head = message.head
        elif message.writer >= self.writer:
            self.writer = ((message.writer >> _NONCE_BITS) + 1) << _NONCE_BITS | self._nonce
            self._claim_ns = 0

    def receive(self, message: Blocks) -> None:
        replay = self.replay
        for block in self._journal.receive(message):
            replay.play(block)
            if replay.checkpoint is not None:
                self.checkpoint_at = block.last
                take = partial(capture, replay.state, block.last, replay.feedback.cursor)
                self._checkpoints.save(block.last, replay.checkpoint.lasting, take)
        self._journal.check_not_pruned()

    def step(self, now_ns: int) -> int:
        if self.head >= 0:
            return self._journal.step(now_ns)
        if now_ns >= self._claim_ns:
            self._claim_ns = now_ns + _CLAIM_RETRY_NS
            self._network.send(SEQUENCER, Claim(self.writer))
        return self._claim_ns

    def finish(self) -> None:
        self._journal.stop()
