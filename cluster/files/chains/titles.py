"""What the rows between the contracts say of those that follow: the stock, the day and the expiry."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Final, get_args

from opencross.cluster.files.chains.moments import Stamp, is_day, read_day
from opencross.cluster.files.contracts import read_stock
from opencross.cluster.files.dates import DateOrder
from opencross.cluster.files.table import Row

_STOCK: Final = re.compile(r"stock (?:quote )?and option quote for (\S+)(?: on (.+))?", re.IGNORECASE)
_GROUPS: Final = (
    # thinkorswim: 15 JAN 27  (11)  100 (Weeklys)
    re.compile(r"(?P<day>\S+(?: \S+ \S+)?) +\(-?[0-9]+\) +(?P<size>[0-9/]+)(?P<rest>.*)"),
    # Bloomberg: 15-Jan-27 (11d); CSize 100; R 4.26; IFwd 51.17
    re.compile(r"(?P<day>\S+) \(-?[0-9]+d\)(?:;? ?CSize (?P<size>[0-9]+))?.*", re.IGNORECASE),
)
_CYCLE: Final = re.compile(r"week|quarter|month|eom|\bpm\b", re.IGNORECASE)
_DELIVERED: Final = re.compile(r"\([^)]*[0-9]")
_LONGEST: Final = 200


@dataclass
class Titles:
    stock: str | None = None
    quoted: Stamp | None = None
    spot: float | None = None
    expiry: date | None = None
    dates: list[date] = field(default_factory=list)
    """What the last date on its own may mean. It only gives its year to expiries that agree with it."""
    weekly: bool = False
    adjusted: bool = False
    """The group's contracts deliver something else than 100 shares."""

    def hear(self, row: Row) -> None:
        texts = [cell for cell in row.cells if 0 < len(cell) <= _LONGEST]
        if texts and (title := _STOCK.fullmatch(texts[0])):
            self.stock, self.spot = read_stock(title[1]), None
            days = _readings(title[2] or "")  # The month comes first, if it can.
            self.quoted = Stamp(f"{days[0]} {title[2].rpartition(' ')[2]}", None) if days else None
        if len(set(texts)) == 1 and (days := _readings(texts[0])):
            self.dates = days
        groups = [
            group.groupdict("")
            for text in texts
            for pattern in _GROUPS
            if (group := pattern.fullmatch(text)) and is_day(group["day"])
        ]
        if groups:
            rest = groups[0].get("rest", "")
            # Blocks side by side may each have their own expiry, and then only their tickers tell.
            agreed = len({group["day"] for group in groups}) == 1
            self.expiry = read_day(groups[0]["day"], None) if agreed else None
            self.weekly = _CYCLE.search(rest) is not None
            self.adjusted = groups[0]["size"] not in ("", "100") or _DELIVERED.search(rest) is not None


def _readings(cell: str) -> list[date]:
    days = []
    for order in get_args(DateOrder):
        with suppress(ValueError):
            days.append(read_day(cell, order))
    return days
