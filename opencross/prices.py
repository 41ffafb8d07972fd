"""Prices are `Decimal` in messages and whole units inside the cores."""

from decimal import Decimal
from typing import Final, final

from mypy_extensions import i64

# Eight places, where a price may have six, so that a midpoint is always whole.
DOLLAR: Final = 100_000_000
CENT: Final = 1_000_000
PRICE_LIMIT: Final = 10_000_000
NO_PRICE: Final[i64] = -1

_FINEST: Final = Decimal("0.000001")
_CACHE_SIZE: Final = 65_536
_units: Final[dict[str, int]] = {}


def to_units(price: Decimal) -> int:
    """The price in units, or -1 if it is negative, too large, finer than six places or not a number."""
    # Keyed by text, because printing a Decimal costs a quarter of hashing it.
    text = str(price)
    known = _units.get(text)
    if known is not None:
        return known
    if not price.is_finite() or not 0 <= price < PRICE_LIMIT or price.quantize(_FINEST) != price:
        return -1
    if len(_units) >= _CACHE_SIZE:
        _units.clear()
    units = int(price * DOLLAR)
    if len(text) <= 16:
        _units[text] = units
    return units


def to_signed_units(amount: Decimal) -> int | None:
    """A net or a fee, which can be zero or negative. None if it is too large, too fine or not a number."""
    units = to_units(amount.copy_abs())
    return None if units < 0 else -units if amount.is_signed() else units


@final
class _Slot:
    def __init__(self, units: int) -> None:
        places = f"{abs(units) % DOLLAR:08d}".rstrip("0").ljust(2, "0")
        self.units = units
        self.price = Decimal(f"{'-' if units < 0 else ''}{abs(units) // DOLLAR}.{places}")


# Indexed by the price itself, which compiled code does without making a Python integer for a dictionary.
_SLOTS: Final = 16_381
_decimals: Final = [_Slot(0)] * _SLOTS


def to_decimal(units: int) -> Decimal:
    """The price, or the net, with two places, or as many more as it needs."""
    slot = _decimals[units % _SLOTS]
    if slot.units != units:
        slot = _decimals[units % _SLOTS] = _Slot(units)
    return slot.price
