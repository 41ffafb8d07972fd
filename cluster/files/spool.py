"""Reads a stream to its end before any of it is used, in flat memory."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import Final, Generic, TypeVar

_BATCH: Final = 1000
_IN_MEMORY_BYTES: Final = 1 << 20
T = TypeVar("T")


class Spool(Generic[T]):
    """Takes all the items at once, into a temporary file, and gives them back once."""

    def __init__(self, items: Iterable[T]) -> None:
        self._count = 0
        source = iter(items)
        with ExitStack() as held:
            self._file = held.enter_context(SpooledTemporaryFile(_IN_MEMORY_BYTES))
            while batch := list(islice(source, _BATCH)):
                pickle.dump(batch, self._file)
                self._count += len(batch)
            held.pop_all()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[T]:
        with self._file:
            self._file.seek(0)
            for _ in range(0, self._count, _BATCH):
                yield from pickle.load(self._file)
