"""Option symbols as vendors spell them, and the stock that a root belongs to."""

import re
from datetime import date
from decimal import Decimal
from typing import Final, Literal, NamedTuple

from opencross.codec import clip
from opencross.symbols import Contract, is_stock

Right = Literal["C", "P"]

_ROOT: Final = r"[A-Z0-9][A-Z0-9.]{0,5}"
_STRIKE: Final = r"[0-9]{1,5}(?:\.[0-9]{1,3})?"
_OSI: Final = re.compile(rf"(?:O:|[.-])?({_ROOT})[\s_]*([0-9]{{6}}) ?([CP]) ?([0-9]{{8}})")
# Brokers write the strike in dollars after a leading dot or dash: .XYZ270115C52.5
_BROKER: Final = re.compile(rf"[.-]({_ROOT})([0-9]{{6}})([CP])({_STRIKE})")
# Cboe's older tables: year, day, a letter for month and right, strike, and perhaps one exchange's code.
_CBOE: Final = re.compile(rf".*\(({_ROOT})([0-9]{{2}})([0-9]{{2}})([A-X])({_STRIKE})(-[A-Z0-9]{{1,2}})?\)")
_NEARLY: Final = re.compile(r"[0-9]{5} ?[CP][0-9]", re.IGNORECASE)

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


class Named(NamedTuple):
    contract: Contract
    one_venue: bool = False
    """The row is one exchange's quote, in a table that may also hold the best of all."""


def looks_like_symbol(cell: str) -> bool:
    """True for a mistyped symbol too, so that its row is refused and not taken for a footnote."""
    if len(cell) > 64:
        return False
    if cell.endswith(")"):
        return _CBOE.fullmatch(cell.upper()) is not None
    return _NEARLY.search(cell) is not None and len(cell.split()) <= 3


def read_symbol(cell: str) -> Named:
    """Raises ValueError for what is not an option's symbol."""
    text = cell.upper() if len(cell) <= 64 else ""
    if osi := _OSI.fullmatch(text):
        return Named(Contract.parse("".join(osi.groups())))
    if broker := _BROKER.fullmatch(text):
        root, expiry, right, strike = broker.groups()
        return Named(Contract.parse(f"{root}{expiry}{right}{_mills(Decimal(strike)):08d}"))
    if cboe := _CBOE.fullmatch(text):
        root, year, day, letter, strike, venue = cboe.groups()
        put, month = divmod(ord(letter) - ord("A"), 12)
        symbol = f"{root}{year}{month + 1:02d}{day}{'CP'[put]}{_mills(Decimal(strike)):08d}"
        return Named(Contract.parse(symbol), venue is not None)
    raise ValueError(f"{clip(cell, 40)!r} is not an OSI symbol, such as XYZ270115C00050000")


def contract_of(stock: str, expiry: date, right: Right, strike: Decimal) -> Contract:
    """Raises ValueError if no OSI symbol can say it."""
    root = re.sub(r"[./_-]", "", stock)
    if not re.fullmatch(_ROOT, root):
        raise ValueError(f"{stock!r} is not an option root, which has up to six letters and digits")
    if not 2000 <= expiry.year <= 2099:
        raise ValueError(f"the expiry {expiry} is not in the years 2000 to 2099")
    return Contract(root, expiry, right, Decimal(_mills(strike)).scaleb(-3))


def read_right(cell: str) -> Right:
    if cell.lower() in ("c", "call", "calls"):
        return "C"
    if cell.lower() in ("p", "put", "puts"):
        return "P"
    raise ValueError(f"{clip(cell, 40)!r} is neither call nor put")


def read_stock(cell: str) -> str:
    """The symbol without the sign that vendors put before an index. Raises ValueError if it is none."""
    symbol = re.sub(r"(?<=[A-Z]) (?=[A-Z]$)", ".", cell.upper().lstrip("^$_."))
    if not is_stock(symbol):
        raise ValueError(f"{clip(cell, 40)!r} is not a stock symbol")
    return symbol


def underlying_of(root: str) -> str:
    """An index's weekly root is the index, and an adjusted root such as XYZ1 is its stock."""
    stock = re.sub(r"(?<=[A-Z])[0-9]$", "", root)
    return _INDEX_ROOTS.get(stock, stock)


def _mills(strike: Decimal) -> int:
    mills = round(strike * 1000)
    # The tolerance lets through what binary floating point did to a strike, and no more.
    if not 0 < mills < 10**8 or abs(strike * 1000 - mills) > Decimal("0.01"):
        raise ValueError(f"the strike {strike} is not from 0.001 to 99,999.999 with at most three places")
    return mills
