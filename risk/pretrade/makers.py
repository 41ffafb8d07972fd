"""Who may quote: ARM engagements as risk follows them, and the lock across classes."""

from opencross.commands import Participant
from opencross.events import ArmEngaged
from opencross.refusal import Refusal
from opencross.risk.arm import engaged_refusal
from opencross.sequencer.stream.wire import MS

Request = tuple[str, int]  # A session and a command number.


class Maker:
    def __init__(self) -> None:
        self.quoting = False  # It may have a quote on some shard.
        self.has_limits = False
        self.over_cap = ""  # The reason why a quote from version 1 of the rules would not be taken now.
        self.engaged: set[str] = set()
        # By class, the reengage that no shard has answered yet. An engagement heard before that is over.
        self.reengaging: dict[str, Request] = {}
        self.lock_after = 0
        self.lock_ms = 1000
        self.engagements_ns: list[int] = []
        self.locked = False

    def configure(self, command: Participant) -> None:
        self.has_limits = self.has_limits or command.net_debit_cap is not None
        if command.lock_after is not None:
            self.lock_after = command.lock_after
        if command.lock_ms is not None:
            self.lock_ms = command.lock_ms

    def check_quote(self, underlying: str) -> None:
        if self.locked:
            text = (
                f"ARM engaged {self.lock_after} times within {self.lock_ms} ms; the operator must send unlock"
            )
            raise Refusal("arm_locked", text)
        if len(self.engaged) and underlying in self.engaged:
            raise engaged_refusal(underlying)

    def reengage(self, underlying: str, request: Request) -> None:
        self.engaged.discard(underlying)
        self.reengaging[underlying] = request

    def hear_engagement(self, event: ArmEngaged, at_ns: int) -> None:
        if event.underlying not in self.reengaging:
            self.engaged.add(event.underlying)
        if self.lock_after:
            # Shards are heard in no fixed order, so this may not be the latest.
            times = sorted([*self.engagements_ns, at_ns])[-2 * self.lock_after :]
            spans = zip(times, times[self.lock_after - 1 :], strict=False)
            self.locked = self.locked or any(last - first < self.lock_ms * MS for first, last in spans)
            self.engagements_ns = [] if self.locked else times

    def unlock(self) -> None:
        self.locked = False
        self.engagements_ns = []
