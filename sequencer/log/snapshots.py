"""Snapshots keep a restart short. They are only a short cut: the logs can always give the same state."""

import logging
from collections.abc import Callable
from typing import Any, Final, TypeVar
from zlib import crc32

from msgspec import Struct, msgpack

from opencross.codec import encode
from opencross.sequencer.log.disk import Folder

FORMAT: Final = 1
_PREAMBLE: Final = b"opencross snapshot\n" + FORMAT.to_bytes(2, "big")
_SUFFIX: Final = ".snapshot"
_KEPT: Final = 2

S = TypeVar("S", bound=Struct)
T = TypeVar("T")
logger: Final = logging.getLogger("opencross")


class Snapshots:
    """`aside` runs a job on a frozen copy of the process.

    It returns False while the last is still running.
    """

    def __init__(self, folder: Folder, every: int, aside: Callable[[Callable[[], None]], bool]) -> None:
        self._folder = folder
        self._every = every
        self._aside = aside
        self._position = 0

    def load(self, kind: type[S], restore: Callable[[S], T]) -> T | None:
        """Restores the newest that can be restored, and removes those that cannot."""
        for name in reversed(self._names()):
            try:
                restored = restore(msgpack.decode(self._read(name), type=kind))
            except Exception as error:
                logger.warning("%s cannot be used (%s); falling back", self._folder.describe(name), error)
                self._folder.remove(name)
            else:
                self._position = int(name.removesuffix(_SUFFIX))
                return restored
        self._position = 0
        return None

    def discard_newest(self) -> None:
        self._folder.remove(self._names()[-1])

    def is_due(self, position: int) -> bool:
        return 0 < self._every <= position - self._position

    def save(self, position: int, capture: Callable[[], Struct]) -> None:
        def write() -> None:
            body = encode(capture())
            self._folder.create(
                f"{position:020d}{_SUFFIX}", _PREAMBLE + crc32(body).to_bytes(4, "big") + body
            )
            kept = self._names()[-_KEPT:]
            for name in self._folder.names():
                if name not in kept:
                    self._folder.remove(name)

        if self._aside(write):
            self._position = position

    def _names(self) -> list[str]:
        return [name for name in self._folder.names() if name.endswith(_SUFFIX) and name[:20].isdecimal()]

    def _read(self, name: str) -> bytes:
        file = self._folder.open(name, False)
        try:
            data = file.read(0, file.size())
        finally:
            file.close()
        start = len(_PREAMBLE) + 4
        if not data.startswith(_PREAMBLE):
            raise ValueError(f"it is not a snapshot of format {FORMAT}")
        if crc32(data[start:]).to_bytes(4, "big") != data[start - 4 : start]:
            raise ValueError("it fails its checksum")
        return data[start:]


def pick(source: object, names: str) -> list[Any]:
    """The values of the named attributes. A format's lists of names may only grow, at their ends."""
    return [getattr(source, name) for name in names.split()]


def put(target: object, names: str, values: list[Any]) -> None:
    for name, value in zip(names.split(), values, strict=False):
        setattr(target, name, value)
