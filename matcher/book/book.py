"""What stocks and option series have in common: resting, trading, cancelling and the published quote."""

from __future__ import annotations

from typing import Final

from opencross import events
from opencross.commands import Side
from opencross.matcher.book.away import AwayMarket
from opencross.matcher.book.interest import ABSENT, BUY, SELL, Interest, by_arrival, public_price, side_name
from opencross.matcher.book.ladder import Ladder, Level
from opencross.matcher.book.tape import Tape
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
        self.last_price = 0
        self.managed: dict[Interest, None] | None = None  # Most books never have any.
        self.touched = False
        # The quote as last published.
        self.bid = self.ask = ABSENT
        self.bid_qty = self.ask_qty = -1
        self.bid_firm = self.ask_firm = True

    def check(self, order: Interest) -> None:
        """Raises Refusal if the book cannot take this order now."""
        raise NotImplementedError

    def receive(self, order: Interest) -> None:
        """A new arrival."""
        raise NotImplementedError

    def enter_again(self, order: Interest) -> None:
        raise NotImplementedError

    def stop_trading(self) -> None:
        self.trading = False

    def review(self) -> None:
        """Called at the end of a command or timer that has changed it while it is not open."""

    def is_firm(self, sign: int) -> bool:
        return True

    def ladder(self, sign: int) -> Ladder:
        return self.bids if sign == BUY else self.asks

    def ladder_of(self, order: Interest) -> Ladder:
        return self.ladder(order.sign)

    def ranked(self, sign: int) -> list[Interest]:
        """By booked price and then time priority."""
        return self.ladder(sign).ranked()

    def everything(self) -> list[Interest]:
        return by_arrival(self.ranked(BUY) + self.ranked(SELL))

    def national(self, sign: int) -> int:
        """The national best price on one side, from the away market and what we show."""
        return max(-self.away.facing(-sign), self.ladder(sign).shown(self.ticks)[0])

    def levels_within(self, order: Interest, reach: int) -> list[Level]:
        """The levels that it may trade with, in turn."""
        return self.ladder(-order.sign).down_to(-reach)

    def can_be_taken(self, resting: Interest) -> bool:
        return True

    def fills_whole(self, order: Interest, reach: int) -> bool:
        needed = order.left
        by_size = self.option and self.tape.rules.pro_rata
        for level in self.levels_within(order, reach):
            resting = level.first
            while resting is not None and (needed > 0 or by_size):
                if self.can_be_taken(resting):
                    if not is_self_trade(order, resting):
                        needed -= resting.left
                    elif self_trade_loser(order, resting) is order:
                        return False
                resting = resting.behind
            if needed <= 0:
                return True
        return False

    def take_in_time(self, taker: Interest, level: Level) -> None:
        resting = level.first
        while resting is not None and taker.left > 0:
            behind = resting.behind
            if self.can_be_taken(resting) and not self.prevents(taker, resting):
                self.take(taker, resting, level.price, min(taker.left, resting.left))
            resting = behind

    def prevents(self, taker: Interest, resting: Interest) -> bool:
        """Cancels one of the two if they have the same owner and it does not trade with itself."""
        if not is_self_trade(taker, resting):
            return False
        self.cancel(self_trade_loser(taker, resting), "self_trade")
        return True

    def take(self, taker: Interest, resting: Interest, price: int, qty: int) -> None:
        if taker.sign == BUY:
            self.trade(taker, resting, abs(price), qty, side_name(BUY))
        else:
            self.trade(resting, taker, abs(price), qty, side_name(SELL))

    def trade(self, buy: Interest, sell: Interest, price: int, qty: int, taker: Side | None) -> None:
        tape = self.tape
        tape.matches += 1
        self.last_price = price
        buyer, seller, amount = buy.owner.name, sell.owner.name, to_decimal(price)
        tape.events.append(
            Trade(
                self.symbol,
                amount,
                qty,
                buyer,
                buy.id,
                seller,
                sell.id,
                taker,
                buy.origin,
                sell.origin,
                tape.matches,
                buy.left - qty,
                sell.left - qty,
                buy.iso if taker == "buy" else sell.iso,
            )
        )
        if buy.quote:
            self._count(buy, sell, qty)
        if sell.quote:
            self._count(sell, buy, qty)
        self.reduce(buy, qty)
        self.reduce(sell, qty)

    def _count(self, quote: Interest, contra: Interest, qty: int) -> None:
        tape = self.tape
        quote.owner.counter(tape.underlying).count(tape.clock.now_ns, qty, quote.total, contra.origin)
        if quote.owner not in tape.counted:
            tape.counted.append(quote.owner)

    def rest(self, order: Interest, price: int, stepped: bool = False) -> None:
        order.stepped = stepped or (self.option and not self.ticks.holds(abs(price)))
        self.ladder_of(order).add(order, price)
        self.changed(order.sign, price)

    def manage(self, order: Interest, away: int) -> None:
        """Books it at the away offer and shows it a tick below, so that it locks nobody."""
        self.rest(order, away, True)
        order.managed = True
        if self.managed is None:
            self.managed = {}
        self.managed[order] = None

    def lift(self, order: Interest) -> None:
        """Takes it off the book, and out of any hold. It stays live."""
        level = order.level
        if level is not None:
            self.ladder_of(order).remove(order, level)
            self.changed(order.sign, level.price)
        if order.managed and self.managed is not None:
            order.managed = False
            del self.managed[order]
        if order.hold is not None:
            order.hold.release(order)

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
        self.follow_away()

    def follow_away(self) -> bool:
        """Enters again each managed order whose away offer has risen or gone. True if there was one."""
        moved = False
        if self.managed:
            for sign in (BUY, SELL):
                for order in by_arrival([order for order in self.managed if order.sign == sign]):
                    if order.managed and self.away.facing(sign) > order.booked():
                        moved = True
                        self.enter_again(order)
        return moved

    def start_trading(self, price: int, qty: int) -> None:
        self.trading = True
        self.bid_qty = -1  # So that the open always publishes a quote.
        self.touch()
        self.tape.events.append(events.Opened(self.symbol, to_decimal(price) if qty else None, qty))

    def halt(self) -> None:
        self.stop_trading()
        self.tape.events.append(events.Halted(self.symbol))

    def close(self) -> None:
        self.stop_trading()
        for order in self.everything():
            if order.tif != "gtc" or order.market:
                self.cancel(order, "close")
        self.tape.events.append(events.Closed(self.symbol))

    def changed(self, sign: int, price: int) -> None:
        if not self.trading:
            self.tape.stirred.add(self)
        elif price >= (self.bid if sign == BUY else self.ask):
            # A change behind the published price cannot change the quote.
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
        bid_firm, ask_firm = self.is_firm(BUY), self.is_firm(SELL)
        same_bid = bid == self.bid and bid_qty == self.bid_qty and bid_firm == self.bid_firm
        if same_bid and ask == self.ask and ask_qty == self.ask_qty and ask_firm == self.ask_firm:
            return
        self.bid, self.bid_qty, self.bid_firm = bid, bid_qty, bid_firm
        self.ask, self.ask_qty, self.ask_firm = ask, ask_qty, ask_firm
        self.tape.events.append(
            Bbo(self.symbol, public_price(bid), bid_qty, public_price(ask), ask_qty, bid_firm, ask_firm)
        )


def is_self_trade(one: Interest, other: Interest) -> bool:
    return one.owner is other.owner and one.owner.profile.self_trade != "allow"


def self_trade_loser(one: Interest, other: Interest) -> Interest:
    newest = one.owner.profile.self_trade == "cancel_newest"
    return one if (one.arrival > other.arrival) == newest else other
