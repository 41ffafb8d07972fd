"""Finds what a name means, without looking it up again for each record of a batch.

Every use of a name in one batch is the same string, so its address is enough to know it by.
"""

from typing import Final, Generic, TypeVar, final

from mypy_extensions import i64

SLOTS: Final = 256
T = TypeVar("T")


def slot_of(name: str) -> i64:
    # Strings of one length lie a fixed stride apart, so the low bits alone would leave most slots unused.
    address = i64(id(name))
    return (address >> 4 ^ address >> 12) & (SLOTS - 1)


@final
class ByName(Generic[T]):
    """A short cut into a dictionary whose entries are only ever added."""

    def __init__(self, values: dict[str, T]) -> None:
        self._values: Final = values
        self._names: Final[list[object]] = [None] * SLOTS
        self._found: Final[list[T | None]] = [None] * SLOTS

    def get(self, name: str) -> T | None:
        slot = slot_of(name)
        if self._names[slot] is name:
            return self._found[slot]
        return self._look_up(name, slot)

    def _look_up(self, name: str, slot: i64) -> T | None:
        value = self._values.get(name)
        if value is not None:
            self._names[slot], self._found[slot] = name, value
        return value
