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
    """It starts from message 1, and so asks for all that the publisher still has.

    What is lost for good gives a message of the type `gap`.
    """

    def __init__(self) -> None:
        self.next = 1
        self._known = 0  # The highest number that exists.
        self._asked_to = 0
        self._session: bytes | None = None
        self._last_session: bytes | None = None
        self._newest_ns = 0  # Of OPRA's original blocks.
        self._held: dict[int, Decoded] = {}

    def receive(self, packet: bytes, asked: bool = False) -> list[Decoded]:
        """The messages that are now in order. `asked`: it came in answer to the last `request`."""
        messages, ready = decode_packet(packet), []
        if packet[:1] != b"\x06":
            session, first, _ = itto.unpack_packet(packet)
            if first + len(messages) >= 2**63:
                raise ValueError(f"{first} is too large for a MoldUDP64 sequence number")
            if session == self._last_session:
                return []
            if session != self._session:
                ready = self._start(session)
        elif messages:
            head = messages[0]
            kind = head["kind"] if head["type"] == "control" else ""
            if not opra.is_retransmitted(packet) and self._begins_again(head, kind):
                ready = self._start(None) + [head] * (kind == "C")
            first = self._unwrapped(head["number"])
            if kind in ("C", "N"):
                first, messages = first + 1, []
        else:
            return []
        self._known = max(self._known, first + len(messages) - 1)
        # The publisher answers beyond what was asked only when that is no longer kept.
        if asked and self.next <= self._asked_to < first:
            ready.append(self._skip_to(min([first, *self._held])))
        for number, message in enumerate(messages, first):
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
        self._asked_to = self.next + count - 1
        return (
            OPRA_REQUEST.pack(wrapped(self.next), count)
            if self._session is None
            else itto.MOLD.pack(self._session, self.next, count)
        )

    def _begins_again(self, head: Decoded, kind: str) -> bool:
        """A later block with an earlier number means that we missed the start of a day, or a reset."""
        is_later = head["at_ns"] > self._newest_ns
        starts = kind in ("C", "K")
        if is_later or starts:
            self._newest_ns = head["at_ns"]
        return starts or (is_later and self._unwrapped(head["number"]) + (kind == "N") <= self._known)

    def _start(self, session: bytes | None) -> list[Decoded]:
        """Gives what is left of the last run of numbers."""
        left = []
        for number in sorted(self._held):
            if number > self.next:
                left.append(self._skip_to(number))
            left.append(self._held[number])
            self.next += 1
        if self.next <= self._known:
            left.append(self._skip_to(self._known + 1))
        self._last_session, self._session = self._session, session
        self.next, self._known, self._asked_to, self._held = 1, 0, 0, {}
        return left

    def _skip_to(self, number: int) -> Decoded:
        gap = {"type": "gap", "number": self.next, "count": number - self.next}
        self.next = number
        return gap

    def _unwrapped(self, number: int) -> int:
        return number + max(round((self.next - number) / opra.LAST_NUMBER), 0) * opra.LAST_NUMBER
