"""Numbered UDP channels, without I/O: packing, heartbeats, and sending a gap again."""

import struct
from bisect import bisect_right
from collections import deque
from typing import Final

from opencross.marketdata import itto, opra
from opencross.sequencer.stream.wire import SECOND

KEPT_MESSAGES: Final = 500_000
OPRA_REQUEST: Final = struct.Struct(">IH")  # The first number, and how many.
# A request's sender can be forged, so a whole answer weighs no more than one full datagram.
_ANSWER_BYTES: Final = 1400
_UDP_HEADER_BYTES: Final = 28
_PACKETS_PER_TURN: Final = 20  # With a turn each millisecond, so that a burst does not overrun a subscriber.


class Channel:
    """One run of numbers. It counts messages from 1, and the subclasses put that count on the wire."""

    room_bytes = 0

    def __init__(self, count: int = 0) -> None:
        """`count` messages were sent by an earlier process."""
        self.count = count
        self.sent = count
        self._kept: list[bytes] = []
        self._beat_ns = 0

    @property
    def is_drained(self) -> bool:
        return self.sent == self.count

    def add(self, message: bytes) -> None:
        self.count += 1
        self._kept.append(message)

    def take(self, at_ns: int) -> list[bytes]:
        """The packets to send now. `at_ns` must never run back."""
        packets: list[bytes] = []
        while self.sent < self.count and (
            len(packets) < _PACKETS_PER_TURN or self.count - self.sent > KEPT_MESSAGES
        ):
            messages = self._run(self.sent + 1, self.count)
            packets.append(self.pack(self.sent + 1, at_ns, messages))
            self.sent += len(messages)
        if not packets and at_ns >= self._beat_ns:
            packets.append(self.heartbeat(at_ns))
        if packets:
            self._beat_ns = at_ns + SECOND
        # A tenth at a time, since it moves the whole list.
        if self.sent - self._oldest >= KEPT_MESSAGES * 11 // 10:
            self.forget(self.sent - KEPT_MESSAGES + 1)
        return packets

    def again(self, first: int, count: int, at_ns: int) -> list[bytes]:
        """If all that is asked for is gone, the oldest that is kept, or else a heartbeat.

        The subscriber can then see that it is gone for good.
        """
        last = min(first + count - 1, self.sent)
        if last < max(first, 1):
            return []
        first = max(first, self._oldest)
        return self.repeat(first, max(first, last)) if first <= self.sent else [self.heartbeat(at_ns)]

    def forget(self, before: int) -> None:
        del self._kept[: before - self._oldest]

    def pack(self, first: int, at_ns: int, messages: list[bytes]) -> bytes:
        raise NotImplementedError

    def repeat(self, first: int, last: int) -> list[bytes]:
        raise NotImplementedError

    def heartbeat(self, at_ns: int) -> bytes:
        raise NotImplementedError

    def answer(self, request: bytes, at_ns: int) -> list[bytes]:
        raise NotImplementedError

    def travels_alone(self, message: bytes) -> bool:
        return False

    @property
    def _oldest(self) -> int:
        return self.count - len(self._kept) + 1

    def _run(self, first: int, last: int) -> list[bytes]:
        """As many as go in one packet."""
        run: list[bytes] = []
        size = 0
        for index in range(first - self._oldest, last - self._oldest + 1):
            message = self._kept[index]
            size += len(message) + 2
            if run and (size > self.room_bytes or self.travels_alone(message) or self.travels_alone(run[0])):
                break
            run.append(message)
        return run


