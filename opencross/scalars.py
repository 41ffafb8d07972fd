"""Turns the values that come out of a DataFrame into Python's own. It never imports NumPy."""

from decimal import Decimal
from typing import Any, Final, get_args

from msgspec import Struct, structs

from opencross.commands import Command, Leg, QuoteItem, Whole

_WHOLE_FIELDS: Final = frozenset(
    name
    for kind in (*get_args(Command), Leg, QuoteItem)
    for name, annotation in kind.__annotations__.items()
    if annotation in (Whole, Whole | None)
)
_TOO_LARGE: Final = 2**63


def plain(value: Any, field: str = "") -> Any:
    """A copy of a command, or of one of its fields. Raises ValueError for a float that cannot be meant."""
    if isinstance(value, Struct):
        fields = {name: plain(each, name) for name, each in structs.asdict(value).items()}
        return structs.replace(value, **fields)
    if isinstance(value, dict):
        return {plain(key, field): plain(each, field) for key, each in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return [plain(each, field) for each in value]
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind == "f" or isinstance(value, float):
        # By its shortest spelling: a float32 of 1.1, widened, would be 1.100000023841858.
        return _number(Decimal(str(value)), field)
    return value.item() if kind in ("i", "u", "b", "U") else value


def _number(number: Decimal, field: str) -> float | int:
    if not number.is_finite():
        raise ValueError(f"{field} is {number}, which is not a finite number")
    if field not in _WHOLE_FIELDS:
        return float(number)  # A Decimal travels as text, and so would pass for a name.
    if number != number.to_integral_value():
        raise ValueError(f"{field} is {number}, which is not a whole number")
    if abs(number) >= _TOO_LARGE:
        raise ValueError(f"{field} is {number}, which is too large")
    return int(number)
