"""Splits a Nasdaq TotalView-ITCH 5.0 file into messages, and passes quickly over other stocks'."""

import re
from collections.abc import Iterator
from typing import Final

from opencross.cluster.files.errors import InputError, Position
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.stream import Stream

# Each type's length, the commonest first.
_LENGTHS: Final = {
    "A": 36,
    "D": 19,
    "U": 35,
    "E": 31,
    "X": 23,
    "I": 50,
    "F": 40,
    "P": 44,
    "L": 26,
    "C": 36,
    "N": 20,
    "Q": 40,
    "Y": 20,
    "H": 25,
    "R": 39,
    "S": 12,
    "B": 19,
    "J": 35,
    "K": 28,
    "O": 48,
    "V": 35,
    "W": 12,
    "h": 21,
}
SYMBOL_AT: Final = {"A": 24, "F": 24, "P": 24, "Q": 19, "H": 11, "R": 11, "h": 11}
_BY_LOCATE: Final = "DUEXCB"  # These give only the number that stands for the stock that day.
_LONGEST: Final = 255
_CHUNK: Final = 1 << 16
_OTHER_FORMATS: Final = {
    rb"\x00\x05T|\x00\x06S": "ITCH 4.0 or 4.1",
    rb"(..)?S?T[ 0-9]{5}(\r?\n|\x00)": "ITCH 3.0 or 3.1",
    rb"(..)?S?[ 0-9]{8}S[A-Z]": "ITCH 2.0",
    rb"S\x00\x00.{8}[OSQMEC]": "ITCH without the length before each message",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2[\xc3\x3c]|\x4d\x3c\xb2\xa1|\n\r\r\n": "a packet capture",
    rb"DBN": "Databento's DBN, which `convert dbn` reads",
    rb"(\xef\xbb\xbf)?[\t\r\n -~]{12}|\xff\xfe": "text",
}


class Frames:
    """Gives each message with its place. Given a `symbol`, it leaves out most of those about other stocks."""

    def __init__(self, stream: Stream, symbol: bytes | None, notes: Notes) -> None:
        self._stream = stream
        self._symbol = symbol
        self._notes = notes
        self._others = _others(symbol, None) if symbol else None

    def locate(self, locate: bytes) -> None:
        if self._symbol:
            self._others = _others(self._symbol, locate)

    def __iter__(self) -> Iterator[tuple[Position, bytes]]:
        self._check_format()
        reader, data, offset = self._stream.reader(), b"", 0
        while chunk := reader.read(_CHUNK):
            data, start = data + chunk, 0
            while True:
                if self._others and (passed := self._others.match(data, start)):
                    start = passed.end()
                if start + 3 > len(data):
                    break
                place = Position.of("byte", offset + start)
                end = start + 2 + self._length(place, data[start : start + 3])
                if end > len(data):
                    break
                if chr(data[start + 2]) in _LENGTHS:
                    yield place, data[start + 2 : end]
                else:
                    self._notes.add(place, f"messages of the unknown type {chr(data[start + 2])}, skipped")
                start = end
            data, offset = data[start:], offset + start
        if data not in (b"", b"\0\0"):  # An empty message may end the session.
            raise InputError.at(self._stream.path, Position.of("byte", offset), "the file is cut short")

    def _check_format(self) -> None:
        head = self._stream.head(32)
        for pattern, name in _OTHER_FORMATS.items():
            if re.match(pattern, head, re.DOTALL):
                cause = f"this is {name}; only ITCH 5.0 is read, with a two-byte length before each message"
                raise InputError.at(self._stream.path, None, cause)

    def _length(self, place: Position, head: bytes) -> int:
        given, kind = int.from_bytes(head[:2]), chr(head[2])
        if known := _LENGTHS.get(kind):
            if given in (known, 0):  # Some programs write the lengths as zero.
                return known
            cause = f"a message of type {kind} has {given} bytes here, and {known} in ITCH 5.0"
        elif head[2:].isalpha() and 0 < given <= _LONGEST:
            return given
        else:
            cause = "no ITCH 5.0 message starts here"
        raise InputError.at(self._stream.path, place, f"{cause}; the file is damaged, or of another format")


def _others(symbol: bytes, locate: bytes | None) -> re.Pattern[bytes]:
    """Matches a run of whole messages that are not about the stock.

    A day has hundreds of millions, and this keeps the loop over them out of Python.
    """
    choices = []
    for kind, length in _LENGTHS.items():
        at, ours = (1, locate) if kind in _BY_LOCATE else (SYMBOL_AT.get(kind, 1), symbol)
        if ours and (kind in SYMBOL_AT or kind in _BY_LOCATE):
            body = b"%b(?!%b).{%d}" % (b".{%d}" % (at - 1) if at > 1 else b"", re.escape(ours), length - at)
        else:
            body = b".{%d}" % (length - 1)
        if kind != "R":  # The directory is read whole, to say which stocks there are.
            choices += [(given, re.escape(bytes([given])) + kind.encode() + body) for given in (length, 0)]
    choices.sort(key=lambda choice: not choice[0])
    return re.compile(rb"(?:\x00(?:%b))*" % b"|".join(pattern for _, pattern in choices), re.DOTALL)