class OpraChannel(Channel):
    room_bytes = opra.MAX_BLOCK_BYTES - opra.HEADER_BYTES

    def __init__(self, count: int = 0) -> None:
        super().__init__(count)
        self._starts_day = False
        # Of each block that has been sent.
        self._firsts: list[int] = []
        self._times_ns: list[int] = []

    def start_day(self) -> None:
        """Start of Day has the number 0, and is never sent again (3.06)."""
        self._starts_day = True

    def reset(self) -> None:
        """Reset Block Sequence Number is itself message 1 (6.06.5)."""
        self.add(_control("K"))

    def end(self) -> None:
        self.add(_control("J"))

    def take(self, at_ns: int) -> list[bytes]:
        if not self._starts_day:
            return super().take(at_ns)
        self._starts_day, self._beat_ns = False, at_ns + SECOND
        return [opra.pack_block(0, at_ns, [_control("C")]), *super().take(at_ns)]

    def forget(self, before: int) -> None:
        super().forget(before)
        blocks = bisect_right(self._firsts, before) - 1
        del self._firsts[:blocks], self._times_ns[:blocks]

    def pack(self, first: int, at_ns: int, messages: list[bytes]) -> bytes:
        self._firsts.append(first)
        self._times_ns.append(at_ns)
        return opra.pack_block(wrapped(first), at_ns, messages)

    def repeat(self, first: int, last: int) -> list[bytes]:
        """Cut where the first blocks were, so that each message has its first time (3.05.8)."""
        blocks: list[bytes] = []
        room_bytes = _ANSWER_BYTES
        while first <= last:
            index = bisect_right(self._firsts, first)
            messages = self._run(first, min([last + 1, *self._firsts[index : index + 1]]) - 1)
            block = opra.pack_block(wrapped(first), self._times_ns[index - 1], messages, retransmitted=True)
            if len(block) > room_bytes:
                break
            blocks.append(block)
            room_bytes -= len(block) + _UDP_HEADER_BYTES
            first += len(messages)
        return blocks

    def heartbeat(self, at_ns: int) -> bytes:
        return opra.pack_block(wrapped(self.sent), at_ns, [_control("N")])

    def travels_alone(self, message: bytes) -> bool:
        return message[1:2] == b"H"

    def answer(self, request: bytes, at_ns: int) -> list[bytes]:
        if len(request) != OPRA_REQUEST.size:
            return []
        number, count = OPRA_REQUEST.unpack(request)
        laps = max(self.sent - number, 0) // opra.LAST_NUMBER
        return self.again(number + laps * opra.LAST_NUMBER, count, at_ns)


class MoldChannel(Channel):
    room_bytes = _ANSWER_BYTES - itto.MOLD.size

    def __init__(self, session: bytes, count: int = 0) -> None:
        super().__init__(count)
        self.session = session
        self._has_ended = False

    def end(self) -> None:
        """From its last message on, End of Session takes the heartbeat's place."""
        self._has_ended = True

    def take(self, at_ns: int) -> list[bytes]:
        was_drained, packets = self.is_drained, super().take(at_ns)
        if self._has_ended and self.is_drained and not was_drained:
            packets.append(self.heartbeat(at_ns))
        return packets

    def pack(self, first: int, at_ns: int, messages: list[bytes]) -> bytes:
        return itto.pack_packet(self.session, first, messages)

    def repeat(self, first: int, last: int) -> list[bytes]:
        return [itto.pack_packet(self.session, first, self._run(first, last))]

    def heartbeat(self, at_ns: int) -> bytes:
        is_over = self._has_ended and self.is_drained
        return itto.MOLD.pack(self.session, self.sent + 1, itto.END_OF_SESSION if is_over else 0)

    def answer(self, request: bytes, at_ns: int) -> list[bytes]:
        if len(request) != itto.MOLD.size or not request.startswith(self.session):
            return []
        _, first, count = itto.MOLD.unpack(request)
        return self.again(first, count, at_ns)


class Line:
    """A feed's channels, one after the other. A day goes out to its end before the next begins."""

    def __init__(self) -> None:
        self._channels: deque[Channel] = deque()
        self._last_session: MoldChannel | None = None

    @property
    def is_drained(self) -> bool:
        return len(self._channels) <= 1 and all(channel.is_drained for channel in self._channels)

    def follow_with(self, channel: Channel) -> None:
        self._channels.append(channel)

    def take(self, at_ns: int) -> list[bytes]:
        while len(self._channels) > 1 and self._channels[0].is_drained:
            done = self._channels.popleft()
            # Only MoldUDP64's requests say which run of numbers they mean.
            self._last_session = done if isinstance(done, MoldChannel) else None
        return self._channels[0].take(at_ns) if self._channels else []

    def answer(self, request: bytes, at_ns: int) -> list[bytes]:
        if self._last_session is not None and request.startswith(self._last_session.session):
            return self._last_session.answer(request, at_ns)
        return self._channels[0].answer(request, at_ns) if self._channels else []


def wrapped(count: int) -> int:
    """OPRA's numbers go from 4,294,967,295 to 1."""
    return count and (count - 1) % opra.LAST_NUMBER + 1


def _control(kind: str) -> bytes:
    return opra.encode_message(opra.Control(participant="O", kind=kind))
