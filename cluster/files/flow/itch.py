"""Reads Nasdaq TotalView-ITCH 5.0, the feed of every displayed order on Nasdaq, BX or PSX."""

from collections.abc import Iterator
from struct import Struct
from typing import Final

from opencross.cluster.files.errors import InputError, listed
from opencross.cluster.files.flow.itch_frames import SYMBOL_AT, Frames
from opencross.cluster.files.flow.messages import NANOS, Kind, Message, seconds
from opencross.cluster.files.flow.replay import not_in_file, replay
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.stream import Stream
from opencross.commands import Command, Side

_NANOS_PER_UNIT: Final = NANOS // 10_000
_SIDES: Final[dict[bytes, Side]] = {b"B": "buy", b"S": "sell"}
_STATES: Final = {b"H": Kind.HALT, b"P": Kind.HALT, b"Q": Kind.HALT, b"T": Kind.RESUME}
_SKIPPED: Final = {
    "P": "hidden executions (type P), skipped",
    "Q": "cross trades (type Q), skipped",
    "B": "notices of a broken trade (type B), skipped; the trade stands",
    "h": "operational halt notices (type h), skipped",
}
# Each message starts with its type, the stock's locate code, a tracking number and the time.
_LOCATE: Final = slice(1, 3)
_TIME: Final = slice(5, 11)
_ADD: Final = Struct(">11xQcI8xI")
_DELETE: Final = Struct(">11xQ")
_SHARES: Final = Struct(">11xQI")
_EXECUTE_AT: Final = Struct(">11xQI8xcI")
_REPLACE: Final = Struct(">11xQQII")
_ACTION: Final = Struct(">19xc")


def read_itch(stream: Stream, symbol: str | None, notes: Notes) -> Iterator[Command]:
    notes.say(f"read as {stream.stored('Nasdaq TotalView-ITCH 5.0')}")
    return replay(stream.path, _messages(stream, symbol, notes), notes, whole=True)


def _messages(stream: Stream, symbol: str | None, notes: Notes) -> Iterator[Message]:
    wanted = ".".join(symbol.upper().split()) if symbol else None
    frames = Frames(stream, wanted.encode(errors="replace").ljust(8) if wanted else None, notes)
    names: dict[bytes, str] = {}
    others: set[str] = set()
    for place, frame in frames:
        kind, locate = chr(frame[0]), frame[_LOCATE]
        try:
            if kind in SYMBOL_AT:
                name = frame[SYMBOL_AT[kind] :][:8].decode("latin-1").rstrip()
                if wanted and name != wanted:
                    others.add(name)
                    continue
                if locate not in names:
                    names[locate] = name
                    frames.locate(locate)
                    yield Message(Kind.MENTION, place, name)
                elif names[locate] != name:
                    both = listed([names[locate], name])
                    raise ValueError(f"two stocks have one locate code ({both}); pick one with --symbol")
            if kind in _SKIPPED:
                notes.add(place, _SKIPPED[kind])
            elif kind in "AFDXECUH" and locate in names:
                yield _message(frame, place, names[locate], notes)
            elif kind in "DXECU":
                notes.add(place, "rows about an order never seen, skipped")
        except ValueError as error:
            raise InputError.at(stream.path, place, str(error)) from None
    if wanted and not names:
        raise not_in_file(stream.path, wanted, others)


def _message(frame: bytes, place: int, name: str, notes: Notes) -> Message:
    message = Message(Kind.ADD, place, name, seconds(int.from_bytes(frame[_TIME])))
    order_id, price = 0, None
    match frame[:1]:
        case b"A" | b"F":
            order_id, side, message.size, price = _ADD.unpack_from(frame)
            if side not in _SIDES:
                raise ValueError(f"an order's side is {side.decode('latin-1')!r}; it must be B or S")
            message.side = _SIDES[side]
        case b"D":
            message.kind, (order_id,) = Kind.DELETE, _DELETE.unpack_from(frame)
        case b"X":
            message.kind, (order_id, message.size) = Kind.REDUCE, _SHARES.unpack_from(frame)
        case b"E":
            message.kind, (order_id, message.size) = Kind.EXECUTE, _SHARES.unpack_from(frame)
        case b"C":
            order_id, message.size, printable, price = _EXECUTE_AT.unpack_from(frame)
            # A cross reports both sides' shares in this way, and then prints them once, in bulk.
            message.kind = Kind.REDUCE if printable == b"N" else Kind.EXECUTE
            if printable == b"N":
                notes.add(place, "executions in a cross (not printable), taken off the order with no trade")
        case b"U":
            order_id, new_id, message.size, price = _REPLACE.unpack_from(frame)
            message.kind, message.new_id = Kind.REPLACE, str(new_id)
        case b"H":
            (state,) = _ACTION.unpack_from(frame)
            if state not in _STATES:
                raise ValueError(f"a trading state is {state.decode('latin-1')!r}; it must be H, P, Q or T")
            message.kind = _STATES[state]
    message.id, message.price = str(order_id), None if price is None else price * _NANOS_PER_UNIT
    return message
