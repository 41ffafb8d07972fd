"""The stock book, with hidden, midpoint (MPL) and add-liquidity-only orders (SR-NYSE-2024-41)."""

from typing import Final

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import ABSENT, BUY, Interest, by_arrival, signed
from opencross.matcher.book.ladder import Ladder, Level
from opencross.matcher.book.tape import Tape
from opencross.refusal import Refusal
from opencross.ticks import Ticks

_TICKS: Final = Ticks("stock")
_NO_MIDPOINT: Final = 0


class Stock(Book):
    """Orders that are not shown have ladders of their own, so that the others never pay for them."""

    def __init__(self, tape: Tape) -> None:
        super().__init__(tape.underlying, 0, tape, _TICKS, False)
        self.hidden_bids = Ladder()
        self.hidden_asks = Ladder()
        # Every hidden and midpoint order. One with no level is waiting for a valid PBBO.
        self.hidden: dict[Interest, None] = {}
        self.midpoint = _NO_MIDPOINT  # The one that their working prices come from.
        self.away_moved = False

    def hidden_ladder(self, sign: int) -> Ladder:
        return self.hidden_bids if sign == BUY else self.hidden_asks

    def ladder_of(self, order: Interest) -> Ladder:
        return self.hidden_ladder(order.sign) if order.hidden else self.ladder(order.sign)

    def ranked(self, sign: int) -> list[Interest]:
        orders = self.ladder(sign).ranked() + [order for order in self.hidden if order.sign == sign]
        return sorted(orders, key=_price_and_time)

    def check(self, order: Interest) -> None:
        if not self.trading:
            raise Refusal("not_open", f"{self.symbol} is not open")
        if order.midpoint and order.tif == "ioc" and self.protected_midpoint() == _NO_MIDPOINT:
            raise Refusal("no_midpoint", "the protected best bid and offer is one-sided, locked or crossed")

    def receive(self, order: Interest) -> None:
        order.arrival = order.priority = self.tape.stamp()
        if order.hidden:
            self.hidden[order] = None
            self.midpoint = self.protected_midpoint()
        self._enter(order)

    def enter_again(self, order: Interest) -> None:
        self.lift(order)
        order.iso, order.priority = False, self.tape.stamp()
        self._enter(order)

    def withdraw(self, order: Interest) -> None:
        super().withdraw(order)
        if order.hidden:
            self.hidden.pop(order, None)

    def open(self) -> None:
        self.start_trading(0, 0)
        self.away_changed()

    def away_changed(self) -> None:
        if self.hidden:
            self.away_moved = True
        elif self.trading:
            self.follow_away()

    def protected_midpoint(self) -> int:
        """An odd lot alone is not protected, and a crossed away market still counts."""
        lot = self.tape.rules.round_lot
        bid = max(self.away.bid, self.bids.protected(self.ticks, lot))
        ask = max(self.away.ask, self.asks.protected(self.ticks, lot))
        return (bid - ask) // 2 if min(bid, ask) > ABSENT and bid + ask < 0 else _NO_MIDPOINT

    def reprice(self) -> None:
        """After a command: rounds of one PBBO each, until no working price changes."""
        while self.trading:
            midpoint = self.protected_midpoint()
            if midpoint == self.midpoint and not self.away_moved:
                return
            self.midpoint, self.away_moved = midpoint, False
            moved = by_arrival([order for order in self.hidden if self._working(order) != order.booked()])
            for order in moved:
                self.lift(order)
            # In between, so that a managed order takes nothing at a stale price.
            self.follow_away()
            for order in moved:
                self.enter_again(order)

    def levels_within(self, order: Interest, reach: int) -> list[Level]:
        shown = self.ladder(-order.sign).down_to(-reach)
        hidden = self.hidden_ladder(-order.sign).down_to(-reach)
        # The sort is stable, so at one price the shown level stays first.
        return sorted(shown + hidden, key=_worse) if hidden else shown

    def can_be_taken(self, resting: Interest) -> bool:
        """An MPL-ALO cannot trade while it locks a shown order, or crosses any."""
        if not (resting.alo and resting.midpoint):
            return True
        sign, price = -resting.sign, resting.booked()
        return not (self.ladder(sign).has_within(price) or self.hidden_ladder(sign).has_within(price - 1))

    def _working(self, order: Interest) -> int:
        if not order.midpoint:
            return min(order.limit, self.away.facing(order.sign))
        return (
            ABSENT if self.midpoint == _NO_MIDPOINT else min(order.limit, signed(order.sign, self.midpoint))
        )

    def _enter(self, order: Interest) -> None:
        working = self._working(order)
        reach = order.limit if order.iso and not order.midpoint else working
        if order.alo:
            reach = working - self.ticks.increment(working) if order.midpoint else min(reach, order.limit - 1)
        if order.tif == "fok" and not self.fills_whole(order, reach):
            self.cancel(order, "fok")
        self._sweep(order, reach)
        if order.left == 0:
            return
        if order.tif == "ioc":
            self.cancel(order, "ioc")
        elif order.market:
            self.cancel(order, "no_market")
        elif working != ABSENT:
            self._place(order, order.limit if order.iso and not order.hidden else working)

    def _sweep(self, order: Interest, reach: int) -> None:
        if self.hidden:
            for level in self.hidden_ladder(-order.sign).down_to(-reach):
                self._sweep_shown(order, -level.price)
                self.take_in_time(order, level)
        self._sweep_shown(order, reach)

    def _sweep_shown(self, order: Interest, reach: int) -> None:
        opposite = self.ladder(-order.sign)
        while order.left > 0 and opposite.has_within(reach):
            self.take_in_time(order, opposite.levels[-1])

    def _place(self, order: Interest, price: int) -> None:
        if order.hidden:
            self.rest(order, price)
        elif order.alo and self.ladder(-order.sign).has_within(price):
            self.cancel(order, "alo")
        elif not order.iso and price == self.away.facing(order.sign):
            self.manage(order, price)
        else:
            self.rest(order, price)
        if order.alo and order.left and self.can_be_taken(order):
            self._offer_to_removers(order, price)

    def _offer_to_removers(self, alo: Interest, price: int) -> None:
        """Non-Display Remove: an order that is not shown takes an ALO that comes to rest at its price."""
        for level in self.hidden_ladder(-alo.sign).down_to(-price):
            for remover in level.queue():
                if remover.ndr and level.price == -price and alo.left and not self.prevents(remover, alo):
                    self.take(remover, alo, price, min(remover.left, alo.left))


def _price_and_time(order: Interest) -> tuple[int, int]:
    return -order.booked(), order.priority


def _worse(level: Level) -> int:
    return -level.price
