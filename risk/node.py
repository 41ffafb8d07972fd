"""The risk process. It admits nothing until it has claimed the journal and replayed it."""

import logging
from typing import Final

from opencross.risk.checkpointer import Checkpointer
from opencross.risk.core import Risk
from opencross.risk.intake import Intake
from opencross.risk.lockstep import Lockstep
from opencross.risk.schedule import Bells
from opencross.risk.sessions import forget_old_sessions
from opencross.risk.shard_events import ShardEvents
from opencross.risk.takeover import Takeover
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.submit import Receiver, Sender
from opencross.sequencer.stream.wire import (
    NEVER,
    SEQUENCER,
    Ack,
    AskCheckpoint,
    Blocks,
    Claimed,
    Health,
    Look,
    Message,
    Network,
    Peer,
    Seen,
    Submit,
)

logger: Final = logging.getLogger("opencross")


class RiskNode:
    def __init__(
        self,
        network: Network,
        checkpoints: Checkpoints,
        checkpoint_every: int,
        shards: int,
        nonce: int,
        scenario_clock: bool = False,
        bells: Bells | None = None,
    ) -> None:
        self._network = network
        self._checkpoints = checkpoints
        self._checkpoint_every = checkpoint_every
        self._shards = shards
        self._bells = bells
        self._takeover = Takeover(network, checkpoints, nonce)
        self._risk = Risk(self._takeover.replay.state, bells is not None)
        self._scenario_clock = scenario_clock
        self._lockstep: Lockstep | None = None
        self._intake: Intake | None = None  # With the checkpointer, once the takeover is done.
        self._checkpointer: Checkpointer | None = None
        self._gateways: list[Receiver] = []
        self._checkpoint_askers: list[Peer] = []
        self._restated_at = 0  # Where the shards are asked for the prices that collars come from.
        self._ready = False
        self._expiry_trouble = ""  # As it was last logged.

    def receive(self, peer: Peer, message: Message) -> None:
        intake, checkpointer = self._intake, self._checkpointer
        if type(message) is Submit:
            self._gateway(message.sender).receive(peer, message)
        elif type(message) is Claimed:
            self._takeover.claimed(message)
        elif type(message) is Look:
            self._network.send(peer, Seen(self._risk.state.limited_accounts(message.chosen)))
        elif type(message) is AskCheckpoint:
            self._checkpoint_askers.append(peer)
        elif intake is None or checkpointer is None:
            if type(message) is Blocks and peer == SEQUENCER:
                self._takeover.receive(message)
        elif type(message) is Ack:
            intake.acknowledged(message)
            self._tell_askers(checkpointer.acknowledged(message))
        elif type(message) is Blocks and peer != SEQUENCER:
            if checkpointer.is_waiting:
                checkpointer.deferred.append((peer, message))
            else:
                intake.shards.receive(peer, message)

    def step(self, now_ns: int) -> int:
        intake, checkpointer = self._intake, self._checkpointer
        if intake is None or checkpointer is None:
            if not self._takeover.is_done:
                return self._takeover.step(now_ns)
            self._start()
            return now_ns
        wake_ns = NEVER
        if not self._ready:
            heads = [max(head, self._restated_at) for head in intake.shards.heads()]
            self._ready = intake.shards.has_heard(heads, now_ns)
        if self._lockstep is not None:
            intake.admit_in_lockstep(self._gateways, self._lockstep)
        elif self._ready and not checkpointer.is_waiting:
            wake_ns = NEVER if self._bells is None else now_ns + self._risk.follow(self._bells)
            if not intake.journal.full and self._risk.step_expiry():
                wake_ns = now_ns
            intake.admit(self._gateways, now_ns)
            checkpointer.step(bool(self._checkpoint_askers))
        forget_old_sessions(self._risk.state.sessions)
        while self._risk.faults:
            logger.error("a command failed", exc_info=self._risk.faults.pop())
        self._log_expiry_trouble()
        intake.tell_gateways()
        for gateway in self._gateways:
            wake_ns = min(wake_ns, gateway.step(now_ns, intake.known))
        return min(wake_ns, intake.journal.step(now_ns), intake.shards.step(now_ns))

    def health(self) -> Health:
        queued = sum([batch.count for gateway in self._gateways for batch in gateway.queue])
        intake, takeover = self._intake, self._takeover
        if intake is None:
            behind = max(takeover.head - takeover.position, 0)
            return Health(takeover.position, False, queued=queued, behind=behind)
        queued += intake.journal.commands
        return Health(intake.known, self._ready, queued, intake.shards.behind(), self._expiry_trouble)

    def _start(self) -> None:
        network, risk, takeover = self._network, self._risk, self._takeover
        takeover.finish()
        shards = ShardEvents(network, risk.feedback, Cursor(self._shards, takeover.replay.feedback.cursor))
        intake = self._intake = Intake(
            risk, Sender(network, SEQUENCER, takeover.writer), shards, takeover.position
        )
        self._checkpointer = Checkpointer(
            intake, self._checkpoints, self._checkpoint_every, takeover.checkpoint_at
        )
        self._lockstep = Lockstep(risk) if self._scenario_clock else None
        risk.adopt_rules()
        if risk.state.ledger.has_caps and risk.count:
            self._restated_at = takeover.position + risk.count
        intake.submit(0)

    def _gateway(self, sender: int) -> Receiver:
        for gateway in self._gateways:
            if gateway.sender == sender:
                return gateway
        self._gateways.append(Receiver(self._network, sender, 0))
        return self._gateways[-1]

    def _log_expiry_trouble(self) -> None:
        trouble = self._risk.state.expiry.trouble
        if trouble and trouble != self._expiry_trouble:
            logger.warning(trouble)
        self._expiry_trouble = trouble

    def _tell_askers(self, position: int) -> None:
        while position and self._checkpoint_askers:
            self._network.send(self._checkpoint_askers.pop(), Seen(position))
