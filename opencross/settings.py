"""An underlying's settings, with their defaults and their limits."""

from decimal import Decimal
from typing import Final, Literal

from msgspec import Struct, structs

from opencross.commands import Amount, Currency, Fees, Underlying
from opencross.prices import DOLLAR, PRICE_LIMIT, to_units

_DAY_MS: Final = 86_400_000
_MOST_BANDS: Final = 100
_RANGES: Final = {
    "protection_ticks": (0, 10**9),
    "refresh_ms": (0, 1000),
    "route_ms": (0, 1000),
    "range_ms": (0, 1000),
    "range_steps": (0, 1000),
    "open_venues": (0, 1000),
    "open_wait_ms": (0, 365 * _DAY_MS),
    "return_ms": (0, 365 * _DAY_MS),
    "imbalance_ms": (1, 365 * _DAY_MS),
    "round_lot": (1, 999_999),
    "small_order": (0, 999_999),
    "auction_ms": (1, 1000),
}


class Settings(Struct, frozen=True):
    ticks: Literal["penny-all", "penny", "nickel"] = "penny-all"
    allocation: Literal["time", "pro-rata"] = "time"
    protection: Literal["none", "nom", "miax"] = "none"
    protection_ticks: int = 1
    refresh_ms: int = 1000
    route_ms: int = 1000
    trade_range: Amount = Decimal("0.05")
    range_ms: int = 1000
    range_steps: int = 5
    price_check: bool = False
    open_on: Literal["bell", "quote", "trade"] = "bell"
    open_venues: int = 2
    open_wait_ms: int = 0
    return_ms: int = 300_000
    imbalance_ms: int = 5000
    valid_width: Amount = Decimal("5.00")
    open_range: Amount = Decimal("0.10")
    round_lot: int = 100
    currency: Currency = "USD"
    haircut: Decimal = Decimal("0.10")
    option_margin: Decimal = Decimal("0.20")
    lead_maker: str = ""
    small_order: int = 5
    auction_ms: int = 100
    style: Literal["american", "european"] = "american"
    delivery: Literal["stock", "cash"] = "stock"
    margin: Literal["flat", "spread"] = "flat"
    fees: Fees = {}

    def changed_by(self, command: Underlying) -> "Settings":
        named = {
            name: value for name in self.__struct_fields__ if (value := getattr(command, name)) is not None
        }
        return structs.replace(self, **named)

    def fault(self) -> str | None:
        """What is out of range, if anything is."""
        for name, (least, most) in _RANGES.items():
            if not least <= getattr(self, name) <= most:
                return f"{name} is {least} to {most:,}, not {getattr(self, name)}"
        for name in ("trade_range", "valid_width", "open_range"):
            amount = getattr(self, name)
            values = [value for band in amount for value in band] if isinstance(amount, list) else [amount]
            if not 0 < len(values) <= 2 * _MOST_BANDS or min(map(to_units, values)) < 0:
                return f"{name} is an amount that is not negative, or 1 to {_MOST_BANDS} bands of them"
        for name, most in (("haircut", 1), ("option_margin", 10)):
            if not 0 <= to_units(getattr(self, name)) <= most * DOLLAR:
                return f"{name} is 0 to {most}, with at most six places"
        if any(to_units(fee.copy_abs()) < 0 for pair in self.fees.values() for fee in pair):
            return f"a fee or a rebate is under {PRICE_LIMIT:,}, with at most six places"
        return None
