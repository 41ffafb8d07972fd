"""Stock symbols and OSI option symbols."""

import re
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

_STOCK = re.compile(r"[A-Za-z0-9^][A-Za-z0-9./^_-]{0,12}")
_OSI = re.compile(r"([A-Z0-9][A-Z0-9.]{0,5}) {0,5}([0-9]{2})([0-9]{2})([0-9]{2})([CP])([0-9]{8})")


def is_stock(symbol: str) -> bool:
    return _STOCK.fullmatch(symbol) is not None


class Contract(NamedTuple):
    """What an OSI symbol says."""

    root: str
    expiry: date
    right: Literal["C", "P"]
    strike: Decimal

    @classmethod
    def parse(cls, symbol: str) -> "Contract":
        """Reads an OSI symbol, padded or not. Raises ValueError for anything else."""
        match = _OSI.fullmatch(symbol)
        if match is None:
            raise ValueError(f"{symbol!r} is not an OSI symbol, such as XYZ270115C00050000")
        root, year, month, day, right, strike = match.groups()
        try:
            expiry = date(2000 + int(year), int(month), int(day))
        except ValueError:
            raise ValueError(f"{symbol!r} expires on a date that does not exist") from None
        return cls(root, expiry, "C" if right == "C" else "P", Decimal(strike).scaleb(-3))

    @property
    def symbol(self) -> str:
        """The unpadded OSI symbol."""
        return f"{self.root}{self.expiry:%y%m%d}{self.right}{int(self.strike * 1000):08d}"
