"""A user's file as text, however it was encoded or line-ended."""

import codecs
import io
from collections.abc import Iterator
from typing import Final

from opencross.cluster.files.errors import InputError as InputError
from opencross.cluster.files.stream import Stream, open_stream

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
    b"PK\x03\x04": "a workbook, not text",
    b"\xd0\xcf\x11\xe0": "a workbook, not text",
    b"PAR1": "a Parquet file, not text",
    b"ARRO": "an Arrow or Feather file; save it as Parquet",
    b"%PDF": "a PDF, not text",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
}


def read_lines(path: str) -> Iterator[tuple[int, str]]:
    """Streams lines without their endings, numbered from 1. `-` is standard input."""
    with open_stream(path) as stream:
        yield from lines_of(stream)


def lines_of(stream: Stream) -> Iterator[tuple[int, str]]:
    path, text, number = stream.path, decoded(stream), 0
    try:
        while line := text.readline(MAX_LINE_CHARS + 1):
            number += 1
            line = line.removesuffix("\n")
            if len(line) > MAX_LINE_CHARS:
                raise InputError.at(path, number, f"a line may have at most {MAX_LINE_CHARS:,} characters")
            if "\0" in line:
                raise InputError.at(path, number, "this is not a text file: it holds a zero byte")
            # Joined files keep a mark at each seam, and DOS tools end a file with Ctrl-Z.
            yield number, line.lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        raise InputError.at(
            path, None, f"not valid {error.encoding} after line {number}: {error.reason}"
        ) from None


def decoded(stream: Stream) -> io.TextIOWrapper:
    """A byte that is not UTF-8 comes through as a lone surrogate.

    A code page can only be guessed, so it is left to each reader to refuse one where it matters, and to
    pass over one in a title or a comment.
    """
    magic = stream.head(4)
    if magic in _NOT_TEXT:
        raise InputError.at(stream.path, None, f"this is {_NOT_TEXT[magic]}")
    return io.TextIOWrapper(stream.reader(), _encoding(magic), "surrogateescape")


def opening(stream: Stream) -> str:
    """The first of the text, which stays to be read."""
    return stream.head(4096).decode(_encoding(stream.head(4)), "replace").lstrip("\ufeff")


def _encoding(magic: bytes) -> str:
    for mark, encoding in _MARKS:
        if magic.startswith(mark):
            return encoding
    return _ZEROS.get("".join("x" if byte else "0" for byte in magic), "utf-8")
