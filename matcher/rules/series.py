"""An option series in continuous trading."""

from __future__ import annotations

from opencross.events import Routed
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BUY, SELL, UNLIMITED, Interest, side_name
from opencross.matcher.book.ladder import Level
from opencross.matcher.book.tape import Tape
from opencross.matcher.rules.allocation import pro_rata
from opencross.matcher.rules.holds import USUAL, Hold, Terms, hold_for_range, start_pause, start_route_timer
from opencross.matcher.rules.opening import Indicator, Opening
from opencross.matcher.rules.protection import convert_to_limit, is_monitored, set_bound
from opencross.matcher.rules.pulls import look_at_arm
from opencross.prices import to_decimal
from opencross.refusal import Refusal


class Series(Book):
    def __init__(self, symbol: str, index: int, tape: Tape, indicator: Indicator) -> None:
        super().__init__(symbol, index, tape, tape.rules.ticks, True)
        self.indicator = indicator
        self.close_price = 0
        self.opening: Opening | None = None  # From the start of its opening process until it opens.
        self.bid_hold: Hold | None = None
        self.ask_hold: Hold | None = None

    def hold(self, sign: int) -> Hold | None:
        return self.bid_hold if sign == BUY else self.ask_hold

    def set_hold(self, sign: int, hold: Hold | None) -> None:
        if sign == BUY:
            self.bid_hold = hold
        else:
            self.ask_hold = hold
        self.touch()

    def is_firm(self, sign: int) -> bool:
        return self.hold(-sign) is None

    def check(self, order: Interest) -> None:
        tif = order.tif
        if tif == "day":
            return
        if tif == "aoc":
            hold = self.hold(-order.sign)
            if hold is None or hold.kind == "range" or self.hold(order.sign) is not None:
                raise Refusal("no_auction", "no refresh pause or route timer awaits a response on this side")
        elif self.trading:
            if tif == "opg":
                raise Refusal("already_open", f"{self.symbol} has opened")
        elif tif == "fok" or (tif == "ioc" and order.by_fix):
            raise Refusal("not_open", f"{self.symbol} is not open")

    def receive(self, order: Interest) -> None:
        order.arrival = order.priority = self.tape.stamp()
        if not self.trading:
            self.queue(order)
        elif order.iso and order.tif != "aoc":
            self._receive_sweep(order)
        elif order.tif == "aoc" and (hold := self.hold(-order.sign)) is not None:
            hold.respond(order)
        else:
            set_bound(self, order)
            self.enter(order, USUAL)

    def queue(self, order: Interest) -> None:
        """Books it at its limit, to wait for the cross."""
        order.iso, order.bound, order.ranged, order.range_holds = False, UNLIMITED, False, 0
        order.priority = order.arrival
        self.rest(order, order.limit)

    def enter_again(self, order: Interest) -> None:
        self.enter_on(order, USUAL)

    def enter_on(self, order: Interest, terms: Terms) -> None:
        """Enters it again. It keeps its arrival order and its bound."""
        self.lift(order)
        order.iso, order.priority = False, self.tape.stamp()
        self.enter(order, terms)

    def enter(self, order: Interest, terms: Terms) -> None:
        hold = self.hold(order.sign)
        if hold is not None and not order.iso and hold.absorbs(order):
            return
        away = UNLIMITED if order.iso else self.away.facing(order.sign)
        reach = min(order.reach(), away)
        if order.tif == "fok" and not self.fills_whole(order, reach):
            self.cancel(order, "fok")
        elif self.ladder(-order.sign).has_within(reach):
            self._sweep(order, reach, away, terms)
        if order.left > 0 and order.hold is None:
            self._place(order, away, terms)

    def away_changed(self) -> None:
        if self.trading:
            self._end_crossed_pauses()
            self.follow_away()
        else:
            self.tape.stirred.add(self)

    def is_nationally_crossed(self) -> bool:
        return self.away.crossed or self.national(BUY) + self.national(SELL) > 0

    def review(self) -> None:
        if self.opening is not None:
            self.opening.attempt()
        self.indicator.watch(self)

    def stop_trading(self) -> None:
        self.trading = False
        self.tape.stirred.add(self)
        if self.opening is not None:
            self.opening.finish()
        for hold in (self.bid_hold, self.ask_hold):
            if hold is not None:
                hold.drop()
        self.requeue()

    def requeue(self) -> None:
        for order in self.lift_all():
            self.queue(order)

    def lift_all(self) -> list[Interest]:
        orders = self.everything()
        for order in orders:
            self.lift(order)
        return orders

    def change_ticks(self) -> None:
        """What rests at a price that is no longer a tick shows at the tick below."""
        self.ticks = self.tape.rules.ticks
        for level in self.bids.levels + self.asks.levels:
            if not self.ticks.holds(abs(level.price)):
                level.stepped = level.size
                for order in level.queue():
                    order.stepped = True
        self.touch()

    def _receive_sweep(self, order: Interest) -> None:
        """An ISO ends a hold on its side and goes after the members."""
        hold = self.hold(order.sign)
        if hold is not None:
            hold.end()
        if order.left > 0:
            set_bound(self, order)
            order.priority = self.tape.stamp()
            self.enter(order, USUAL)
        # It may have come to rest through the away market.
        self._end_crossed_pauses()

    def _sweep(self, order: Interest, reach: int, away: int, terms: Terms) -> None:
        opposite = self.ladder(-order.sign)
        may_pause = terms.may_pause and self._could_pause(order)
        while order.left > 0 and opposite.has_within(reach):
            level = opposite.levels[-1]
            exhausts_quote = may_pause and order.left > level.size and level.has_quote()
            self._take_level(order, level, terms)
            # A FOK must trade whole, so ARM looks at it only when it is done.
            if self.tape.counted and (order.tif != "fok" or order.left == 0):
                look_at_arm(self.tape)
            if exhausts_quote and order.left > 0 and -level.price < min(order.limit, away):
                start_pause(self, order, -level.price)
                return

    def _could_pause(self, order: Interest) -> bool:
        return (
            self.tape.rules.pauses
            and (order.tif == "day" or order.tif == "gtc")
            and order.origin != "market_maker"
            and not order.iso
            and self.hold(order.sign) is None
            and not self.is_nationally_crossed()
        )

    def _take_level(self, taker: Interest, level: Level, terms: Terms) -> None:
        if not self.tape.rules.pro_rata:
            self.take_in_time(taker, level)
            return
        queue = [resting for resting in level.queue() if taker.left > 0 and not self.prevents(taker, resting)]
        for resting, share in pro_rata(queue, taker.left, terms.cap, terms.cap_after):
            self.take(taker, resting, level.price, share)

    def _place(self, order: Interest, away: int, terms: Terms) -> None:
        """Decides what is left once it has traded all it can."""
        market = order.market
        if order.tif == "ioc":
            self.cancel(order, "ioc")
        elif market and is_monitored(self, order):
            if convert_to_limit(self, order):
                self.enter_on(order, terms)
            else:
                self.cancel(order, "no_bid")
        elif away != UNLIMITED and away <= order.reach():
            self._meet_away(order, away, terms)
        elif order.limit > order.bound:
            if order.ranged and self.hold(order.sign) is None:
                hold_for_range(self, [order], order.bound)
            else:
                self.cancel(order, "range" if order.ranged else "protection")
        elif market:
            self.cancel(order, "no_market")
        else:
            self.rest(order, order.limit)

    def _meet_away(self, order: Interest, away: int, terms: Terms) -> None:
        if not order.route:
            if order.market:
                self.cancel(order, "no_market")
            else:
                self.manage(order, away)
        elif terms.routes_now or self.tape.rules.route_ns == 0 or self.hold(order.sign) is not None:
            self._route(order, away, terms)
        else:
            start_route_timer(self, order, away)

    def _route(self, order: Interest, away: int, terms: Terms) -> None:
        """Venues are known only by their quotes, so it fills at the quoted price and uses the size up."""
        price, side = to_decimal(abs(away)), side_name(order.sign)
        for venue, qty in self.away.take(order.sign, order.left):
            self.tape.events.append(
                Routed(
                    order.owner.name, order.id or "", self.symbol, venue, price, qty, side, order.left - qty
                )
            )
            self.reduce(order, qty)
        for quote in self.away.quotes:
            self.tape.notes.append(quote.note(self.symbol))
        if order.left > 0:
            self.enter(order, Terms(False, True, terms.cap, terms.cap_after))
        self.follow_away()

    def _end_crossed_pauses(self) -> None:
        if (self.bid_hold is None and self.ask_hold is None) or not self.is_nationally_crossed():
            return
        for hold in (self.bid_hold, self.ask_hold):
            if hold is not None and hold.kind == "pause" and hold.serial:
                hold.end()
