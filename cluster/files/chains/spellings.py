"""Option symbols as vendors spell them."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Final, NamedTuple

from opencross.cluster.files.chains.moments import read_day
from opencross.cluster.files.contracts import Right, read_right
from opencross.codec import clip


class Named(NamedTuple):
    root: str
    expiry: date
    right: Right
    strike: Decimal
    exact: bool = True
    """False where the strike may be in thousandths or cut short, so that a column of strikes knows better."""
    one_venue: bool = False
    """The row is one exchange's quote, in a table that may also hold the best of all."""
    stock: str | None = None
    vendor: str = ""


class _Spelling(NamedTuple):
    pattern: re.Pattern[str]
    exact: bool
    vendor: str


_PARTS: Final = {
    "root": r"(?P<root>[A-Z0-9][A-Z0-9./]{0,5})",
    "ymd": r"(?P<ymd>[0-9]{6})",
    "mdy": r"(?P<day>[0-9]{1,2}/[0-9]{1,2}/(?:20)?[0-9]{2})",
    "right": r"(?P<right>CALL|PUT|C|P)",
    "strike": r"(?P<strike>(?:0|[1-9][0-9]{0,4})?\.[0-9]{1,3}|[1-9][0-9]{0,4})",
}


def _spelling(pattern: str, vendor: str = "", exact: bool = True) -> _Spelling:
    return _Spelling(re.compile(re.sub(r"~(\w+)~", lambda part: _PARTS[part[1]], pattern)), exact, vendor)


_SPELLINGS: Final = (
    # OSI, padded or not: XYZ270115C00052500
    _spelling(r"(?:O:|[.-])?~root~[\s_]*~ymd~ ?~right~ ?(?P<mills>[0-9]{8})"),
    # .XYZ270115C52.5, and in thinkorswim's exports XYZ270115C52.5
    _spelling(r"[.-]~root~~ymd~~right~~strike~"),
    _spelling(r"~root~~ymd~~right~~strike~", exact=False),
    # XYZ_011527C52.5
    _spelling(r"~root~_(?P<md>[0-9]{4})(?P<y>[0-9]{2})~right~~strike~", "Schwab or TD Ameritrade"),
    # XYZ 270115C52500
    _spelling(r"~root~ +~ymd~~right~(?P<strike>[1-9][0-9]{2,6})", "OptionMetrics", exact=False),
    # XYZ US 01/15/27 C52.5 Equity. A narrow column cuts its end off.
    _spelling(r"~root~(?: [A-Z]{2})? ~mdy~ ~right~~strike~?\.?(?: EQUITY| INDEX)?", "Bloomberg", exact=False),
    # XYZ Jan15'27 52.5 CALL @AMEX, or SPX (SPXW) JAN 15 '27 5000 Put
    _spelling(
        r"(?:(?P<stock>[A-Z]+) \((?=[A-Z0-9]+\)))?~root~\)? (?P<day>[A-Z]{3} ?[0-9]{1,2} ?'[0-9]{2})"
        r" ~strike~ ~right~(?: \(100\))?(?: @[A-Z0-9]+)?",
        "Interactive Brokers",
    ),
    # Statements: XYZ 15JAN27 52.5 C, or XYZ 01/15/2027 52.50 C
    _spelling(r"~root~ (?P<day>[0-9]{2}[A-Z]{3}[0-9]{2}) ~strike~ ~right~", exact=False),
    _spelling(r"~root~ ~mdy~ ~strike~ ~right~", exact=False),
)
# Cboe's older tables: year, day, a letter for month and right, strike, and perhaps one exchange's code.
_CBOE: Final = _spelling(
    r".*\(~root~([0-9]{2})([0-9]{2})([A-X])([0-9]+(?:\.[0-9]+)?)(-[A-Z0-9]{1,2})?\)"
).pattern
# How ib_insync and ib_async print a contract: Option(symbol='XYZ', strike=52.5, ...)
_PRINTED: Final = re.compile(r"OPTION\(|CONTRACT\(SECTYPE='OPT'")
_FIELD: Final = re.compile(r"(\w+)='?([^,')]*)")
_LINK: Final = re.compile(r"/([A-Z0-9.]{1,6})-*([0-9]{6})[CP][0-9]{8}$")
_STOCK: Final = re.compile(
    r"(?:STOCK|INDEX)\(.*|CONTRACT\(SECTYPE='(?:STK|IND)'.*|[$^]?[A-Z]{1,5}(?:[./][A-Z])?(?: [A-Z.]+){0,3}"
)
_NEARLY: Final = re.compile(r"[0-9]{5} ?[CP][0-9]")
_LONGEST: Final = 64
_LONGEST_PRINTED: Final = 500


