"""Paces a scenario, so that a cluster gives exactly what one process does.

Live, risk hears of a fill a little after it. In a scenario a lock or a breach pulls quotes right after the
command or timer that caused it. So wherever what the shards say could matter, risk waits to hear it, and has
them fire their timers one at a time.
"""

from collections import deque
from typing import Final

from opencross import commands
from opencross.records import Entry, Fire, NextTimer
from opencross.risk.clearing import commands as clearing
from opencross.risk.core import Risk
from opencross.sequencer.stream.wire import SECOND

NEED_THE_LEDGER: Final = clearing.COMMANDS | {
    *(commands.AccountQuery, commands.PositionsQuery, commands.Participant, commands.Underlying)
}


class Lockstep:
    def __init__(self, risk: Risk) -> None:
        self.requests: deque[Entry] = deque()
        self.now_ns = 0
        self._risk = risk
        self._number = 0
        risk.checks.reservations.racing = False

    def take(self, settled: bool, timer: NextTimer | None) -> list[Entry]:
        """The next entries, to be journalled at `now_ns`. None means: call again when more is known.

        `settled`: every shard has been heard on all that was journalled. `timer` is then their earliest.
        """
        risk = self._risk
        if settled and (decided := risk.review(self._number)):
            return decided
        while self.requests:
            request = self.requests[0]
            careful = (
                risk.has_limits or bool(risk.deliveries.pending) or type(request.command) in NEED_THE_LEDGER
            )
            if careful and not settled:
                break
            at = getattr(request.command, "at", None)
            at_ns = self.now_ns if at is None else max(self.now_ns, int(at * SECOND))
            self._number = request.number
            if careful and timer is not None and timer.deadline_ns <= at_ns:
                self.now_ns = max(self.now_ns, timer.deadline_ns)
                return [Entry(timer.underlying, "", request.number, Fire(at_ns))]
            self.now_ns = at_ns
            if entries := risk.admit(self.requests.popleft()):
                return entries
        return []
