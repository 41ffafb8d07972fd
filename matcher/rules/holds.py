"""One mechanism, three triggers: the refresh pause and route timer (SR-MIAX-2014-17), and the range hold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, Literal

from opencross.events import LiquidityRefresh, RouteNotice
from opencross.matcher.book.clock import Timer
from opencross.matcher.book.interest import UNLIMITED, Interest, by_arrival, side_name
from opencross.matcher.rules.protection import set_range_bound
from opencross.prices import to_decimal

if TYPE_CHECKING:
    from opencross.matcher.rules.series import Series

Kind = Literal["pause", "route", "range"]


class Terms:
    """What an order may do as it is entered, and how the other side counts against it."""

    def __init__(self, may_pause: bool, routes_now: bool, cap: int = UNLIMITED, cap_after: int = 0) -> None:
        self.may_pause = may_pause
        self.routes_now = routes_now
        # Interest that arrived after `cap_after` counts for at most `cap` in a pro-rata allocation.
        self.cap = cap
        self.cap_after = cap_after


USUAL: Final = Terms(may_pause=True, routes_now=False)
ROUTING: Final = Terms(may_pause=False, routes_now=True)


class Hold(Timer):
    """Keeps its members at one price until a deadline. The other side of the quote is not firm meanwhile."""

    def __init__(self, book: Series, kind: Kind, sign: int, price: int) -> None:
        super().__init__(book.tape.underlying)
        self.book = book
        self.kind: Kind = kind
        self.sign = sign
        self.price = price
        self.started = book.tape.stamps
        self.members: dict[Interest, None] = {}
        self.responses: dict[Interest, None] = {}

    def absorbs(self, order: Interest) -> bool:
        """Deals with a same-side order, unless it has too little reach to join."""
        if order.tif == "ioc" or order.tif == "fok":
            self.book.cancel(order, order.tif)
        elif order.reach() < self.price:
            return False
        elif self.kind == "range" and is_out_of_range(self.book, order):
            self.book.cancel(order, "range")
        else:
            self.add(order)
        return True

    def add(self, order: Interest) -> None:
        self.book.rest(order, self.price, self.kind == "route")
        self.members[order] = None
        order.hold = self
        if self.kind == "range":
            order.range_holds += 1

    def respond(self, order: Interest) -> None:
        self.responses[order] = None
        order.hold = self

    def release(self, order: Interest) -> None:
        order.hold = None
        if order.sign != self.sign:
            del self.responses[order]
            return
        del self.members[order]
        if not self.members:
            self.drop()

    def drop(self) -> None:
        """Ends it with nothing entered again."""
        for response in self._dissolve()[1]:
            self.book.cancel(response, "aoc")

    def fire(self) -> None:
        if self.kind == "range":
            for member in self.members:
                set_range_bound(self.book, member, self.price)
        self.end()

    def end(self) -> None:
        book = self.book
        members, responses = self._dissolve()
        cap = UNLIMITED if self.kind == "range" else sum([member.left for member in members])
        terms = Terms(False, self.kind == "route", cap, self.started)
        for member in members:
            book.lift(member)
        for response in responses:
            book.rest(response, min(response.limit, -self.price, book.away.facing(response.sign)))
        for member in members:
            if member.left:
                book.enter_on(member, terms)
        for response in responses:
            if response.left:
                book.cancel(response, "aoc")

    def _dissolve(self) -> tuple[list[Interest], list[Interest]]:
        members, responses = by_arrival(list(self.members)), by_arrival(list(self.responses))
        for order in members + responses:
            order.hold = None
        self.stop()
        self.book.set_hold(self.sign, None)
        return members, responses


def start_hold(book: Series, kind: Kind, sign: int, price: int, duration_ns: int) -> Hold:
    hold = Hold(book, kind, sign, price)
    book.set_hold(sign, hold)
    book.tape.clock.start(hold, book.tape.clock.now_ns + duration_ns)
    return hold


def start_pause(book: Series, order: Interest, price: int) -> None:
    start_hold(book, "pause", order.sign, price, book.tape.rules.refresh_ns).add(order)
    book.tape.events.append(
        LiquidityRefresh(book.symbol, side_name(order.sign), order.left, to_decimal(abs(price)))
    )


def start_route_timer(book: Series, order: Interest, away: int) -> None:
    hold = start_hold(book, "route", order.sign, away, book.tape.rules.route_ns)
    for managed in list(book.managed or ()):
        if managed.sign == order.sign and managed.booked() == away:
            book.lift(managed)
            hold.add(managed)
    hold.add(order)
    book.tape.events.append(
        RouteNotice(book.symbol, side_name(order.sign), order.left, to_decimal(abs(away)))
    )


def hold_for_range(book: Series, orders: list[Interest], price: int) -> None:
    hold: Hold | None = None
    for order in orders:
        if is_out_of_range(book, order):
            book.cancel(order, "range")
        else:
            hold = hold or start_hold(book, "range", order.sign, price, book.tape.rules.range_ns)
            hold.add(order)


def is_out_of_range(book: Series, order: Interest) -> bool:
    return order.range_holds >= book.tape.rules.range_steps
