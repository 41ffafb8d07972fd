"""Nasdaq's ITTO 4.0 messages for auctions and trading states, and the MoldUDP64 packets that carry them."""

import struct
from decimal import Decimal
from typing import Any, Final

from opencross.marketdata.opra import CannotCarry

MOLD: Final[struct.Struct] = struct.Struct(">10sQH")  # A packet's header, and a whole re-request.
END_OF_SESSION: Final = 0xFFFF

_LAYOUTS: Final = {
    "S": ("system_event", ">c", "code"),
    "R": (
        "directory",
        ">I6sBBBIcB13sccc",
        "option root year month day strike right source underlying closing tradable ticks",
    ),
    "I": ("imbalance", ">IcIcIIIc3x", "auction reason paired side option price surplus capacity"),
    "H": ("trading_action", ">Ic", "option state"),
    "O": ("open", ">Ic", "option state"),
    "Q": ("cross", ">IIIcII", "option cross match reason price qty"),
}
_PRICES: Final = ("price", "strike")


def encode_message(kind: str, since_midnight_ns: int, *values: int | str | Decimal) -> bytes:
    _, layout, names = _LAYOUTS[kind]
    widths = {"root": 6, "underlying": 13}
    packed: list[int | bytes] = []
    for name, value in zip(names.split(), values, strict=True):
        if isinstance(value, Decimal) and value.scaleb(4) % 1:
            raise CannotCarry("a price has at most four places")
        packed.append(
            value.ljust(widths.get(name, 1)).encode()
            if isinstance(value, str)
            else int(value * 10_000 if name in _PRICES else value)
        )
    try:
        return kind.encode() + bytes(2) + since_midnight_ns.to_bytes(6, "big") + struct.pack(layout, *packed)
    except struct.error as error:
        raise CannotCarry(f"a value is too large: {error}") from None


def decode_message(data: bytes) -> dict[str, Any]:
    try:
        kind, layout, names = _LAYOUTS[data[:1].decode("latin-1")]
        values = struct.unpack(layout, data[9:])
    except (KeyError, struct.error):
        raise ValueError("this is not an ITTO message of a type that is read here") from None
    fields: dict[str, Any] = {"type": kind, "since_midnight_ns": int.from_bytes(data[3:9], "big")}
    for name, value in zip(names.split(), values, strict=True):
        text = value.decode("latin-1").rstrip() if isinstance(value, bytes) else value
        fields[name] = Decimal(value).scaleb(-4) if name in _PRICES else text
    return fields


def pack_packet(session: bytes, first: int, messages: list[bytes]) -> bytes:
    return MOLD.pack(session, first, len(messages)) + b"".join(
        [len(each).to_bytes(2, "big") + each for each in messages]
    )


def unpack_packet(data: bytes) -> tuple[bytes, int, list[bytes]]:
    """The session, the first number (or the next, with no messages), and the messages."""
    if len(data) < MOLD.size:
        raise ValueError("a MoldUDP64 packet is cut short")
    session, first, count = MOLD.unpack_from(data)
    messages, offset = [], MOLD.size
    for _ in range(count % END_OF_SESSION):
        end = offset + 2 + int.from_bytes(data[offset : offset + 2], "big")
        if end > len(data):
            raise ValueError("a MoldUDP64 packet is cut short")
        messages.append(data[offset + 2 : end])
        offset = end
    if offset != len(data):
        raise ValueError("this is not a MoldUDP64 packet")
    return session, first, messages
