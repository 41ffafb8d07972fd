"""Exact money as whole numbers, and the conversion of Canadian dollars (SR-DTC-2018-013).

Cash is in the units of a price. A haircut or a margin makes a value `WHOLE` times finer, and converting it
makes it `PAR` times finer again. Nothing is rounded until it is shown.
"""

from decimal import Decimal
from typing import Final

from mypy_extensions import i64

from opencross.commands import Currency
from opencross.prices import DOLLAR, to_decimal, to_units
from opencross.refusal import Refusal

WHOLE: Final = 1_000_000
PAR: Final = 1_000_000_000_000
FLOOR_FACTOR: Final = 30_000
_SMALL: Final = 1 << 61
_SMALL_PRODUCT: Final = 4e18  # Well inside 64 bits, however the estimate was rounded.
_NOTICE_DAYS: Final = 5
_MOST_DOLLARS: Final = 10**15
_FINEST: Final = Decimal("0.000001")


def times(one: int, other: int) -> int:
    """Their product. Compiled, `*` makes Python objects of any factor over 2^30, and most prices are."""
    if -_SMALL < one < _SMALL and -_SMALL < other < _SMALL:
        left, right = i64(one), i64(other)
        if -_SMALL_PRODUCT < float(left) * float(right) < _SMALL_PRODUCT:
            return left * right
    return one * other


def to_cash(amount: Decimal) -> int:
    if not amount.is_finite() or not 0 <= amount < _MOST_DOLLARS or amount.quantize(_FINEST) != amount:
        raise Refusal("bad_amount", "an amount is from 0 to under 10^15, with at most six places")
    return int(amount * DOLLAR)


def fee_to_cash(fee: Decimal) -> int:
    """A trade's, which is exact and may be negative."""
    return int(fee * DOLLAR)


def to_amount(cash: int) -> Decimal:
    """Exactly, and with its sign."""
    return to_decimal(cash) if cash >= 0 else to_decimal(-cash).copy_negate()


def to_parts(fraction: Decimal) -> int:
    """In parts of `WHOLE`; negative if it is no usable number."""
    return to_units(fraction) // (DOLLAR // WHOLE)


def to_dollars(converted: int) -> Decimal:
    """To the cent. A half goes away from zero."""
    cent = DOLLAR * WHOLE * PAR // 100
    cents = (2 * abs(converted) + cent) // (2 * cent)
    return Decimal(f"{-cents if converted < 0 else cents}e-2")


class Fx:
    """USD per CAD. A credit converts below the rate, and a debit above it."""

    def __init__(self) -> None:
        self.rate = 0
        self.factor = FLOOR_FACTOR
        self.coming_factor = 0
        self.notice_days = 0

    def credit(self) -> int:
        return self.rate * (WHOLE - self.factor)

    def debit(self) -> int:
        return self.rate * (WHOLE + self.factor)

    def convert(self, cad: int) -> int:
        return cad * (self.credit() if cad > 0 else self.debit())

    def check(self, currency: Currency) -> None:
        if currency == "CAD" and not self.rate:
            raise Refusal("no_rate", "nothing in CAD is taken until the operator sends an fx rate")

    def set_rate(self, rate: Decimal) -> None:
        if to_parts(rate) <= 0:
            raise Refusal("bad_setting", "a rate is positive, with at most six places")
        self.rate = to_parts(rate)

    def set_factor(self, factor: Decimal, extreme: bool) -> None:
        parts = to_parts(factor)
        if not FLOOR_FACTOR <= parts < WHOLE:
            raise Refusal("bad_setting", "the factor is from 0.03 to under 1, with at most six places")
        if extreme:
            self.factor, self.notice_days = parts, 0
        else:
            self.coming_factor, self.notice_days = parts, _NOTICE_DAYS

    def end_day(self) -> None:
        if self.notice_days:
            self.notice_days -= 1
            if not self.notice_days:
                self.factor = self.coming_factor
