"""Appends single MessagePack values to a buffer, so that a report or a feed message is written only once.

Each takes its shortest form, as it would from msgspec.
"""

from typing import Final

from librt.strings import BytesWriter, write_i64_be, write_u16_be, write_u32_be
from msgspec import msgpack
from mypy_extensions import i64, u8, u16, u32

from opencross.prices import CENT, DOLLAR, NO_PRICE

NIL: Final = 0xC0
_FALSE: Final = 0xC2
_TRUE: Final = 0xC3
_FIXED_MAP: Final = 0x80
_FIXED_ARRAY: Final = 0x90
_FIXED_STRING: Final = 0xA0
_UINT8: Final = 0xCC
_UINT16: Final = 0xCD
_UINT32: Final = 0xCE
_UINT64: Final = 0xCF
_STRING8: Final = 0xD9
_STRING16: Final = 0xDA
_ARRAY32: Final = 0xDD
_MAP16: Final = 0xDE


def key(name: str) -> bytes:
    return msgpack.encode(name)


def opening(type: str, fields: int) -> bytes:
    """The start of a map that has its `type` and so many other fields."""
    size = [_FIXED_MAP | fields + 1] if fields < 15 else [_MAP16, 0, fields + 1]
    return bytes(size) + key("type") + key(type)


def put_int(out: BytesWriter, field: bytes, value: i64) -> None:
    """`field` is its key, or no bytes in an array."""
    out.write(field)
    if value < 1 << 7:
        if value < 0:
            raise ValueError("a size or a count is negative")
        out.append(u8(value))
    elif value < 1 << 8:
        out.append(_UINT8)
        out.append(u8(value))
    elif value < 1 << 16:
        out.append(_UINT16)
        write_u16_be(out, u16(value))
    elif value < 1 << 32:
        out.append(_UINT32)
        write_u32_be(out, u32(value))
    else:
        out.append(_UINT64)
        write_i64_be(out, value)


def put_bool(out: BytesWriter, field: bytes, value: bool) -> None:
    out.write(field)
    out.append(_TRUE if value else _FALSE)


def put_text(out: BytesWriter, field: bytes, utf8: bytes) -> None:
    """No bytes stand for nil, since no name or id is empty."""
    out.write(field)
    length: i64 = len(utf8)
    if length == 0:
        out.append(NIL)
    elif length < 1 << 5:
        out.append(u8(_FIXED_STRING | length))
    elif length < 1 << 8:
        out.append(_STRING8)
        out.append(u8(length))
    else:
        out.append(_STRING16)
        write_u16_be(out, u16(length))
    out.write(utf8)


def put_name(out: BytesWriter, field: bytes, name: str | None) -> None:
    put_text(out, field, b"" if name is None else name.encode())


def put_price(out: BytesWriter, field: bytes, units: i64) -> None:
    """As text, with two places or as many more as it needs."""
    out.write(field)
    if units == NO_PRICE:
        out.append(NIL)
        return
    if units < 0:
        raise ValueError("a price is negative")
    dollars = units // DOLLAR
    fraction = units - dollars * DOLLAR
    places: i64 = 2
    if fraction % CENT == 0:
        fraction //= CENT
    else:
        places = 8
        while fraction % 10 == 0:
            places, fraction = places - 1, fraction // 10
    digits: i64 = 1
    rest = dollars // 10
    while rest:
        digits, rest = digits + 1, rest // 10
    out.append(u8(_FIXED_STRING | digits + 1 + places))
    _put_digits(out, dollars, digits)
    out.append(ord("."))
    _put_digits(out, fraction, places)


def put_short_array(out: BytesWriter, count: u8) -> None:
    out.append(_FIXED_ARRAY | count)


def as_array(count: int, elements: bytes) -> bytes:
    return bytes([_ARRAY32]) + count.to_bytes(4, "big") + elements


def open_array(out: BytesWriter) -> i64:
    """For one whose length is not yet known. Give the result to `close_array`."""
    out.append(_ARRAY32)
    write_u32_be(out, 0)
    return len(out)


def close_array(out: BytesWriter, start: i64, count: i64) -> None:
    at = start
    while count:
        at -= 1
        out[at] = u8(count & 0xFF)
        count >>= 8


def _put_digits(out: BytesWriter, value: i64, count: i64) -> None:
    if count > 1:
        _put_digits(out, value // 10, count - 1)
    out.append(u8(ord("0") + value % 10))
