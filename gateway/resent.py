"""Finds the resent commands that will never be answered.

The gateway's own refusals are not journalled. If one is lost with its connection, and a later command was
journalled, risk takes the resent command for a duplicate and drops it. Only the logs can tell the two cases
apart: a command has had no effect if the session has read them past the point where risk dealt with it, and
has found no answer.

That does not hold for `expire`, which is answered at the end of its run. So no passing cause refuses one.
"""

from typing import Final

from opencross.commands import Expire
from opencross.gateway.inbox import Inbox
from opencross.gateway.node import GatewayNode
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import NEVER

_MOST: Final = 50_000
_NOT_TAKEN: Final = Refusal(
    "not_taken", "it was refused on an earlier connection, or sent out of order, and has had no effect"
)


class Resent:
    """One connection's. The answers to the numbers up to `settled` lie before its cursor."""

    def __init__(self, gateway: GatewayNode, inbox: Inbox, settled: int) -> None:
        self._gateway = gateway
        self._inbox = inbox
        self._settled = settled
        self._unanswered: dict[int, object] = {}
        self._answered: set[int] = set()  # An answer can come before its command is sent again.
        # The barrier: the last number before it, its batch and, once that is journalled, its position.
        self._last = self._batch = self._position = 0

    @property
    def is_full(self) -> bool:
        return len(self._unanswered) >= _MOST

    def forwarded(self, number: int, command: object) -> None:
        if number in self._answered:
            self._answered.remove(number)
        elif number > self._settled and type(command) is not Expire:
            self._unanswered[number] = command

    def settled(self, read_to: int) -> int:
        """The number up to which no refusal is owed, when the client's commands have been read so far."""
        self._hear()
        return max(self._settled, next(iter(self._unanswered), read_to + 1) - 1)

    def tick(self) -> None:
        gateway = self._gateway
        self._hear()
        if self._position and gateway.dispatch.has_read(self._inbox, self._position):
            for number in [number for number in self._unanswered if number <= self._last]:
                gateway.refuse(self._inbox, number, _NOT_TAKEN.rejects(self._unanswered.pop(number)))
            self._last = self._position = 0
        elif self._last < next(iter(self._unanswered), NEVER):
            self._last = self._position = 0  # All before it have been answered, as is usual.
        if self._unanswered and not self._last:
            self._last, self._batch = next(reversed(self._unanswered)), gateway.flush()
        if self._last and not self._position:
            self._position = gateway.position_after(self._batch)
            if self._position:
                gateway.advance_every_log()

    def _hear(self) -> None:
        for number in self._inbox.take_answered():
            if self._unanswered.pop(number, None) is None and number > self._settled:
                self._answered.add(number)
        if len(self._answered) > _MOST:
            # No client has so many to send again. What is forgotten must never be refused.
            numbers = sorted(self._answered)
            self._settled, self._answered = numbers[-_MOST // 2 - 1], set(numbers[-_MOST // 2 :])
