"""An open order of a participant with limits, and what is held for it."""

from __future__ import annotations

from typing import final

from mypy_extensions import i64, mypyc_attr

from opencross.risk.clearing.account import Account
from opencross.risk.clearing.package import Leg, Package
from opencross.risk.clearing.position import Position
from opencross.risk.pretrade.quoting import QuotedSide

Terms = tuple[int, int]  # An order's total size and its price.


@final
@mypyc_attr(acyclic=True)
class Ticket:
    """A complex order's is a buy at its net. It has the stock's position, since its events name the stock."""

    def __init__(
        self, account: Account, position: Position, id: bytes, buy: bool, total: i64, price: i64
    ) -> None:
        self.account = account
        self.position = position
        self.id = id
        self.buy = buy
        self.total = total  # As the shard has them.
        self.price = price  # A market order's is its collar, or 0 until it has one.
        self.replaces: list[Terms] | None = None  # Those that are on their way to it.
        self.filled: i64 = 0
        # A market or a paired sell may fill well above its price, and a short needs more for that.
        self.highest: i64 = 0
        self.stop: i64 = 0  # Of one that has yet to be given a collar.
        self.origin: str | None = None  # For its fees.
        self.legs: list[Leg] | None = None
        self.contra: Ticket | None = None  # An agency order's, until the shard has answered for both.
        self.equote: QuotedSide | None = None  # An eQuote counts there, and reserves nothing.
        self.came_easily = False  # It is being admitted, and its account is at ease with it.
        self.accepted = False
        self.ended = False
        # An id can be used again before we hear of its end.
        self.namesake: Ticket | None = None
        self._held_qty: i64 = 0
        self._held_price: i64 = 0  # With its fee.
        self._held_sale_price: i64 = 0
        self._held_package: Package | None = None

    def latest_terms(self) -> Terms:
        return self.replaces[-1] if self.replaces else (self.total, self.price)

    def lacks_collar(self) -> bool:
        return self.price == 0 and self.legs is None

    def hold(self, racing: bool = True) -> None:
        """For what may still fill. A fill can race a replace, so that is the worst of all the terms."""
        total, low, high = self.total, self.price, self.price
        if self.replaces and racing:
            for asked in self.replaces:
                total, low, high = (
                    max(total, i64(asked[0])),
                    min(low, i64(asked[1])),
                    max(high, i64(asked[1])),
                )
        elif self.replaces:
            total, low, high = self.replaces[-1][0], self.replaces[-1][1], self.replaces[-1][1]
        self.release()
        if total > self.filled:
            fee = self.position.security.reserved_fee(self.origin)
            self._held_qty, self._held_price = total - self.filled, high + fee if self.buy else low - fee
            self._held_sale_price = max(high, self.highest)
            if self.legs is not None:
                self._held_package = Package(self.legs, high, fee)
            self._count(self._held_qty)

    def release(self) -> None:
        if self._held_qty:
            self._count(-self._held_qty)
            self._held_qty = 0

    def is_only_sell(self, position: Position) -> bool:
        """Whether it is new and alone there, so that no sale in that position can have filled unheard."""
        if self.accepted or self.replaces:
            return False
        if self.legs is None:
            return not self.buy and position.selling_qty == self._held_qty
        ratio = sum([leg.ratio for leg in self.legs if leg.position is position])
        return position.selling_qty == -ratio * int(self._held_qty)

    def seller(self) -> Ticket:
        """Itself, unless it is an agency order that is being admitted, and its contra order sells."""
        return self.contra if self.contra is not None and self.buy else self

    def sells_in(self) -> list[Position]:
        if self.legs is None:
            return [] if self.buy else [self.position]
        return [leg.position for leg in self.legs if leg.ratio < 0]

    def _count(self, qty: i64) -> None:
        equote, package = self.equote, self._held_package
        if equote is not None:
            equote.add_equote(self._held_price, self._held_sale_price, qty)
        elif package is not None:
            self.account.reserve_package(package, qty)
        else:
            self.account.reserve(self.position, self.buy, self._held_price, self._held_sale_price, qty)
