"""Paces a scenario, so that a cluster gives exactly what one process does.

Live, risk hears of a fill a little after it. In a scenario a lock or a breach pulls quotes right after the
command or timer that caused it. So wherever what the shards say could matter, risk waits to hear it, and has
them fire their timers one at a time.
"""

from typing import Final, final

from opencross import commands
from opencross._records import flat
from opencross._records.commands import read_command
from opencross._records.flat import Reader, Writer
from opencross._records.rare import Fire, NextTimer
from opencross.risk.clearing import commands as clearing
from opencross.risk.core import Risk
from opencross.risk.queries import OF_THE_LEDGER

NEED_THE_LEDGER: Final = (
    clearing.COMMANDS | OF_THE_LEDGER | {commands.Participant, commands.Underlying, commands.Expire}
)


@final
class Lockstep:
    def __init__(self, risk: Risk, source: Writer | None = None) -> None:
        """`source` writes the requests, if that is done in this process."""
        self.now_ns = 0
        self._risk = risk
        self._requests = Reader()
        self._requests.source = source
        self._number = 0
        risk.state.ledger.racing = False

    @property
    def has_requests(self) -> bool:
        return self._requests.kind != 0

    def open(self, requests: bytes) -> None:
        self._requests.open(requests)
        self._requests.next()

    def advance(self, settled: bool, timer: NextTimer | None) -> bool:
        """Has risk write its next entries, to be journalled at `now_ns`.

        False means: journal what there is, and call again when more is known. `settled` says that every shard
        has been heard on all that risk has written. `timer` is then their earliest.
        """
        risk, state, reader = self._risk, self._risk.state, self._requests
        if state.expiry.run is not None:
            return settled and risk.step_expiry()
        if settled and state.ledger.changed:
            risk.review(self._number)
            if risk.count:
                return True
        if not self.has_requests:
            return False
        careful = state.has_limits or bool(state.deliveries.pending) or self._needs_the_ledger()
        at_ns = max(self.now_ns, int(reader.request.at_ns))
        if (careful and not settled) or (risk.count and at_ns != self.now_ns):
            return False
        self._number = reader.request.number
        if careful and timer is not None and timer.deadline_ns <= at_ns:
            self.now_ns = max(self.now_ns, timer.deadline_ns)
            risk.write(timer.underlying, "", self._number, Fire(at_ns), [])
            return True
        self.now_ns = at_ns
        risk.admit(reader)
        while reader.next() and reader.kind != flat.REQUEST:
            pass
        return True

    def _needs_the_ledger(self) -> bool:
        reader = self._requests
        start = reader.at
        reader.next()
        is_rare = reader.kind == flat.INSTRUCTION or reader.kind == flat.QUERY
        needs = is_rare and type(read_command(reader)) in NEED_THE_LEDGER
        reader.move_to(start)
        return needs
