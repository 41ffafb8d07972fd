"""The one place that opens a user's file. It unpacks it, going by its content and never by its name."""

import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, Final

from opencross.cluster.files.errors import InputError
from opencross.cluster.files.storage.limits import MIB, check_ratio

_COMPRESSIONS: Final = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18"),  # pzstd starts with a frame to be skipped.
    "bzip2": re.compile(rb"BZh[1-9]"),
    "xz": re.compile(rb"\xfd7zX"),
}
_ZIP: Final = (b"PK\x03\x04", b"PK\x05\x06")
_MAX_WRAPPERS: Final = 3
_CHUNK: Final = 1 << 16
_TRIAL_BYTES: Final = 1 << 18


class Stream(io.RawIOBase):
    """A file's content, to be read once. Damage raises InputError, when the reading reaches it."""

    def __init__(
        self, path: str, source: Any, held: ExitStack, outer: "Stream | None" = None, wrapper: str = ""
    ) -> None:
        self.path = path
        self.name: str = outer.name if outer else os.path.basename(path)
        """The file's own name, or in an archive its member's."""
        self.wrappers: tuple[str, ...] = (wrapper, *outer.wrappers) if outer else ()
        self._source = source
        self._read: Callable[[int], bytes] = source.read if wrapper == "zstd" else source.read1
        self._held = held
        self._taken = 0
        self._packed: Callable[[], int] = outer._packed if outer else lambda: self._taken
        self._ahead = bytearray()
        self._damage: InputError | None = None
        self._file: IO[bytes] | None = None

    def stored(self, content: str) -> str:
        """Such as `DBN, in zstd`."""
        return ", in ".join((content, *self.wrappers))

    def head(self, size: int) -> bytes:
        """The first bytes, which stay to be read. On a pipe it waits for them."""
        while len(self._ahead) < size and self._read_ahead():
            pass
        if len(self._ahead) < size and self._damage:
            raise self._damage
        return bytes(self._ahead[:size])

    def reader(self) -> io.BufferedReader:
        return io.BufferedReader(self, _CHUNK)

    def file(self) -> IO[bytes]:
        """For a format that is read from its end. What cannot seek is first copied to a temporary file."""
        if self._file is None:
            if not self.wrappers and self.path != "-" and self._source.seekable():
                self._file = self._source
            else:
                from tempfile import TemporaryFile

                self._file = self._held.enter_context(TemporaryFile())  # noqa: SIM115
                head = self.head(_CHUNK)
                while chunk := self.read(MIB):
                    self._file.write(chunk)
                self._ahead += head
        self._file.seek(0)
        return self._file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._ahead and not self._read_ahead() and self._damage:
            raise self._damage
        size = min(len(buffer), len(self._ahead))
        buffer[:size] = self._ahead[:size]
        del self._ahead[:size]
        return size

    def _read_ahead(self) -> bool:
        if self._damage:
            return False
        try:
            chunk = self._read(_CHUNK)
        except InputError as error:
            self._damage = error
            return False
        except Exception as error:  # Each decompressor has errors of its own.
            cause = (
                f"the {self.wrappers[0]} data is cut short or damaged" if self.wrappers else "cannot be read"
            )
            self._damage = InputError.at(self.path, None, f"{cause} ({error})")
            return False
        self._taken += len(chunk)
        check_ratio(self.path, self._packed(), self._taken)
        self._ahead += chunk
        return bool(chunk)

    def _decompressed(self, compression: str) -> "Stream":
        source = self._held.enter_context(_decompressor(compression, self.reader()))
        inner = Stream(self.path, source, self._held, self, compression)
        # Unpacking is far quicker than parsing, so a bomb is tried here, before a line of it is read.
        while self._packed() < _TRIAL_BYTES and inner._read_ahead():
            pass
        return inner

    def _unzipped(self, wanted: str | None, prefer: str | None) -> "Stream | None":
        """None for a workbook, which is a zip archive too."""
        from opencross.cluster.files.storage import archive

        size = self.file().seek(0, io.SEEK_END)
        zipped = self._held.enter_context(archive.open_archive(self.path, self.file()))
        if archive.is_workbook(zipped):
            return None
        member = archive.choose_member(self.path, zipped, wanted, prefer)
        packed = min(member.compress_size, self._packed() if self.wrappers else size)
        check_ratio(self.path, packed, member.file_size)
        source = self._held.enter_context(archive.open_member(self.path, zipped, member))
        inner = Stream(self.path, source, self._held, self, f"zip member {member.filename[:100]!r}")
        inner.name, inner._packed = archive.base_name(member), lambda: packed
        return inner


@contextmanager
def open_stream(path: str, member: str | None = None, prefer: str | None = None) -> Iterator[Stream]:
    """`-` is standard input.

    Of an archive's several files, `member` names one. Failing that, `prefer` is a pattern for its name.
    """
    with ExitStack() as held:
        try:
            source = sys.stdin.buffer if path == "-" else held.enter_context(open(path, "rb"))
        except OSError as error:
            raise InputError.at(path, None, (error.strerror or str(error)).lower()) from None
        stream = Stream(path, source, held)
        while True:
            magic = stream.head(4)
            if compression := next((name for name, mark in _COMPRESSIONS.items() if mark.match(magic)), None):
                stream = stream._decompressed(compression)
            elif magic in _ZIP and (inner := stream._unzipped(member, prefer)):
                stream, member = inner, None
            else:
                break
            if len(stream.wrappers) > _MAX_WRAPPERS:
                raise InputError.at(path, None, f"a file may be packed at most {_MAX_WRAPPERS} times over")
        if member is not None:
            raise InputError.at(path, None, "--member goes with a zip archive, and this is not one")
        yield stream


def _decompressor(compression: str, packed: io.BufferedReader) -> Any:
    if compression == "gzip":
        import gzip

        return gzip.GzipFile(fileobj=packed)
    if compression == "bzip2":
        import bz2

        return bz2.BZ2File(packed)
    if compression == "xz":
        import lzma

        return lzma.LZMAFile(packed)
    import pyarrow

    return pyarrow.CompressedInputStream(packed, "zstd")
