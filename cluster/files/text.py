"""The one place that opens a user's file, however it was compressed, encoded or line-ended."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Final, cast

MAX_LINE_CHARS: Final = 1 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# With no mark, the zero bytes of the first two characters give a wide encoding away.
_ZEROS: Final = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
_NOT_TEXT: Final = {
    b"PK\x03\x04": "a zip archive or an Excel workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"PAR1": "a Parquet file; export it as CSV",
    b"%PDF": "a PDF, not text",
    b"\xfd7zX": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"BZh9": "compressed with bzip2; unpack it first",
}


class InputError(Exception):
    """A file that cannot be used. The text gives the file, the line if there is one, and the cause."""

    @classmethod
    def at(cls, path: str, line: int | None, cause: str) -> "InputError":
        return cls(f"{place(path, line)}: {cause}")


def place(path: str, line: int | None = None) -> str:
    name = "standard input" if path == "-" else path
    return name if line is None else f"{name}, line {line}"


def read_lines(path: str) -> Iterator[tuple[int, str]]:
    """Streams lines without their endings, numbered from 1. `-` is standard input.

    A byte that is not UTF-8 comes through as a lone surrogate: a code page can only be guessed, so it
    is left to each reader to refuse one where it matters, and to pass over one in a title or a comment.
    """
    number = 0
    try:
        with ExitStack() as stack:
            text = _open(path, stack)
            while line := text.readline(MAX_LINE_CHARS + 1):
                number += 1
                line = line.removesuffix("\n")
                if len(line) > MAX_LINE_CHARS:
                    raise InputError.at(
                        path, number, f"a line may have at most {MAX_LINE_CHARS:,} characters"
                    )
                if "\0" in line:
                    raise InputError.at(path, number, "this is not a text file: it holds a zero byte")
                # Joined files keep a mark at each seam, and DOS tools end a file with Ctrl-Z.
                yield number, line.lstrip("\ufeff").rstrip("\x1a")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError.at(path, number + 1, f"the gzip data is cut short or damaged ({error})") from None
    except UnicodeDecodeError as error:
        raise InputError.at(
            path, None, f"not valid {error.encoding} after line {number}: {error.reason}"
        ) from None
    except OSError as error:
        raise InputError.at(path, None, (error.strerror or str(error)).lower()) from None


def _open(path: str, stack: ExitStack) -> io.TextIOWrapper:
    source: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))  # noqa: SIM115
    stream = _Peeked(source)
    if stream.head.startswith(b"\x1f\x8b"):
        stream = _Peeked(stack.enter_context(gzip.GzipFile(fileobj=io.BufferedReader(stream))))
    if stream.head in _NOT_TEXT:
        raise InputError.at(path, None, f"this is {_NOT_TEXT[stream.head]}")
    return io.TextIOWrapper(io.BufferedReader(stream), _encoding(stream.head), "surrogateescape")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    return _ZEROS.get("".join("x" if byte else "0" for byte in head), "utf-8")


class _Peeked(io.RawIOBase):
    """A stream whose first bytes are known. A pipe cannot seek, and its `peek` may give just one."""

    def __init__(self, source: io.BufferedIOBase) -> None:
        self._source = source
        self.head = self._unread = source.read(4)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = cast(memoryview, buffer)
        data = self._unread or self._source.read1(len(view))
        self._unread = b""
        view[: len(data)] = data
        return len(data)
