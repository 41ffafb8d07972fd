"""Reads commands from JSON and MessagePack, and says what is wrong with those that cannot be read."""

import difflib
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Final, get_args

import msgspec

from opencross.commands import Command
from opencross.scalars import plain

# Besides its own error, msgspec raises these for bad UTF-8 and for deep nesting.
UNREADABLE: Final = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

encode: Final = msgspec.msgpack.Encoder().encode
to_json: Final = msgspec.json.Encoder().encode

_json: Final[msgspec.json.Decoder[Command]] = msgspec.json.Decoder(Command)
_msgpack: Final[msgspec.msgpack.Decoder[Command]] = msgspec.msgpack.Decoder(Command)
_KINDS: Final[dict[str, type[msgspec.Struct]]] = {
    kind.__struct_config__.tag: kind for kind in get_args(Command)
}
_FLOAT: Final = 0xCB  # MessagePack's mark for one.


class BadCommand(ValueError):
    """The text names the cause."""


def command_from_json(line: str | bytes) -> Command:
    try:
        return _json.decode(line)
    except UNREADABLE as error:
        raise BadCommand(_explain(error, line, msgspec.json.decode)) from None


def command_from_msgpack(data: bytes, hint: bool = True) -> Command:
    """`hint` adds the nearest known name to an error, which costs far more than reading a command."""
    try:
        return _msgpack.decode(data)
    except UNREADABLE as error:
        raise BadCommand(
            _explain(error, data, msgspec.msgpack.decode) if hint else clip(str(error))
        ) from None


def checked(command: Command) -> Command:
    """A copy of a user's command as a gateway would read it, whatever kinds of number it holds."""
    try:
        return _msgpack.decode(encode(command))
    except (TypeError, msgspec.ValidationError):
        return command_from_msgpack(_encode_plain(command))


def encode_command(command: Command) -> bytes:
    """For a client. What is malformed in Python's own types goes as it is, for the gateway to reject."""
    try:
        data = encode(command)
    except TypeError:
        return _encode_plain(command)
    if _FLOAT in data:
        try:
            _msgpack.decode(data)
        except msgspec.ValidationError:
            with suppress(BadCommand):
                return _encode_plain(command)  # A size may be a whole float.
    return data


def type_name(message: msgspec.Struct) -> str:
    return str(message.__struct_config__.tag)


def nearest(word: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(word[:64].lower(), list(known), n=1, cutoff=0)[0]


def clip(text: str, length: int = 200) -> str:
    """Keeps a message that quotes its input short."""
    return text if len(text) <= length else text[:length] + "..."


def _encode_plain(command: Command) -> bytes:
    try:
        return encode(plain(command))
    except ValueError as error:
        raise BadCommand(str(error)) from None


def _explain(error: Exception, data: str | bytes, decode: Any) -> str:
    try:
        fields = decode(data)
    except (*UNREADABLE, TypeError):
        return clip(str(error))
    if not isinstance(fields, dict) or not isinstance(name := fields.get("type"), str):
        return 'a command is an object with a "type"'
    if name not in _KINDS:
        return f"unknown type {clip(name, 64)!r}; the nearest is {nearest(name, _KINDS)!r}"
    known = msgspec.structs.fields(_KINDS[name])
    names = [field.name for field in known]
    for key in map(str, fields):
        if key != "type" and key not in names:
            return f"unknown field {clip(key, 64)!r} in {name}; the nearest is {nearest(key, names)!r}"
    text = f"{name}: {clip(str(error))}"
    if where := re.fullmatch(r"Invalid enum value .* - at `\$\.(\w+)`", str(error), re.DOTALL):
        text += f"; use one of {', '.join(_choices(known[names.index(where[1])].type))}"
    return text


def _choices(annotation: Any) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [choice for part in get_args(annotation) for choice in _choices(part)]
