"""A participant's profit and loss, by symbol and in total."""

from decimal import Decimal
from typing import Final, final

from opencross.commands import PAGE_ROWS, Currency
from opencross.events import CurrencyProfit, Profit, SymbolProfit
from opencross.prices import DOLLAR, to_decimal
from opencross.risk.clearing.money import WHOLE, to_amount
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security

_CONVERTED_PLACES: Final = 14  # Eight of cash, and six of a rate.


@final
class _Sum:
    def __init__(self) -> None:
        self.realised = 0
        self.unrealised = 0
        self.fees = 0


def marking(security: Security) -> tuple[int, str]:
    """The price at which it is valued, and where that comes from.

    Only what the journal holds is used, which our own quotes are not. So a restart and a statement agree.
    """
    if security.is_marked:
        return security.price, "mark"
    if 0 < security.away_bid <= security.away_ask:
        return int(security.away_bid + security.away_ask) // 2, "away_midpoint"
    return security.price, "last_trade"


def profit(by: str, positions: list[Position], rate: int, after: str = "") -> Profit:
    """The totals are of all those positions, and the rows are a page of the symbols that follow `after`."""
    sums: dict[Currency, _Sum] = {}
    shown: dict[str, Position] = {}
    for position in positions:
        basis, security = position.basis, position.security
        if basis.has_result():
            own = _sum_in(sums, security.currency())
            own.realised += basis.realised()
            own.unrealised += _unrealised(position)
            own.fees += basis.fees
        if basis.former_profit:
            _sum_in(sums, _former_currency(security)).realised += basis.former_profit
        if (basis.has_result() or basis.former_profit) and security.symbol > after:
            shown[security.symbol] = position
    symbols = sorted(shown)
    usd, cad = sums.get("USD", _Sum()), sums.get("CAD", _Sum())
    realised = usd.realised * WHOLE + cad.realised * rate
    unrealised = usd.unrealised * WHOLE + cad.unrealised * rate
    return Profit(
        by=by,
        realised=_converted(realised),
        unrealised=_converted(unrealised),
        total=_converted(realised + unrealised),
        rate=_converted(rate * DOLLAR) if "CAD" in sums else None,
        currencies={currency: _total(sums[currency]) for currency in sorted(sums)},
        symbols=[row for symbol in symbols[:PAGE_ROWS] for row in _rows(shown[symbol])],
        next=symbols[PAGE_ROWS - 1] if len(symbols) > PAGE_ROWS else None,
    )


def _sum_in(sums: dict[Currency, _Sum], currency: Currency) -> _Sum:
    if currency not in sums:
        sums[currency] = _Sum()
    return sums[currency]


def _former_currency(security: Security) -> Currency:
    return "USD" if security.underlying().cad else "CAD"


def _unrealised(position: Position) -> int:
    """Stock that has yet to have a price has no cost to measure from."""
    security = position.security
    return position.basis.unrealised(marking(security)[0] * security.shares) if security.price else 0


def _total(own: _Sum) -> CurrencyProfit:
    total = to_amount(own.realised + own.unrealised)
    return CurrencyProfit(to_amount(own.realised), to_amount(own.unrealised), total, to_amount(own.fees))


def _rows(position: Position) -> list[SymbolProfit]:
    basis, security = position.basis, position.security
    rows: list[SymbolProfit] = []
    if basis.has_result():
        mark, method = marking(security)
        realised, unrealised = basis.realised(), _unrealised(position)
        is_priced = security.price > 0
        shares = abs(basis.qty) * security.shares
        rows.append(
            SymbolProfit(
                symbol=security.symbol,
                currency=security.currency(),
                qty=basis.qty,
                cost=to_amount(basis.signed_cost()),
                average_price=to_decimal(basis.cost // shares) if shares and is_priced else None,
                mark=to_decimal(mark) if is_priced else None,
                method=method if is_priced else None,
                realised=to_amount(realised),
                unrealised=to_amount(unrealised),
                total=to_amount(realised + unrealised),
                fees=to_amount(basis.fees),
                expired=to_amount(basis.expired),
            )
        )
    if basis.former_profit:
        nothing, former = to_amount(0), to_amount(basis.former_profit)
        rows.append(
            SymbolProfit(
                symbol=security.symbol,
                currency=_former_currency(security),
                qty=0,
                cost=nothing,
                average_price=None,
                mark=None,
                method=None,
                realised=former,
                unrealised=nothing,
                total=former,
            )
        )
    return rows


def _converted(value: int) -> Decimal:
    """With two places, or as many more as it needs. Made from text, which Decimal never rounds."""
    digits = str(abs(value)).zfill(_CONVERTED_PLACES + 1)
    places = digits[-_CONVERTED_PLACES:].rstrip("0").ljust(2, "0")
    return Decimal(f"{'-' if value < 0 else ''}{digits[:-_CONVERTED_PLACES]}.{places}")
