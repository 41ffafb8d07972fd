"""Quotes reserve nothing, but the cap bounds them. This follows those of the makers with limits."""

from typing import final

from opencross.refusal import Refusal
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.position import Position, Sizes
from opencross.risk.pretrade.makers import Request


@final
class QuotedSide:
    """A maker's quote and eQuotes on one side of one series."""

    def __init__(self, account: Account, position: Position, buy: bool) -> None:
        self.account = account
        self.position = position
        self.buy = buy
        self.price = 0  # Of the Standard quote, as the shard last gave it.
        self.left = 0
        self.asked: list[tuple[Request, int, int]] = []  # The prices and sizes that are on their way to it.
        self._equotes = Sizes()
        self._equoted_qty = 0
        self._equoted = 0

    def add_equote(self, price: int, highest: int, qty: int) -> None:
        """The `price` has the fee in it. A negative `qty` takes it off."""
        self._equotes.add(highest, qty)
        self._equoted_qty += qty
        self._equoted += price * qty

    def refusal_with(self, price: int, qty: int) -> Refusal | None:
        """If this were its Standard quote, and the whole side filled."""
        security, size = self.position.security, qty + self._equoted_qty
        fee = int(security.reserved_fee("market_maker"))
        cost = ((price + fee if self.buy else price - fee) * qty + self._equoted) * security.shares
        if self.buy:
            return self.account.quote_refusal(self.position, size, cost, 0)
        return self.account.quote_refusal(
            self.position, -size, -cost, max(price if qty else 0, self._equotes.highest())
        )

    def refusal(self) -> Refusal | None:
        """As it stands. The shard may yet reject a quote, so any of those on their way may be the one."""
        refusal = self.refusal_with(self.price, self.left)
        for _, price, qty in self.asked:
            refusal = refusal or self.refusal_with(price, qty)
        return refusal


@final
class Quoting:
    def __init__(self) -> None:
        self.sides: dict[tuple[str, str, bool], QuotedSide] = {}  # By maker, symbol and whether it buys.
        self.unanswered: dict[Request, list[QuotedSide]] = {}

    def side(self, account: Account, position: Position, buy: bool) -> QuotedSide:
        key = (account.name, position.security.symbol, buy)
        side = self.sides.get(key)
        if side is None:
            side = self.sides[key] = QuotedSide(account, position, buy)
        return side

    def ask(self, side: QuotedSide, request: Request, price: int, qty: int) -> None:
        side.asked.append((request, price, qty))
        self.unanswered.setdefault(request, []).append(side)

    def answered(self, request: Request) -> bool:
        """True if that command was a quote of a maker with limits."""
        sides = self.unanswered.pop(request, None)
        for side in sides or []:
            side.asked.pop(0)
        return sides is not None

    def fill(self, by: str, symbol: str, buy: bool, left: int) -> None:
        side = self.sides.get((by, symbol, buy))
        if side is not None:
            side.left = left