def looks_like_symbol(cell: str) -> bool:
    """True for a mistyped symbol too, so that its row is refused and not taken for a footnote."""
    if not 8 < len(cell) <= _LONGEST_PRINTED:
        return False
    text = cell.upper()
    if _PRINTED.match(text):
        return True
    if len(text) > _LONGEST or text.startswith(("/", "HTTP")):
        return False
    if _NEARLY.search(text) and not text.endswith(")") and len(text.split()) <= 3:
        return True
    return any(pattern.fullmatch(text) for pattern in (_CBOE, *(each.pattern for each in _SPELLINGS)))


def names_a_stock(cell: str) -> bool:
    """Brokers put the stock's own quote among its options'."""
    return _STOCK.fullmatch(cell.upper()) is not None


def read_symbol(cell: str) -> Named:
    """Raises ValueError for what is not an option's symbol."""
    text = cell.upper() if len(cell) <= _LONGEST_PRINTED else ""
    for spelling in _SPELLINGS:
        if match := spelling.pattern.fullmatch(text):
            parts = match.groupdict("")
            strike = Decimal(parts["mills"]).scaleb(-3) if "mills" in parts else Decimal(parts["strike"] or 0)
            digits = parts.get("ymd") or parts.get("y", "") + parts.get("md", "")
            expiry = _expiry(digits, cell) if digits else read_day(parts["day"], "mdy")
            right, stock = read_right(parts["right"]), parts.get("stock") or None
            return Named(parts["root"], expiry, right, strike, spelling.exact, False, stock, spelling.vendor)
    if cboe := _CBOE.fullmatch(text):
        root, year, day, letter, dollars, venue = cboe.groups()
        put, month = divmod(ord(letter) - ord("A"), 12)
        expiry = _expiry(f"{year}{month + 1:02d}{day}", cell)
        return Named(root, expiry, "P" if put else "C", Decimal(dollars), one_venue=venue is not None)
    if _PRINTED.match(text):
        return _read_printed(dict(_FIELD.findall(text)))
    raise ValueError(f"{clip(cell, 40)!r} is not an OSI symbol, such as XYZ270115C00050000")


def read_link(cell: str) -> tuple[str, date] | None:
    """The root and expiry at the end of a Nasdaq.com page's address."""
    link = _LINK.search(cell.upper())
    return (link[1], _expiry(link[2], cell)) if link else None


def _read_printed(fields: dict[str, str]) -> Named:
    stock, day = fields.get("SYMBOL", ""), fields.get("LASTTRADEDATEORCONTRACTMONTH", "")
    if local := fields.get("LOCALSYMBOL"):
        named = read_symbol(local)
    elif stock and len(day) >= 8 and re.fullmatch(r"[0-9]+\.?[0-9]*", fields.get("STRIKE", "")):
        root, right = (
            fields.get("TRADINGCLASS") or stock.replace(" ", ""),
            read_right(fields.get("RIGHT", "")),
        )
        named = Named(root, read_day(day[:8], None), right, Decimal(fields["STRIKE"]))
    else:
        raise ValueError("this contract lacks its symbol, day or strike; qualify it before you save it")
    return named._replace(stock=stock or None, vendor="Interactive Brokers")


def _expiry(digits: str, cell: str) -> date:
    try:
        return _day(digits)
    except ValueError:
        raise ValueError(f"{clip(cell, 40)!r} expires on a date that does not exist") from None


@lru_cache(4096)
def _day(digits: str) -> date:
    return date(2000 + int(digits[:2]), int(digits[2:4]), int(digits[4:]))
