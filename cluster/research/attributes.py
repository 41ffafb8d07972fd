"""`--set ME.size=5`: an attribute of a user's agent, set by the agent's name."""

from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Final

from opencross.codec import clip
from opencross.simulation.agent import Agent

_SETTABLE: Final = (bool, int, float, Decimal, str, type(None))
_TRUTHS: Final = {"true": True, "false": False}


def attribute_names(agent: Agent) -> list[str]:
    """Its public attributes that hold one plain value, but for the name by which they are reached."""
    held: dict[str, object] = {}
    for holder in (*reversed(type(agent).__mro__), agent):
        held |= vars(holder)
    return [
        f"{agent.name}.{name}"
        for name, value in held.items()
        if isinstance(value, _SETTABLE) and not name.startswith("_") and name != "name"
    ]


def set_attribute(agent: Agent, name: str, value: object) -> None:
    """Text is read as the kind of value that is there now. Raises ValueError if it is not one."""
    attribute = name.rpartition(".")[2]
    if isinstance(value, str):
        value = _read(name, value, getattr(agent, attribute))
    setattr(agent, attribute, value)


def _read(name: str, text: str, present: object) -> object:
    if isinstance(present, str):
        return text
    if isinstance(present, bool):
        if text.lower() not in _TRUTHS:
            raise ValueError(f"{name} is true or false, not {clip(text, 64)!r}")
        return _TRUTHS[text.lower()]
    # `size = 1` may well be meant to take 1.5 too.
    for kind in [Decimal] if isinstance(present, Decimal) else [int, float]:
        with suppress(ValueError, InvalidOperation):
            return kind(text)
    if present is None:
        return _TRUTHS.get(text.lower(), text)
    raise ValueError(f"{name} is a number, not {clip(text, 64)!r}")
