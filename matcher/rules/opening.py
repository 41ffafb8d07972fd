"""How a series opens, and reopens after a halt (SR-NASDAQ-2014-116)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from opencross.events import Imbalance, WaitingFor
from opencross.matcher.book.book import is_self_trade, self_trade_loser
from opencross.matcher.book.clock import Timer
from opencross.matcher.book.interest import BUY, SELL, UNLIMITED, Interest, by_arrival, side_name, signed
from opencross.matcher.book.tape import Tape, listing_order
from opencross.matcher.rules.allocation import Fill, in_time, pro_rata
from opencross.matcher.rules.cross import Cross, could_trade, find_cross, valid_width_nbbo
from opencross.matcher.rules.holds import ROUTING, hold_for_range
from opencross.matcher.rules.protection import set_bound, set_range_bound
from opencross.matcher.rules.pulls import look_at_arm
from opencross.prices import to_decimal

if TYPE_CHECKING:
    from opencross.matcher.rules.series import Series


class Opening:
    """A series' opening process. It is attempted again whenever the series changes or a timer ends."""

    def __init__(self, book: Series) -> None:
        self.book = book
        self.started_ns = book.tape.clock.now_ns
        self.waiting_for: WaitingFor = "valid_width"
        self.timers: list[Timer] = []

    def attempt(self) -> None:
        book = self.book
        while (waiting_for := self._obstacle()) is None:
            cross = cross_now(book)
            if cross is None or not _prevent_self_trades(book, cross.price):
                self.finish()
                if cross is None:
                    _open_without_cross(book)
                else:
                    _open_with_cross(book, cross)
                return
        self.waiting_for = waiting_for
        if not self.timers:
            self._start_timers()

    def finish(self) -> None:
        self.book.opening = None
        for timer in self.timers:
            timer.stop()

    def _obstacle(self) -> WaitingFor | None:
        book, tape = self.book, self.book.tape
        if book.away.crossed:
            return "uncrossed_away"
        if could_trade(book):
            return "valid_width" if valid_width_nbbo(book) is None else None
        waited = tape.clock.now_ns >= self.started_ns + tape.rules.open_wait_ns
        if waited or book.away.venues() >= tape.rules.open_venues or valid_width_nbbo(book) is not None:
            return None
        return "quotes_or_time"

    def _start_timers(self) -> None:
        tape = self.book.tape
        self.timers = [OpeningTimer(self.book, False), OpeningTimer(self.book, True)]
        if tape.rules.open_wait_ns:
            tape.clock.start(self.timers[0], self.started_ns + tape.rules.open_wait_ns)
        tape.clock.start(self.timers[1], self.started_ns + tape.rules.return_ns)


class OpeningTimer(Timer):
    """The end of the wait for quotes; or, if it `returns`, the Opening Order Cancel Timer."""

    def __init__(self, book: Series, returns: bool) -> None:
        super().__init__(book.tape.underlying)
        self.book = book
        self.returns = returns

    def fire(self) -> None:
        self.book.tape.stirred.add(self.book)
        if self.returns:
            for order in self.book.everything():
                if order.by_fix and order.tif != "gtc" and order.owner.profile.return_unopened:
                    self.book.cancel(order, "unopened")


class Indicator(Timer):
    """Publishes the imbalances of a class. It runs only while some unopened book is locked or crossed."""

    def __init__(self, tape: Tape) -> None:
        super().__init__(tape.underlying)
        self.tape = tape
        self.crossed: set[Series] = set()

    def watch(self, book: Series) -> None:
        if not book.trading and could_trade(book):
            self.crossed.add(book)
            if not self.serial:
                self.schedule(self.tape.clock.now_ns)
        elif self.crossed:
            self.crossed.discard(book)
            if not self.crossed:
                self.stop()

    def schedule(self, after_ns: int) -> None:
        period_ns = self.tape.rules.imbalance_ns
        self.tape.clock.start(self, after_ns - after_ns % period_ns + period_ns, last=True)

    def fire(self) -> None:
        for book in sorted(self.crossed, key=listing_order):
            self.tape.events.append(imbalance(book))
        # From the end of a clock jump, so that a jump over several periods gives one message.
        self.schedule(self.tape.clock.target_ns)


