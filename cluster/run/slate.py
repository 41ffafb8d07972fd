"""Small records that must be kept up to date even when the disk is full."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from opencross.codec import UNREADABLE

T = TypeVar("T")


def overwrite(path: Path, text: bytes) -> None:
    """In the room that the file already has. Spaces, which JSON allows, cover the rest of it."""
    with open(os.open(path, os.O_WRONLY), "wb") as file:
        file.write(text.ljust(os.fstat(file.fileno()).st_size))


class Slate:
    """A JSON file that nothing depends on: a write may fail unnoticed, and a damaged one reads as None."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, kind: type[T]) -> T | None:
        with suppress(OSError, *UNREADABLE):
            return msgspec.json.decode(self.path.read_bytes(), type=kind)
        return None

    def write(self, value: object) -> None:
        text = msgspec.json.encode(value)
        with suppress(OSError):
            try:
                overwrite(self.path, text)
            except FileNotFoundError:
                self._create(text)

    def _create(self, text: bytes) -> None:
        """Unsynced, so that a slow disk holds up no restart."""
        folder = self.path.parent
        folder.mkdir(exist_ok=True)
        self.path.touch(0o600)
        if os.geteuid() == 0:
            owner = folder.parent.stat()  # The containers run as the data directory's owner.
            for path in (folder, self.path):
                os.chown(path, owner.st_uid, owner.st_gid)
        overwrite(self.path, text)
