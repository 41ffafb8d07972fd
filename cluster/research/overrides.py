"""`--set`: runs a scenario under other settings than its own."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from opencross.codec import clip, command_from_json, nearest, to_json
from opencross.commands import Command, Participant, Underlying
from opencross.settings import Settings


class Override(NamedTuple):
    underlying: str | None
    name: str
    value: Any


def read_override(text: str) -> Override:
    """From `name=value`, or `SYMBOL:name=value`. Raises ValueError with the cause."""
    target, equals, written = text.partition("=")
    underlying, _, name = target.strip().rpartition(":")
    if not equals:
        raise ValueError(f"{clip(text, 64)!r} is not of the form setting=value, such as protection=nom")
    if name in Participant.__struct_fields__:
        raise ValueError(f"{name} is a participant's setting; give it in a `participant` command")
    if name not in Settings.__struct_fields__:
        known = nearest(name, Settings.__struct_fields__)
        raise ValueError(f"unknown setting {clip(name, 64)!r}; the nearest is {known!r}")
    try:
        value = msgspec.json.Decoder(float_hook=str).decode(written.lower())
    except (msgspec.DecodeError, RecursionError):
        value = written.strip()
    command = command_from_json(to_json({"type": "underlying", "symbol": "X", name: value}))
    assert isinstance(command, Underlying)
    if fault := "a setting cannot be null" if value is None else Settings().changed_by(command).fault():
        raise ValueError(fault)
    return Override(underlying or None, name, getattr(command, name))


def overridden(
    scenario: Iterable[tuple[int, Command]], overrides: list[Override]
) -> Iterator[tuple[int, Command]]:
    """Every `underlying` command gets those settings, so that none can change them back."""
    # Those for one underlying go last, and so win.
    overrides = sorted(overrides, key=lambda each: each.underlying is not None)
    for line, command in scenario:
        if type(command) is Underlying:
            ours = [each for each in overrides if each.underlying in (None, command.symbol)]
            command = replace(command, **{each.name: each.value for each in ours})
        yield line, command
