"""A market of made-up stocks, for when nothing is listed. It depends only on the date."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import product
from math import log, sqrt, tanh
from typing import Final, Literal, NamedTuple

from msgspec.structs import replace

from opencross.commands import Away, Command, Fees, Fx, Mark, Series, Underlying
from opencross.simulation.prices.black import time_value
from opencross.symbols import Contract

_VENUE: Final = "AWAY"
_RIGHTS: Final[tuple[Literal["C", "P"], ...]] = ("C", "P")
_FRIDAY: Final = 4
_HALF_SPREAD: Final = Decimal("0.02")
_SHARES: Final = 500
_USD_PER_CAD: Final = Decimal("0.75")


class _Stock(NamedTuple):
    settings: Underlying
    price: int
    strike_step: int
    volatility: float


_STOCKS: Final = (
    _Stock(Underlying("ALFA", "penny-all", "time", "miax", 5, refresh_ms=100, route_ms=100), 180, 5, 0.28),
    _Stock(Underlying("BRAVO", "penny", "pro-rata", "miax", 3, refresh_ms=100, route_ms=100), 65, 2, 0.36),
    _Stock(Underlying("ECHO", "penny-all", "pro-rata", "nom", range_ms=100, route_ms=100), 420, 10, 0.22),
    _Stock(Underlying("KILO", "nickel", "time", route_ms=100, currency="CAD"), 30, 1, 0.45),
)
# As on a traditional pro-rata exchange: customers trade free, and makers pay for their share.
_WITH_LEAD_MAKER: Final = "ECHO"
_FEES: Final[Fees] = {
    "market_maker": (Decimal("0.20"), Decimal("0.25")),
    **dict.fromkeys(
        ("non_priority_customer", "firm", "broker_dealer", "non_member_market_maker"),
        (Decimal("0.45"), Decimal("0.45")),
    ),
}


def listings(today: date, prefix: str = "") -> list[Command]:
    """Four stocks, one in CAD, with away quotes. Each has closes at nine strikes in three expiries.

    One has fees and a lead maker, whose name starts with the background market's `prefix`.
    """
    weekly = _friday_from(today + timedelta(3))
    expiries = [weekly, *[day for day in _monthlies(today, 3) if day > weekly][:2]]
    commands: list[Command] = [Fx(_USD_PER_CAD)]
    for stock in _STOCKS:
        symbol, price = stock.settings.symbol, Decimal(stock.price)
        settings = replace(stock.settings)
        if symbol == _WITH_LEAD_MAKER:
            settings.lead_maker, settings.fees = f"{prefix}maker-1", dict(_FEES)
        commands += [settings, Mark(symbol, price)]
        commands += [
            Series(each.symbol, close=_close(stock, each, today)) for each in _chain(stock, expiries, 4)
        ]
        commands.append(Away(_VENUE, symbol, price - _HALF_SPREAD, _SHARES, price + _HALF_SPREAD, _SHARES))
    return commands


def bare_listings(today: date) -> list[Command]:
    """The same stocks with seven strikes in two expiries, and no closes, quotes, fees or lead maker."""
    commands: list[Command] = [Fx(_USD_PER_CAD)]
    for stock in _STOCKS:
        commands += [replace(stock.settings), Mark(stock.settings.symbol, Decimal(stock.price))]
        commands += [Series(each.symbol) for each in _chain(stock, _monthlies(today, 2), 3)]
    return commands


def _chain(stock: _Stock, expiries: list[date], each_side: int) -> Iterator[Contract]:
    for expiry, steps, right in product(expiries, range(-each_side, each_side + 1), _RIGHTS):
        yield Contract(stock.settings.symbol, expiry, right, Decimal(stock.price + steps * stock.strike_step))


def _close(stock: _Stock, contract: Contract, today: date) -> Decimal:
    """With no interest or dividends, and a higher volatility at lower strikes."""
    moneyness = float(contract.strike) / stock.price
    deviation = stock.volatility * sqrt((contract.expiry - today).days / 365)
    wing = tanh(log(moneyness) / deviation / 3)
    intrinsic = max(1 - moneyness if contract.right == "C" else moneyness - 1, 0)
    value = stock.price * (intrinsic + time_value(moneyness, deviation * (1 - 0.25 * wing + 0.3 * wing**2)))
    return Decimal(f"{max(value, 0.01):.2f}")


def _monthlies(today: date, count: int) -> list[date]:
    """The third Fridays of the months after this one."""
    months = [divmod(today.year * 12 + today.month + ahead, 12) for ahead in range(count)]
    return [_friday_from(date(year, month + 1, 15)) for year, month in months]


def _friday_from(day: date) -> date:
    return day + timedelta((_FRIDAY - day.weekday()) % 7)
