"""Contracts and stocks from their parts, and the stock that a root belongs to."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Final, Literal

from opencross.codec import clip
from opencross.symbols import Contract, is_stock

Right = Literal["C", "P"]

_ROOT: Final = r"[A-Z0-9][A-Z0-9.]{0,5}"

_INDEX_ROOTS: Final = {
    "SPXW": "SPX",
    "SPXQ": "SPX",
    "SPXPM": "SPX",
    "NDXP": "NDX",
    "RUTW": "RUT",
    "RUTQ": "RUT",
    "VIXW": "VIX",
    "DJXW": "DJX",
}
_WEEKLY_ROOTS: Final = {"SPX": "SPXW", "NDX": "NDXP", "RUT": "RUTW", "VIX": "VIXW", "DJX": "DJXW"}
# As in $SPX.X, I:SPX, SPX.OPT and IBM US Equity.
_DRESSING: Final = re.compile(r"^I:|^[$^_.]+|\.OPT$|(?: [A-Z]{2})? (?:EQUITY|INDEX)$| US$")


def root_of(stock: str) -> str:
    return re.sub(r"[./_-]", "", stock)


def contract_of(root: str, expiry: date, right: Right, strike: Decimal) -> Contract:
    """Raises ValueError if no OSI symbol can say it."""
    if not re.fullmatch(_ROOT, root):
        raise ValueError(f"{root!r} is not an option root, which has up to six letters and digits")
    if not 2000 <= expiry.year <= 2099:
        raise ValueError(f"the expiry {expiry} is not in the years 2000 to 2099")
    return Contract(root, expiry, right, Decimal(_mills(strike)).scaleb(-3))


def read_right(cell: str) -> Right:
    if cell.lower() in ("c", "call", "calls"):
        return "C"
    if cell.lower() in ("p", "put", "puts"):
        return "P"
    raise ValueError(f"{clip(cell, 40)!r} is neither call nor put")


@lru_cache(4096)
def read_stock(cell: str) -> str:
    """The symbol without what vendors put round it. Raises ValueError if it is none."""
    symbol = _DRESSING.sub("", cell.upper().removesuffix(".X") if cell.startswith("$") else cell.upper())
    symbol = re.sub(r"(?<=[A-Z]) (?=[A-Z]$)", ".", symbol.removesuffix("."))
    if not is_stock(symbol):
        raise ValueError(f"{clip(cell, 40)!r} is not a stock symbol")
    return symbol


@lru_cache(4096)
def underlying_of(root: str) -> str:
    """An index's weekly root is the index, and an adjusted root such as XYZ1 is its stock."""
    stock = re.sub(r"(?<=[A-Z])[0-9]$", "", root)
    return _INDEX_ROOTS.get(stock, stock)


def weekly_root(stock: str) -> str:
    """An index's weeklies have a root of their own, since one may expire on the same day as a monthly."""
    return _WEEKLY_ROOTS.get(stock, stock)


def _mills(strike: Decimal) -> int:
    mills = round(strike * 1000)
    # The tolerance lets through what binary floating point did to a strike, and no more.
    if not 0 < mills < 10**8 or abs(strike * 1000 - mills) > Decimal("0.01"):
        raise ValueError(f"the strike {strike} is not from 0.001 to 99,999.999 with at most three places")
    return mills
