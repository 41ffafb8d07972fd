"""The stock's book, and the prices at which hidden and midpoint (MPL) orders work (SR-NYSE-2024-41)."""

from collections.abc import Iterator
from heapq import merge
from typing import Final, final

from mypy_extensions import i64

from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.by_price import BothSides, ByPrice
from opencross.matcher.book.interest import ABSENT, BUY, SELL, Interest, Level, State, by_rank
from opencross.matcher.book.ladder import Ladder
from opencross.ticks import Ticks

NO_MIDPOINT: Final[i64] = 0
_TICKS: Final = Ticks("stock")


@final
class Followers:
    """The orders that work at the lower of their limit and one moving price, by where they work."""

    def __init__(self) -> None:
        self._at_limit = BothSides()
        self._following = BothSides()  # Those that wait are here too, at `ABSENT`.

    def index_of(self, order: Interest) -> ByPrice:
        return (self._at_limit if order.booked() == order.limit else self._following).side(order.sign)

    def moved_by(self, sign: i64, price: i64) -> list[Interest]:
        following = self._following.side(sign)
        return following.below(price) + following.above(price) + self._at_limit.side(sign).above(price)


@final
class Stock(Book):
    """Orders that are not shown have ladders of their own, so that the others never pay for them."""

    def __init__(self, market: Market) -> None:
        super().__init__(market, market.underlying, _TICKS, False)
        self.hidden_bids: Final = Ladder()
        self.hidden_asks: Final = Ladder()
        self.hidden: Final[dict[Interest, None]] = {}  # Every hidden and midpoint order, those that wait too.
        self.midpoint: i64 = NO_MIDPOINT  # The one that their working prices come from.
        self.away_moved = False
        self.removers = BothSides()  # Those that are marked Non-Display Remove.
        self._not_alos = BothSides()  # So that passing over MPL-ALOs costs nothing.
        self._of_midpoint = Followers()
        self._of_away = Followers()

    def note_working(self, order: Interest) -> None:
        """An order that is not shown has come to rest, or to wait."""
        for index in self._indexes(order):
            index.add(order, order.booked())

    def mispriced(self) -> list[Interest]:
        """The hidden and midpoint orders that are not at their working prices."""
        orders: list[Interest] = []
        for sign in (BUY, SELL):
            orders += self._of_away.moved_by(sign, self.away.facing(sign))
            orders += self._of_midpoint.moved_by(
                sign, ABSENT if self.midpoint == NO_MIDPOINT else sign * self.midpoint
            )
        return orders

    def hidden_ladder(self, sign: i64) -> Ladder:
        return self.hidden_bids if sign == BUY else self.hidden_asks

    def ladder_of(self, order: Interest) -> Ladder:
        return self.hidden_ladder(order.sign) if order.hidden else self.ladder(order.sign)

    def ranked(self, sign: i64) -> list[Interest]:
        return by_rank(self.ladder(sign).ranked() + [order for order in self.hidden if order.sign == sign])

    def levels_facing(self, sign: i64, reach: i64) -> Iterator[Level]:
        """At one price, the shown level comes first."""
        shown = self.ladder(-sign).best_first(-reach)
        if not self.hidden_ladder(-sign).has_within(reach):
            return shown
        return iter(merge(shown, self.hidden_ladder(-sign).best_first(-reach), key=_worse))

    def bars_alos(self, sign: i64, price: i64) -> bool:
        """An MPL-ALO cannot trade while it locks a shown order, or crosses any."""
        return self.ladder(-sign).has_within(price) or self.hidden_ladder(-sign).has_within(price - 1)

    def can_be_taken(self, resting: Interest) -> bool:
        return not (resting.alo and resting.midpoint and self.bars_alos(resting.sign, resting.booked()))

    def takeable(self, level: Level) -> Iterator[Interest]:
        first = level.first
        if first is not None and first.hidden and self.bars_alos(first.sign, level.price):
            return self._not_alos.side(first.sign).each_at(level.price)
        return level.one_by_one()

    def lift(self, order: Interest) -> None:
        if order.hidden and order.state is not State.ENTERING:
            for index in self._indexes(order):
                index.remove(order, order.booked())
        super().lift(order)

    def withdraw(self, order: Interest) -> None:
        super().withdraw(order)
        if order.hidden:
            self.hidden.pop(order, None)

    def _indexes(self, order: Interest) -> list[ByPrice]:
        indexes = [(self._of_midpoint if order.midpoint else self._of_away).index_of(order)]
        if order.ndr:
            indexes.append(self.removers.side(order.sign))
        if not order.alo:
            indexes.append(self._not_alos.side(order.sign))
        return indexes


def protected_midpoint(book: Stock) -> i64:
    """Of the PBBO, if that is valid. An odd lot alone is not protected, and a crossed away market counts."""
    lot = book.market.settings.round_lot
    bid = max(book.away.bid, book.bids.protected(book.ticks, lot))
    ask = max(book.away.ask, book.asks.protected(book.ticks, lot))
    return (bid - ask) // 2 if min(bid, ask) > ABSENT and bid + ask < 0 else NO_MIDPOINT


def working_price(book: Stock, order: Interest) -> i64:
    """Without a valid PBBO a midpoint order has none."""
    if not order.midpoint:
        return min(order.limit, book.away.facing(order.sign))
    return ABSENT if book.midpoint == NO_MIDPOINT else min(order.limit, order.sign * book.midpoint)


def _worse(level: Level) -> int:
    return -level.price
