"""Serves a ResendRequest, a part in each turn."""

from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

from opencross.gateway.fix.wire import Field, timestamp

AT_ONCE: Final = 200  # Of work that can be long, what one turn of the gateway does.


class Sent(NamedTuple):
    """An application message, or a Reject."""

    kind: str
    fields: list[Field]
    first_sent: str = ""


class Resend:
    def __init__(self, clock: Callable[[], int]) -> None:
        self._clock = clock
        self._numbers = range(0)
        self._room = AT_ONCE

    @property
    def is_running(self) -> bool:
        return bool(self._numbers)

    def ask(self, first: int, last: int) -> None:
        """A request that comes while another is being served widens it."""
        if self._numbers:
            first, last = min(first, self._numbers[0]), max(last, self._numbers[-1])
        self._numbers = range(first, last + 1)

    def stop(self) -> None:
        self._numbers = range(0)

    def end_turn(self) -> None:
        self._room = AT_ONCE

    def some(self, stored: Callable[[int], Sent | None]) -> Iterator[tuple[str, int, list[Field]]]:
        """Stored messages go again as they were. A gap fill stands for each run of the others."""
        numbers = self._numbers[: self._room]
        self._numbers, self._room = self._numbers[len(numbers) :], self._room - len(numbers)
        gap_from = 0
        for number in numbers:
            sent = stored(number)
            if sent is None:
                gap_from = gap_from or number
                continue
            if gap_from:
                yield "4", gap_from, self._gap_fill(number)
                gap_from = 0
            yield sent.kind, number, [(43, "Y"), (122, sent.first_sent), *sent.fields]
        if gap_from:
            yield "4", gap_from, self._gap_fill(numbers.stop)

    def _gap_fill(self, next_number: int) -> list[Field]:
        return [(43, "Y"), (122, timestamp(self._clock())), (36, str(next_number)), (123, "Y")]
