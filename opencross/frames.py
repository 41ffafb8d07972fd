"""The native protocol's frames: a four-byte big-endian length, and then that many bytes."""

from typing import final

from librt.strings import read_u32_be

from opencross.codec import encode


class FrameTooLarge(ValueError):
    pass


def frame(message: object) -> bytes:
    body: bytes = encode(message)
    return len(body).to_bytes(4, "big") + body


@final
class Frames:
    """Cuts a byte stream into frames."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._data = b""
        self._at = 0
        # What has come since, joined only when there is enough, so that a large frame is copied just once.
        self._more: list[bytes] = []
        self._more_bytes = 0

    def feed(self, data: bytes) -> None:
        self._more.append(data)
        self._more_bytes += len(data)

    def pop(self) -> bytes | None:
        """The next whole frame. An oversized one is refused by its length, before its body has come."""
        if not self._has(4):
            return None
        length = int(read_u32_be(self._data, self._at))
        if length > self.limit:
            raise FrameTooLarge(f"a frame of {length:,} bytes is over the limit of {self.limit:,}")
        if not self._has(4 + length):
            return None
        self._at += 4 + length
        return self._data[self._at - length : self._at]

    def _has(self, count: int) -> bool:
        left = len(self._data) - self._at
        if left < count <= left + self._more_bytes:
            self._data = b"".join([self._data[self._at :], *self._more] if left else self._more)
            self._at, self._more, self._more_bytes = 0, [], 0
        return count <= len(self._data) - self._at
