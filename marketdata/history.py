"""The most recent packets, kept for subscribers that missed them."""

from bisect import bisect_right
from collections import deque
from typing import Final

HISTORY_BYTES: Final = 64 * 1024 * 1024
_OVERHEAD_BYTES: Final = 112  # What Python spends on keeping a packet, besides its content.


class _Trail:
    """One symbol's packets, with the first number in each. Those before `start` are forgotten."""

    def __init__(self) -> None:
        self.firsts: list[int] = []
        self.packets: list[bytes] = []
        self.start = 0

    def forget_oldest(self) -> int:
        size = len(self.packets[self.start])
        self.packets[self.start] = b""
        self.start += 1
        if 2 * self.start >= len(self.packets):
            del self.firsts[: self.start]
            del self.packets[: self.start]
            self.start = 0
        return size


class History:
    """All symbols share one budget, and the oldest packet goes first."""

    def __init__(self, limit_bytes: int = HISTORY_BYTES) -> None:
        self._room_bytes = limit_bytes
        self._trails: dict[str, _Trail] = {}
        self._by_age: deque[_Trail] = deque()

    def add(self, symbol: str, first: int, packet: bytes) -> None:
        trail = self._trails.get(symbol)
        if trail is None:
            trail = self._trails[symbol] = _Trail()
        trail.firsts.append(first)
        trail.packets.append(packet)
        self._by_age.append(trail)
        self._room_bytes -= len(packet) + _OVERHEAD_BYTES
        while self._room_bytes < 0:
            oldest: _Trail = self._by_age.popleft()
            self._room_bytes += oldest.forget_oldest() + _OVERHEAD_BYTES

    def read(self, symbol: str, number: int, about_bytes: int) -> list[bytes]:
        """The packet that holds a published `number`, and some after it. Empty if it is forgotten."""
        trail = self._trails.get(symbol) or _Trail()
        index = bisect_right(trail.firsts, number) - 1
        packets: list[bytes] = []
        while trail.start <= index < len(trail.packets) and about_bytes > 0:
            packets.append(trail.packets[index])
            about_bytes -= len(trail.packets[index])
            index += 1
        return packets
