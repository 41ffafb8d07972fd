"""FIX tag=value framing. Bytes are read as Latin-1, which gives any of them back unchanged."""

import re
from datetime import UTC, datetime
from typing import Final

from opencross.sequencer.stream.wire import MS, SECOND

MAX_MESSAGE_BYTES: Final = 16 * 1024
FIX42: Final = "FIX.4.2"
FIX44: Final = "FIX.4.4"
OUR_COMP_ID: Final = "OPENCROSS"
USER_DEFINED: Final = 5000  # From here up, a tag means only what its two parties agree.

Field = tuple[int, str]
_SOH: Final = "\x01"
_START: Final = re.compile(r"8=[^\x01]{1,12}\x019=([0-9]{1,9})\x01")
_LONGEST_START: Final = 30
_TAG: Final = re.compile(r"(-?[0-9]{1,9})=")
_TIME: Final = re.compile(
    r"([0-9]{4})([0-9]{2})([0-9]{2})-([0-9]{2}):([0-9]{2}):([0-9]{2})(?:\.[0-9]{1,12})?"
)
# A length field, and the data field that it measures. Only these may hold the delimiter.
_DATA_AFTER: Final = {93: 89} | {
    length: length + 1 for length in (90, 95, 212, *range(348, 365, 2), 445, 618, 621)
}


class Garbled(ValueError):
    """The bytes are not a message. They have been skipped."""


class TooLong(ValueError):
    pass


class Message:
    def __init__(self, fields: list[Field]) -> None:
        self.fields = fields
        self._first = dict(reversed(fields))
        self.type = self.get(35)

    def get(self, tag: int) -> str:
        """Empty if it is absent."""
        return self._first.get(tag, "")

    def has(self, tag: int) -> bool:
        return tag in self._first

    def number(self, tag: int) -> int:
        """-1 if it is absent or not a count."""
        text = self.get(tag)
        return int(text) if text.isascii() and text.isdigit() and len(text) <= 18 else -1


class Parser:
    def __init__(self) -> None:
        self._text = ""
        self._offset = 0

    def feed(self, data: bytes) -> None:
        self._text, self._offset = self._text[self._offset :] + data.decode("latin-1"), 0

    def pop(self) -> Message | None:
        text = self._text
        start = _START.search(text, self._offset)
        if start is None:
            if len(text) - self._offset > _LONGEST_START:
                self._offset = len(text) - _LONGEST_START
                raise Garbled("a message starts with BeginString and BodyLength")
            return None
        self._offset, length = start.start(), int(start[1])
        # As QuickFIX does, a wrong length takes everything up to the next checksum with it.
        trailer = text.find("\x0110=", start.end() + length - 1)
        end = text.find(_SOH, trailer + 1) if trailer >= 0 else -1
        if max(length, (len(text) if end < 0 else end) - start.start()) > MAX_MESSAGE_BYTES:
            raise TooLong(f"a message may have at most {MAX_MESSAGE_BYTES:,} bytes")
        if end < 0:
            return None
        self._offset = end + 1
        if trailer + 1 != start.end() + length or text[trailer + 4 : end] != _checksum(
            text[start.start() : trailer + 1]
        ):
            raise Garbled("BodyLength or CheckSum is wrong")
        fields = _split(text[start.start() : trailer + 1])
        if len(fields) < 3 or fields[2][0] != 35:
            raise Garbled("MsgType must be the third field")
        return Message(fields)


def encode(version: str, fields: list[Field]) -> bytes:
    """A delimiter in a value becomes a space, so that nobody's text can forge a field."""
    body = "".join([f"{tag}={value.replace(_SOH, ' ')}{_SOH}" for tag, value in fields if value])
    body = body.encode("latin-1", "replace").decode("latin-1")
    text = f"8={version}{_SOH}9={len(body)}{_SOH}{body}"
    return f"{text}10={_checksum(text)}{_SOH}".encode("latin-1")


def timestamp(at_ns: int) -> str:
    return f"{datetime.fromtimestamp(at_ns // SECOND, UTC):%Y%m%d-%H:%M:%S}.{at_ns % SECOND // MS:03d}"


def read_timestamp(text: str) -> int | None:
    """Whole seconds since the epoch."""
    match = _TIME.fullmatch(text)
    if match is None:
        return None
    year, month, day, hour, minute, second = map(int, match.groups())
    try:
        return int(datetime(year, month, day, hour, minute, min(second, 59), tzinfo=UTC).timestamp())
    except ValueError:
        return None


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:03d}"


def _split(text: str) -> list[Field]:
    fields: list[Field] = []
    offset = 0
    while offset < len(text):
        tag = _TAG.match(text, offset)
        if tag is None:
            raise Garbled("a field does not start with a number and =")
        skip = 0
        if (
            fields
            and _DATA_AFTER.get(fields[-1][0]) == int(tag[1])
            and re.fullmatch("[0-9]{1,5}", fields[-1][1])
        ):
            skip = int(fields[-1][1])
        end = text.find(_SOH, tag.end() + skip)
        if end < 0:
            raise Garbled("a data field runs past the end of the message")
        fields.append((int(tag[1]), text[tag.end() : end]))
        offset = end + 1
    return fields
