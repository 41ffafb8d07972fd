"""A subscriber's side of the UDP feeds, without I/O: orders messages, and says what to ask for again."""

from typing import Any, Final

import msgspec

from opencross.marketdata import itto, opra
from opencross.marketdata.channels import OPRA_REQUEST, wrapped

Decoded = dict[str, Any]
_MOST_ASKED: Final = 200
_MOST_HELD: Final = 1_000_000


def decode_packet(packet: bytes) -> list[Decoded]:
    """Either feed's messages, each with its `number`. Raises ValueError for anything else."""
    if packet[:1] == b"\x06":
        block = opra.decode_block(packet)
        return [
            {"number": wrapped(number), "at_ns": block.at_ns, **msgspec.to_builtins(message)}
            for number, message in enumerate(block.messages, block.first)
        ]
    _, first, messages = itto.unpack_packet(packet)
    return [
        {"number": number, **itto.decode_message(message)} for number, message in enumerate(messages, first)
    ]


class Receiver:
    """It starts from message 1, and so asks for all that the publisher still has."""

    def __init__(self) -> None:
        self.next = 1
        self._known = 0  # The highest number that exists.
        self._session: bytes | None = None
        self._held: dict[int, Decoded] = {}

    def receive(self, packet: bytes, asked: bool = False) -> list[Decoded]:
        """The messages that are now in order. `asked`: it came in answer to `request`."""
        messages, ready = decode_packet(packet), []
        if packet[:1] != b"\x06":
            session, first, _ = itto.unpack_packet(packet)
            if session != self._session:
                self._start(session)
            self._known = max(self._known, first - 1)
        elif messages and messages[0]["type"] == "control" and messages[0]["kind"] in "CN":
            control = messages.pop()
            # A line integrity message with a lower number means that we missed a start of day.
            if control["kind"] == "C" or self._unwrapped(control["number"]) < self.next - 1:
                self._start(None)
                ready = [control] * (control["kind"] == "C")
            self._known = max(self._known, self._unwrapped(control["number"]))
        numbers = [self._unwrapped(message["number"]) for message in messages]
        # The publisher answers beyond what was asked only when that is no longer kept.
        if asked and numbers and numbers[0] >= self.next + _MOST_ASKED:
            ready.append({"type": "gap", "number": self.next, "count": numbers[0] - self.next})
            self.next = numbers[0]
            self._held = {number: held for number, held in self._held.items() if number >= self.next}
        for number, message in zip(numbers, messages, strict=True):
            self._known = max(self._known, number)
            if number == self.next or (number > self.next and len(self._held) < _MOST_HELD):
                self._held[number] = message
        while self.next in self._held:
            ready.append(self._held.pop(self.next))
            self.next += 1
        return ready

    def request(self) -> bytes | None:
        """For the first gap, if there is one."""
        count = 0
        while (
            count < _MOST_ASKED and self.next + count <= self._known and self.next + count not in self._held
        ):
            count += 1
        if not count:
            return None
        return (
            OPRA_REQUEST.pack(wrapped(self.next), count)
            if self._session is None
            else itto.MOLD.pack(self._session, self.next, count)
        )

    def _start(self, session: bytes | None) -> None:
        self.next, self._known, self._session, self._held = 1, 0, session, {}

    def _unwrapped(self, number: int) -> int:
        laps = round((self.next - number) / opra.LAST_NUMBER) if self._session is None else 0
        return number + max(laps, 0) * opra.LAST_NUMBER
