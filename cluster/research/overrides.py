"""`--set` and `--vary`: a scenario or a simulation under other settings than its own."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from math import isfinite
from typing import Any, Final, NamedTuple, get_args

import msgspec
from msgspec.structs import replace

from opencross.codec import clip, command_from_json, nearest, to_json
from opencross.commands import (
    Arm,
    ArmQuery,
    BulkQuote,
    Command,
    Order,
    Origin,
    Participant,
    Quote,
    Underlying,
)
from opencross.refusal import Refusal
from opencross.risk.arm import check_settings
from opencross.settings import Settings

_SETTINGS: Final = Settings.__struct_fields__
_ARM: Final = ("arm.percent", "arm.period_ms", *(f"arm.multipliers.{origin}" for origin in get_args(Origin)))


class Override(NamedTuple):
    underlying: str | None
    name: str
    value: Any

    @property
    def is_setting(self) -> bool:
        return self.name in _SETTINGS

    @property
    def is_arm(self) -> bool:
        return self.name in _ARM


def split_setting(text: str) -> tuple[str, str]:
    """`name=value` into the two. This and the readers below raise ValueError with the cause."""
    target, equals, written = text.partition("=")
    if not equals:
        raise ValueError(f"{clip(text, 64)!r} is not of the form setting=value, such as protection=nom")
    return target.strip(), written.strip()


def read_variants(text: str) -> tuple[str, list[str]]:
    """`name=a,b` into the name and its values. A comma between brackets or braces belongs to a value."""
    target, written = split_setting(text)
    values, depth = [""], 0
    for piece in re.split(r"([\[\]{},])", written):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth == 0:
            values.append("")
        else:
            values[-1] += piece
    return target, [value.strip() for value in values]


def read_shock(text: str) -> tuple[str, float]:
    """`SYMBOL:PERCENT` into the two."""
    symbol, _, percent = text.rpartition(":")
    with suppress(ValueError):
        if symbol.strip() and isfinite(number := float(percent.strip().removesuffix("%"))):
            return symbol.strip(), number
    raise ValueError(f"{clip(text, 64)!r} is not of the form SYMBOL:PERCENT, such as SPY:-5")


def read_override(target: str, value: object, others: Collection[str] = ()) -> Override:
    """`target` is `name` or `SYMBOL:name`, and `value` is text or a Python value.

    The `others` are further names, whose values are left for the caller to check.
    """
    underlying, _, name = target.rpartition(":")
    if name == "lead_maker":  # A name is text, even if it would pass for a number.
        return Override(underlying or None, name, _setting(name, value))
    if name in _SETTINGS:
        return Override(underlying or None, name, _setting(name, _plain(name, value)))
    if name in _ARM:
        return Override(underlying or None, name, _arm_value(name, _plain(name, value)))
    if name in others and underlying:
        raise ValueError(f"{name} holds for the whole market, and cannot be set for {clip(underlying, 64)}")
    if name in others:
        return Override(None, name, value)
    if name in Participant.__struct_fields__:
        raise ValueError(f"{name} is a participant's setting; give it in a `participant` command")
    known = {each.lower(): each for each in (*_SETTINGS, *_ARM, *others)}
    raise ValueError(f"unknown setting {clip(name, 64)!r}; the nearest is {known[nearest(name, known)]!r}")


def unlisted(commands: Iterable[Command], overrides: list[Override]) -> set[str]:
    """The underlyings that the overrides name and the commands do not list."""
    named = {each.underlying for each in overrides if each.underlying}
    return named - {command.symbol for command in commands if type(command) is Underlying}


def overridden(
    scenario: Iterable[tuple[int, Command]], overrides: list[Override]
) -> Iterator[tuple[int, Command]]:
    """Every `underlying` and `arm` command gets those values, so that none can change them back."""
    if any(each.is_arm for each in overrides):
        scenario = _with_makers_armed(scenario, overrides)
    for line, command in scenario:
        if type(command) is Underlying:
            ours = _applying(overrides, command.symbol)
            command = replace(command, **{each.name: each.value for each in ours if each.is_setting})
        elif type(command) is Arm:
            command = armed(command, overrides)
        yield line, command


def armed(command: Arm, overrides: list[Override]) -> Arm:
    for each in _applying(overrides, command.underlying):
        if each.is_arm:
            command = _with_arm_value(command, each.name, each.value)
    return command


def arm_scopes(overrides: list[Override]) -> list[str | None]:
    """The classes for which a maker needs an `arm` command. None stands for all."""
    return list(dict.fromkeys(each.underlying for each in overrides if each.is_arm))


def _applying(overrides: list[Override], underlying: str | None) -> list[Override]:
    """Those for one underlying go last, and so win."""
    ours = [each for each in overrides if each.underlying in (None, underlying)]
    return sorted(ours, key=lambda each: each.underlying is not None)


def _with_makers_armed(
    scenario: Iterable[tuple[int, Command]], overrides: list[Override]
) -> Iterator[tuple[int, Command]]:
    """A maker may never send `arm`, so one goes ahead of its first quote."""
    scopes, listed = arm_scopes(overrides), set[str | None]([None])
    sent: set[tuple[str, str | None]] = set()
    for line, command in scenario:
        if type(command) is Underlying:
            listed.add(command.symbol)
        elif (maker := _maker(command)) is not None:
            for scope in scopes:
                if scope in listed and (maker, scope) not in sent:
                    sent.add((maker, scope))
                    yield line, Arm(maker, scope, at=command.at)
        yield line, command


def _maker(command: Command) -> str | None:
    if isinstance(command, Quote | BulkQuote | ArmQuery) or (isinstance(command, Order) and command.equote):
        return command.by
    return None


def _plain(name: str, value: object) -> Any:
    """As JSON would give it, but with a fraction's digits kept as text."""
    try:
        written = value if isinstance(value, str) else to_json(value).decode()
    except TypeError:
        raise ValueError(f"{name} cannot be {clip(repr(value), 64)}") from None
    try:
        plain = msgspec.json.Decoder(float_hook=str).decode(written.lower() if written is value else written)
    except (msgspec.DecodeError, RecursionError):
        return written.strip()
    if plain is None:
        raise ValueError("a setting cannot be null")
    return plain


def _setting(name: str, value: object) -> object:
    command = command_from_json(to_json({"type": "underlying", "symbol": "X", name: value}))
    assert isinstance(command, Underlying)
    if fault := Settings().changed_by(command).fault():
        raise ValueError(fault)
    return getattr(command, name)


def _arm_value(name: str, value: object) -> object:
    command = command_from_json(to_json(_with_arm_value(Arm("X"), name, value)))
    assert isinstance(command, Arm)
    try:
        check_settings(command)
    except Refusal as refusal:
        raise ValueError(f"{name}: {refusal.text}") from None
    return command.percent or command.period_ms or next(iter((command.multipliers or {}).values()))


def _with_arm_value(command: Arm, name: str, value: Any) -> Arm:
    _, field, *origin = name.split(".")
    if origin:
        value = {**(command.multipliers or {}), origin[0]: value}
    return replace(command, **{field: value})
