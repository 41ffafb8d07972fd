"""`opencross.read_chain`."""

import os
from collections.abc import Iterable
from datetime import date, datetime
from typing import TYPE_CHECKING, Literal, get_args

from opencross.cluster.files import chain
from opencross.cluster.files.chains.entry import Hints, PriceUnit, StrikeUnit, Swap
from opencross.cluster.files.contracts import read_right, read_stock
from opencross.cluster.files.dates import DateOrder
from opencross.cluster.files.errors import InputError
from opencross.cluster.files.numbers import Mark
from opencross.commands import Command

if TYPE_CHECKING:
    from pandas import DataFrame


def read_chain(
    source: "str | os.PathLike[str] | DataFrame",
    *,
    underlying: str | None = None,
    expiry: date | str | None = None,
    right: Literal["call", "put"] | None = None,
    as_of: date | str | None = None,
    strikes: StrikeUnit | None = None,
    prices: PriceUnit | None = None,
    swap: Swap | Iterable[Swap] = (),
    unchecked: bool = False,
    decimal: Mark | None = None,
    dates: DateOrder | None = None,
    member: str | None = None,
    sheet: str | None = None,
) -> list[Command]:
    """The commands that list an option chain, from a file or a pandas DataFrame, and give its away quotes.

    The keywords are the options of `opencross convert chain`. What it took the chain to be goes to standard
    error. Raises ValueError with the cause.
    """
    swaps: tuple[Swap, ...] = (swap,) if isinstance(swap, str) else tuple(swap)
    choices = [("strikes", strikes, StrikeUnit), ("prices", prices, PriceUnit), ("decimal", decimal, Mark)]
    for name, value, kind in (*choices, ("dates", dates, DateOrder), *(("swap", s, Swap) for s in swaps)):
        if value is not None and value not in get_args(kind):
            raise ValueError(f"{name} is {' or '.join(map(repr, get_args(kind)))}, not {value!r}")
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "columns"):
        raise TypeError(f"a chain is a path or a DataFrame, not a {type(source).__name__}")
    hints = Hints(
        underlying=None if underlying is None else read_stock(underlying),
        expiry=_day(expiry),
        right=None if right is None else read_right(right),
        as_of=_day(as_of),
        strikes=strikes,
        prices=prices,
        swap=swaps,
        unchecked=unchecked,
        decimal=decimal,
        dates=dates,
        member=member,
        sheet=sheet,
    )
    try:
        return chain.read_chain(os.fspath(source) if isinstance(source, os.PathLike) else source, hints)
    except InputError as error:
        raise ValueError(str(error)) from None


def _day(given: date | str | None) -> date | None:
    if isinstance(given, datetime):
        return given.date()
    return date.fromisoformat(given) if isinstance(given, str) else given
