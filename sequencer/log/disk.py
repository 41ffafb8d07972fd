"""The files that a role keeps. Roles see only the protocols, so a simulation can lose their writes."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Final, Protocol

# macOS has no fdatasync.
_sync_data = getattr(os, "fdatasync", os.fsync)
_WRITE_BEHIND_BYTES: Final = 256 * 1024


class File(Protocol):
    def size(self) -> int: ...
    def read(self, offset: int, length: int) -> bytes: ...
    def write(self, offset: int, data: bytes) -> None: ...
    def truncate(self, size: int) -> None: ...
    def sync(self) -> None: ...
    def close(self) -> None: ...


class Folder(Protocol):
    def names(self) -> list[str]: ...
    def describe(self, name: str) -> str: ...
    def child(self, name: str) -> "Folder": ...
    def open(self, name: str, writable: bool) -> File: ...
    def create(self, name: str, data: bytes) -> None:
        """Makes the file, durably, whole or not at all."""

    def remove(self, name: str) -> None: ...


class DiskFile:
    def __init__(self, path: Path, flags: int) -> None:
        self._fd = os.open(path, flags, 0o600)
        self._dirty_bytes = 0

    def size(self) -> int:
        return os.fstat(self._fd).st_size

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self._fd, length, offset)

    def write(self, offset: int, data: bytes) -> None:
        if self._dirty_bytes >= _WRITE_BEHIND_BYTES:
            self._write_behind(offset)
        self._dirty_bytes += len(data)
        written = os.pwrite(self._fd, data, offset)
        while written < len(data):
            written += os.pwrite(self._fd, data[written:], offset + written)

    def truncate(self, size: int) -> None:
        os.ftruncate(self._fd, size)

    def sync(self) -> None:
        self._dirty_bytes = 0
        _sync_data(self._fd)

    def close(self) -> None:
        os.close(self._fd)

    def _write_behind(self, end: int) -> None:
        """Has Linux start to write what it holds, and does not wait.

        Left for one sync, a whole file of events would hold up its shard, and the journal on the same disk.
        """
        if sys.platform == "linux":
            start = max(end - self._dirty_bytes, 0)
            with suppress(OSError):  # It is only advice.
                os.posix_fadvise(self._fd, start, end - start, os.POSIX_FADV_DONTNEED)
        self._dirty_bytes = 0


class DiskFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def names(self) -> list[str]:
        return sorted(os.listdir(self.path)) if self.path.is_dir() else []

    def describe(self, name: str) -> str:
        return str(self.path / name)

    def child(self, name: str) -> "DiskFolder":
        return DiskFolder(self.path / name)

    def open(self, name: str, writable: bool) -> File:
        return DiskFile(self.path / name, os.O_RDWR if writable else os.O_RDONLY)

    def create(self, name: str, data: bytes) -> None:
        make_folder(self.path)
        draft = self.path / f"{name}.{os.urandom(4).hex()}.draft"
        file = DiskFile(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        try:
            if os.geteuid() == 0:
                # So that a cluster that runs as the folder's owner can read what root's commands write.
                owner = self.path.stat()
                os.chown(draft, owner.st_uid, owner.st_gid)
            file.write(0, data)
            file.sync()
            draft.replace(self.path / name)
        finally:
            file.close()
            draft.unlink(missing_ok=True)
        sync_folder(self.path)

    def remove(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)


def make_folder(path: Path, mode: int = 0o777) -> None:
    """With any parents that it lacks. A folder survives a power cut only once its parent has been synced."""
    if not path.is_dir():
        if not path.parent.exists():
            make_folder(path.parent)
        path.mkdir(mode, exist_ok=True)
        sync_folder(path.parent)


def read_whole(folder: Folder, name: str) -> bytes:
    file = folder.open(name, False)
    try:
        return file.read(0, file.size())
    finally:
        file.close()


def sync_folder(path: Path) -> None:
    fd = os.open(path, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)
