"""What a share or a contract is worth as collateral, and what being short of one needs."""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64

from opencross.commands import Currency
from opencross.prices import to_units
from opencross.risk.clearing.money import WHOLE, times, to_parts
from opencross.settings import Settings

_SHARES_PER_CONTRACT: Final = 100


@final
class Security:
    """A stock, or an option if it has a `stock`.

    Values are in its own currency, `WHOLE` times finer than cash.
    """

    def __init__(self, symbol: str, stock: Security | None, strike: int) -> None:
        self.symbol = symbol
        self.stock = stock
        self.strike = strike
        self.shares = 1 if stock is None else _SHARES_PER_CONTRACT
        self.is_put = stock is not None and symbol[-9] == "P"
        self.expiry = 0 if stock is None else int("20" + symbol[-15:-9])  # As 20270115.
        self.is_listed = True  # An expired series is kept until its shard has been heard on it.
        self.mark = 0
        self.last = 0  # The latest trade, mark or close.
        self.price = 0  # The latest trade or mark, for profit and loss.
        self.is_marked = False  # That is a mark.
        # The latest quotes, ours and any venue's, for a collar. 0 is no price.
        self.bid: i64 = 0
        self.ask: i64 = 0
        self.away_bid: i64 = 0
        self.away_ask: i64 = 0
        # A stock's own; an option's are its stock's.
        self.cad = False
        self.haircut = 0
        self.option_margin = 0
        self.offsets_spreads = False
        self.reserved_fees: dict[str, int] | None = None  # By origin, for a share.
        self.rules_version = 1

    def forget_away(self) -> None:
        """At the close. Any price that comes after it is a later one."""
        self.last = self.last or self.away_ask or self.away_bid
        self.away_bid = self.away_ask = 0

    def configure(self, settings: Settings) -> None:
        self.cad = settings.currency == "CAD"
        self.haircut = to_parts(settings.haircut)
        self.option_margin = to_parts(settings.option_margin)
        self.offsets_spreads = settings.margin == "spread"
        # A fee is for 100 shares, and has at most six places, so a share's is whole.
        fees: dict[str, int] = {
            origin: to_units(max(pair)) // 100 for origin, pair in settings.fees.items() if max(pair) > 0
        }
        self.reserved_fees = fees or None

    def underlying(self) -> Security:
        return self if self.stock is None else self.stock

    def currency(self) -> Currency:
        return "CAD" if self.underlying().cad else "USD"

    def reserved_fee(self, origin: str | None) -> i64:
        """The higher of a maker's, a taker's and zero, as an addition to a price. With no origin, any's."""
        fees = self.underlying().reserved_fees
        if fees is None:
            return 0
        return max(fees.values()) if origin is None else fees.get(origin, 0)

    def long_value(self) -> int:
        return times(self.mark, WHOLE - self.haircut) if self.stock is None else 0

    def short_need(self, highest_sale: int) -> int:
        price, stock = max(self.mark, highest_sale), self.stock
        if stock is None:
            return times(price, WHOLE + self.haircut)
        base = stock.mark or self.strike
        if stock.rules_version >= 2:
            price = max(price, self.strike - base if self.is_put else base - self.strike)
            if self.is_put:
                base = max(base, self.strike // 2)
        return times(self.shares, times(price, WHOLE) + times(stock.option_margin, base))