def cross_now(book: Series) -> Cross | None:
    nbbo = valid_width_nbbo(book) if could_trade(book) else None
    return None if nbbo is None else find_cross(book, nbbo[0], nbbo[1], book.last_price or book.close_price)


def imbalance(book: Series) -> Imbalance:
    cross = cross_now(book)
    if cross is None:
        return Imbalance(book.symbol, None, 0, 0, None)
    side = side_name(BUY if cross.surplus > 0 else SELL) if cross.surplus else None
    return Imbalance(book.symbol, to_decimal(cross.price), cross.paired, abs(cross.surplus), side)


def _prevent_self_trades(book: Series, price: int) -> bool:
    """Cancels so that nobody who has asked not to trade with itself is on both sides. True if it did."""
    prevented = False
    for buy in _reaching(book, BUY, price):
        if buy.owner.profile.self_trade != "allow":
            for sell in _reaching(book, SELL, price):
                if buy.left and is_self_trade(buy, sell):
                    book.cancel(self_trade_loser(buy, sell), "self_trade")
                    prevented = True
    return prevented


def _reaching(book: Series, sign: int, price: int) -> list[Interest]:
    return [order for level in book.ladder(sign).down_to(signed(sign, price)) for order in level.queue()]


def _open_without_cross(book: Series) -> None:
    book.start_trading(0, 0)
    _cancel_opening_only(book)
    for order in book.lift_all():
        if order.left:
            set_bound(book, order)
            book.enter_again(order)


def _open_with_cross(book: Series, cross: Cross) -> None:
    buys, sells = _allocate(book, BUY, cross.paired), _allocate(book, SELL, cross.paired)
    index, taken = 0, 0
    for buy, wanted in buys:
        while wanted:
            sell, offered = sells[index]
            qty = min(wanted, offered - taken)
            book.trade(buy, sell, cross.price, qty, None)
            wanted, taken = wanted - qty, taken + qty
            if taken == offered:
                index, taken = index + 1, 0
    book.start_trading(cross.price, cross.paired)
    look_at_arm(book.tape)
    _cancel_opening_only(book)
    for order in book.everything():
        if order.market and order.limit <= signed(order.sign, cross.price):
            book.cancel(order, "no_market")  # The price has reached its collar.
    _post_residual(book, BUY if cross.surplus > 0 else SELL, cross.price)


def _allocate(book: Series, sign: int, qty: int) -> list[Fill]:
    """Market orders first, as one level, and then by price."""
    fills: list[Fill] = []
    for level in reversed(book.ladder(sign).levels):
        if qty <= 0:
            break
        queue = level.queue()
        fills += pro_rata(queue, qty, UNLIMITED, 0) if book.tape.rules.pro_rata else in_time(queue, qty)
        qty -= level.size
    return fills


def _cancel_opening_only(book: Series) -> None:
    for order in book.everything():
        if order.tif == "opg" or order.tif == "ioc":
            book.cancel(order, order.tif)


def _post_residual(book: Series, sign: int, opening_price: int) -> None:
    """The four cases of Section 8(b)(4)(C). Everything keeps its time priority."""
    price = signed(sign, opening_price)
    at_away = book.away.facing(sign) == price
    through: list[Interest] = []
    for order in by_arrival(_reaching(book, sign, opening_price)):
        if order.limit > price:
            book.lift(order)
            set_range_bound(book, order, price)
            through.append(order)
        elif at_away:
            book.lift(order)
            book.manage(order, price)
    if not at_away:
        hold_for_range(book, through, price)
        return
    for order in through:
        if order.left:
            book.enter(order, ROUTING)
