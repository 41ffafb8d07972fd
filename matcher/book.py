"""What stocks and option series have in common: resting, trading, cancelling and the published quote."""

from __future__ import annotations

from typing import Final

from matcher.allocation import pro_rata
from matcher.away import AwayMarket
from matcher.interest import (
    ABSENT,
    BUY,
    SELL,
    UNLIMITED,
    Interest,
    by_arrival,
    public_price,
    side_name,
)
from matcher.ladder import Ladder, Level
from matcher.tape import Tape
from opencross import events
from opencross.prices import to_decimal
from opencross.ticks import Ticks

# Compiled code looks an imported name up at every use, and a Final one never.
Bbo: Final = events.Bbo
Cancelled: Final = events.Cancelled
Trade: Final = events.Trade


class Book:
    def __init__(self, symbol: str, index: int, tape: Tape, ticks: Ticks, option: bool) -> None:
        self.symbol = symbol
        self.index = index
        self.tape = tape
        self.ticks = ticks
        self.option = option
        self.bids = Ladder()
        self.asks = Ladder()
        self.away = AwayMarket()
        self.trading = False
        self.last_price = 0  # Of the last trade, or else the close that it was listed with.
        self.managed: dict[Interest, None] | None = None  # Most books never have any.
        self.touched = False
        self.bid = self.ask = ABSENT  # As last published.
        self.bid_qty = self.ask_qty = -1

    def ladder(self, sign: int) -> Ladder:
        return self.bids if sign == BUY else self.asks

    def ranked(self, sign: int) -> list[Interest]:
        return self.ladder(sign).ranked()

    def everything(self) -> list[Interest]:
        return by_arrival(self.ranked(BUY) + self.ranked(SELL))

    def receive(self, order: Interest) -> None:
        """A new arrival."""
        order.arrival = self.tape.stamp()
        if self.trading:
            self.enter(order)
        else:
            order.iso = False
            self.rest(order, order.limit)

    def enter(self, order: Interest) -> None:
        away = UNLIMITED if order.iso else self.away.facing(order.sign)
        reach = min(order.limit, away)
        if order.tif == "fok" and not self.fills_whole(order, reach):
            self.cancel(order, "fok")
        opposite = self.ladder(-order.sign)
        while order.left > 0 and -opposite.best_price() <= reach and opposite.levels:
            self.trade_level(order, opposite.levels[-1])
        if order.left == 0:
            return
        if order.tif == "ioc":
            self.cancel(order, "ioc")
        elif order.limit == UNLIMITED:
            self.cancel(order, "no_market")
        elif away <= order.limit:
            self.manage(order, away)
        else:
            self.rest(order, order.limit)

    def enter_again(self, order: Interest) -> None:
        self.lift(order)
        order.iso = False
        self.enter(order)

    def fills_whole(self, order: Interest, reach: int) -> bool:
        needed = order.left
        for level in reversed(self.ladder(-order.sign).levels):
            if -level.price > reach:
                break
            resting = level.first
            while resting is not None and (needed > 0 or self.shares_by_size()):
                if resting.owner is not order.owner or order.owner.profile.self_trade == "allow":
                    needed -= resting.left
                elif self_trade_loser(order, resting) is order:
                    return False
                resting = resting.behind
            if needed <= 0:
                return True
        return False

    def shares_by_size(self) -> bool:
        return self.option and self.tape.rules.pro_rata

    def trade_level(self, taker: Interest, level: Level) -> None:
        if not self.shares_by_size():
            resting = level.first
            while resting is not None and taker.left > 0:
                if not self.prevents(taker, resting):
                    self.trade(taker, resting, level.price, min(taker.left, resting.left))
                resting = level.first
            return
        queue = [resting for resting in level.queue() if taker.left > 0 and not self.prevents(taker, resting)]
        for resting, share in pro_rata(queue, taker.left):
            self.trade(taker, resting, level.price, share)

    def prevents(self, taker: Interest, resting: Interest) -> bool:
        """Cancels one of the two if they have the same owner and it does not trade with itself."""
        if resting.owner is not taker.owner or taker.owner.profile.self_trade == "allow":
            return False
        self.cancel(self_trade_loser(taker, resting), "self_trade")
        return True

    def trade(self, taker: Interest, resting: Interest, price: int, qty: int) -> None:
        buy, sell = (taker, resting) if taker.sign == BUY else (resting, taker)
        self.last_price = price if price > 0 else -price
        self.tape.matches += 1
        self.tape.events.append(
            Trade(
                self.symbol,
                to_decimal(self.last_price),
                qty,
                buy.owner.name,
                buy.id,
                sell.owner.name,
                sell.id,
                side_name(taker.sign),
                buy.origin,
                sell.origin,
                self.tape.matches,
            )
        )
        self.reduce(resting, qty)
        self.reduce(taker, qty)

    def rest(self, order: Interest, price: int, stepped: bool = False) -> None:
        order.stepped = stepped
        self.ladder(order.sign).add(order, price)
        self.changed(order.sign, price)

    def manage(self, order: Interest, away: int) -> None:
        """Books it at the away offer and shows it a tick below, so that it locks nobody."""
        self.rest(order, away, True)
        order.managed = True
        if self.managed is None:
            self.managed = {}
        self.managed[order] = None

    def lift(self, order: Interest) -> None:
        """Takes it off the book. It stays live."""
        level = order.level
        if level is not None:
            self.ladder(order.sign).remove(order, level)
            self.changed(order.sign, level.price)
        if order.managed and self.managed is not None:
            order.managed = False
            del self.managed[order]

    def reduce(self, order: Interest, qty: int) -> None:
        if qty == order.left:
            self.withdraw(order)
            return
        order.left -= qty
        level = order.level
        if level is not None:
            level.size -= qty
            if order.stepped:
                level.stepped -= qty
            self.changed(order.sign, level.price)

    def withdraw(self, order: Interest) -> None:
        """Ends it without an event."""
        self.lift(order)
        order.left = 0
        if order.id is not None:
            del order.owner.orders[order.id]

    def cancel(self, order: Interest, reason: str) -> None:
        self.tape.events.append(Cancelled(order.owner.name, order.id, self.symbol, order.left, reason))
        self.withdraw(order)

    def away_changed(self) -> None:
        if self.managed and self.trading:
            for sign in (BUY, SELL):
                for order in by_arrival([order for order in self.managed if order.sign == sign]):
                    if (
                        order.managed
                        and order.level is not None
                        and self.away.facing(sign) > order.level.price
                    ):
                        self.enter_again(order)

    def change_ticks(self, ticks: Ticks) -> None:
        """What rests at a price that is no longer a tick shows at the tick below."""
        self.ticks = ticks
        for level in self.bids.levels + self.asks.levels:
            if not ticks.holds(abs(level.price)):
                level.stepped = level.size
                for order in level.queue():
                    order.stepped = True
        self.touch()

    def open(self) -> None:
        self.trading = True
        self.bid_qty = -1  # So that the open always publishes a quote.
        self.touch()
        self.tape.events.append(events.Opened(self.symbol, None, 0))
        if not self.option:
            self.away_changed()
            return
        queued = self.everything()
        for order in queued:
            self.lift(order)
        for order in queued:
            self.enter_again(order)

    def close(self) -> None:
        self.trading = False
        for order in self.everything():
            if order.tif != "gtc" or order.limit == UNLIMITED:
                self.cancel(order, "close")
            elif self.option:
                self.lift(order)
                self.rest(order, order.limit)
        self.tape.events.append(events.Closed(self.symbol))

    def changed(self, sign: int, price: int) -> None:
        """A change behind the published price cannot change the quote."""
        if price >= (self.bid if sign == BUY else self.ask) or not self.trading:
            self.touch()

    def touch(self) -> None:
        if not self.touched:
            self.touched = True
            self.tape.touched.append(self)

    def publish(self) -> None:
        self.touched = False
        if not self.trading:
            return
        bid, bid_qty = self.bids.shown(self.ticks)
        ask, ask_qty = self.asks.shown(self.ticks)
        if bid != self.bid or bid_qty != self.bid_qty or ask != self.ask or ask_qty != self.ask_qty:
            self.bid, self.bid_qty, self.ask, self.ask_qty = bid, bid_qty, ask, ask_qty
            self.tape.events.append(
                Bbo(self.symbol, public_price(bid), bid_qty, public_price(ask), ask_qty, True, True)
            )


def self_trade_loser(one: Interest, other: Interest) -> Interest:
    newest = one.owner.profile.self_trade == "cancel_newest"
    return one if (one.arrival > other.arrival) == newest else other
