"""Prices, strikes and sizes, with each vendor's way to say that there is none."""

import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import Final

from opencross.cluster.files.numbers import Mark, is_blank, is_number, read_number, read_whole
from opencross.prices import PRICE_LIMIT

# thinkorswim's, Bloomberg's, pandas's, then the largest float and the largest 64-bit integer.
_NONE: Final = re.compile(
    r"<empty>|#n/a .*|nat|1[.,]797693[0-9]*e\+?308|92233720368547[0-9]{5}(?:\.0)?|9[.,]22337[0-9]*e\+?18",
    re.IGNORECASE,
)
_MAX_QTY: Final = 999_999
_FINEST: Final = Decimal("0.000001")
_CENT: Final = Decimal("0.01")
_FLOAT32_ERROR: Final = Decimal("1.2e-7")


@lru_cache(1 << 14)
def is_empty(cell: str) -> bool:
    return is_blank(cell) or _NONE.fullmatch(cell) is not None


def in_billionths(cell: str) -> bool:
    """No price in dollars is as large, and none in billionths is smaller."""
    return is_number(cell) and not is_empty(cell) and len(re.split("[.,]", cell)[0]) > 6


def read_spot(cell: str, mark: Mark | None) -> float | None:
    """The stock's price serves only to check the rest, so a bad one is none."""
    try:
        return max(float(read_number(cell, mark)), 0.0) or None
    except ValueError:
        return None


class Amounts:
    """Each method raises ValueError with the cause, and tells `note` of whatever it changes."""

    def __init__(self, mark: Mark | None, billionths: bool, cents: bool, note: Callable[[str], None]) -> None:
        self._mark = mark
        self._strike_places = 9 if billionths else 0
        self._price_places = 9 if billionths else 2 if cents else 0
        self._note = note

    def strike(self, cell: str) -> Decimal:
        return read_number(cell, self._mark).scaleb(-self._strike_places)

    def spot(self, cell: str) -> float | None:
        return read_spot(cell, self._mark)

    def price(self, cell: str) -> Decimal | None:
        written = read_number(cell, self._mark)
        if written == -1:  # Some brokers' way to say that there is none.
            return None
        exact = written.scaleb(-self._price_places)
        if not 0 <= exact <= PRICE_LIMIT - _FINEST:
            raise ValueError(f"{cell!r} is not a price from 0 to under {PRICE_LIMIT:,}")
        price = exact.quantize(_FINEST, ROUND_HALF_UP)
        if price != exact:
            cents = exact.quantize(_CENT)
            if abs(exact - cents) <= cents * _FLOAT32_ERROR:
                self._note("prices a floating-point error away from a cent, rounded to it")
                return cents
            self._note("prices rounded to six places")
        return price or None

    def qty(self, cell: str) -> int | None:
        qty = read_whole(cell, self._mark)
        if qty == -1:
            return None
        if qty < 0:
            raise ValueError(f"{cell!r} is negative")
        if qty > _MAX_QTY:
            self._note(f"sizes cut to {_MAX_QTY:,}")
        return min(qty, _MAX_QTY)
