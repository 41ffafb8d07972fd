"""What an agent must have before any exchange seats it."""

from decimal import Decimal
from math import inf
from numbers import Real
from typing import get_args

from opencross.protocol import Role
from opencross.simulation.agent import Agent


def check_seatable(agent: object, taken: set[str]) -> None:
    """Raises ValueError with the cause. `taken` are the names of the other agents."""
    if not isinstance(agent, Agent):
        raise ValueError(f"{agent!r} is not an instance of a subclass of opencross.Agent")
    given: list[object] = [getattr(agent, field) for field in ("name", "role", "latency_ms")]
    name, role, latency_ms = given
    if not isinstance(name, str) or not 1 <= len(name) <= 64:
        raise ValueError(f"an agent's name is 1 to 64 characters, not {name!r}")
    if name in taken:
        raise ValueError(f"two agents are named {name!r}; give each its own `name`")
    if role not in get_args(Role):
        raise ValueError(f"{name}'s role is one of {', '.join(get_args(Role))}, not {role!r}")
    if not isinstance(latency_ms, Real | Decimal) or not 0 <= float(latency_ms) < inf:
        raise ValueError(f"{name}'s latency_ms is a number that is not negative, not {latency_ms!r}")
