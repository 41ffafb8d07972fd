"""Numbered UDP channels, without I/O: packing, heartbeats, and sending a gap again."""

import struct
from collections import deque
from collections.abc import Iterator
from typing import Final

from opencross.marketdata import itto, opra
from opencross.sequencer.stream.wire import SECOND

KEPT_MESSAGES: Final = 500_000
OPRA_REQUEST: Final = struct.Struct(">IH")  # The first number, and how many.
_PACKETS_PER_REQUEST: Final = 8
_PACKETS_PER_TURN: Final = 20  # With a turn each millisecond, so that a burst does not overrun a subscriber.


class Channel:
    """Counts messages from 1. The subclasses put that count on the wire."""

    room_bytes = 0

    def __init__(self) -> None:
        self.count = 0
        self.sent = 0
        self._kept: deque[bytes] = deque()
        self._beat_ns = 0

    def add(self, message: bytes) -> None:
        self.count += 1
        self._kept.append(message)
        if len(self._kept) > KEPT_MESSAGES:
            self._kept.popleft()
            self.sent = max(self.sent, self.count - KEPT_MESSAGES)

    def take(self, at_ns: int) -> list[bytes]:
        """The packets to send now."""
        packets = []
        for first, messages in self._runs(self.sent + 1, self.count, _PACKETS_PER_TURN):
            packets.append(self.pack(first, at_ns, messages, False))
            self.sent += len(messages)
        if not packets and at_ns >= self._beat_ns:
            packets.append(self.heartbeat(at_ns))
        self._beat_ns = at_ns + SECOND if packets else self._beat_ns
        return packets

    def again(self, first: int, count: int, at_ns: int) -> list[bytes]:
        """From the oldest that is kept, if `first` is not.

        The subscriber can then see what is gone for good.
        """
        first = max(first, self.count - len(self._kept) + 1)
        runs = self._runs(first, min(first + count - 1, self.sent), _PACKETS_PER_REQUEST)
        return [self.pack(start, at_ns, messages, True) for start, messages in runs]

    def pack(self, first: int, at_ns: int, messages: list[bytes], again: bool) -> bytes:
        raise NotImplementedError

    def heartbeat(self, at_ns: int) -> bytes:
        raise NotImplementedError

    def travels_alone(self, message: bytes) -> bool:
        return False

    def _runs(self, first: int, last: int, most: int) -> Iterator[tuple[int, list[bytes]]]:
        for _ in range(most):
            run: list[bytes] = []
            size = 0
            while first + len(run) <= last:
                message = self._kept[first + len(run) - self.count - 1]
                size += len(message) + 2
                if run and (
                    size > self.room_bytes or self.travels_alone(message) or self.travels_alone(run[0])
                ):
                    break
                run.append(message)
            if not run:
                return
            yield first, run
            first += len(run)


class OpraChannel(Channel):
    room_bytes = opra.MAX_BLOCK_BYTES - opra.HEADER_BYTES

    def control(self, kind: str, number: int, at_ns: int) -> bytes:
        return opra.pack_block(number, at_ns, [opra.encode_message(opra.Control(participant="O", kind=kind))])

    def pack(self, first: int, at_ns: int, messages: list[bytes], again: bool) -> bytes:
        return opra.pack_block(wrapped(first), at_ns, messages, again)

    def heartbeat(self, at_ns: int) -> bytes:
        return self.control("N", wrapped(self.sent), at_ns)

    def travels_alone(self, message: bytes) -> bool:
        return message[1:2] == b"H"

    def answer(self, request: bytes, at_ns: int) -> list[bytes]:
        if len(request) != OPRA_REQUEST.size:
            return []
        number, count = OPRA_REQUEST.unpack(request)
        return self.again(self.sent - (wrapped(self.sent) - number) % opra.LAST_NUMBER, count, at_ns)


class MoldChannel(Channel):
    room_bytes = 1400 - itto.MOLD.size

    def __init__(self, session: bytes) -> None:
        super().__init__()
        self._session = session

    def pack(self, first: int, at_ns: int, messages: list[bytes], again: bool) -> bytes:
        return itto.pack_packet(self._session, first, messages)

    def heartbeat(self, at_ns: int) -> bytes:
        return itto.pack_packet(self._session, self.sent + 1, [])

    def answer(self, request: bytes, at_ns: int) -> list[bytes]:
        if len(request) != itto.MOLD.size or not request.startswith(self._session):
            return []
        _, first, count = itto.MOLD.unpack(request)
        return self.again(first, count, at_ns)


def wrapped(count: int) -> int:
    """OPRA's numbers go from 4,294,967,295 to 1."""
    return count and (count - 1) % opra.LAST_NUMBER + 1
