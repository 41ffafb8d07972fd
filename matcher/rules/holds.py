"""What the refresh pause, the route timer (SR-MIAX-2014-17) and the range hold have in common."""

from typing import Final, final

from mypy_extensions import i64

from opencross.matcher.book.interest import UNLIMITED, Interest, State
from opencross.matcher.rules.series import Hold, HoldKind, Series


@final
class Terms:
    """What an order may do as it is entered, and how the other side counts against it."""

    def __init__(
        self,
        may_pause: bool,
        routes_now: bool,
        cap: i64 = UNLIMITED,
        cap_after: i64 = 0,
        is_new: bool = False,
    ) -> None:
        self.may_pause = may_pause
        self.routes_now = routes_now
        # Interest that arrived after `cap_after` counts for at most `cap` in a pro-rata allocation.
        self.cap = cap
        self.cap_after = cap_after
        self.is_new = is_new  # A new arrival that has yet to trade here. The lead maker has a share of it.

    def no_longer_new(self) -> "Terms":
        return Terms(self.may_pause, self.routes_now, self.cap, self.cap_after)

    def after_routing(self) -> "Terms":
        return Terms(False, True, self.cap, self.cap_after, self.is_new)


NEW: Final = Terms(may_pause=True, routes_now=False, is_new=True)
USUAL: Final = Terms(may_pause=True, routes_now=False)
ROUTING: Final = Terms(may_pause=False, routes_now=True)


def start_hold(book: Series, kind: HoldKind, sign: i64, price: i64, duration_ns: i64) -> Hold:
    assert book.hold(sign) is None
    hold, clock = Hold(book, kind, sign, price), book.market.clock
    book.set_hold(sign, hold)
    clock.start(hold, clock.now_ns + duration_ns)
    return hold


def join(hold: Hold, order: Interest) -> None:
    hold.book.rest(order, hold.price, State.HELD, stepped=hold.kind == "route")
    hold.members[order] = None
    if hold.kind == "range":
        order.range_holds += 1


def absorbs(hold: Hold, order: Interest) -> bool:
    """Deals with a same-side order, unless it has too little reach to join."""
    book = hold.book
    if order.tif == "ioc" or order.tif == "fok":
        book.cancel(order, order.tif)
    elif order.reach() < hold.price:
        return False
    elif hold.kind == "range" and is_out_of_range(book, order):
        book.cancel(order, "range")
    else:
        join(hold, order)
    return True


def take_apart(hold: Hold) -> tuple[list[Interest], list[Interest], Terms]:
    """At the end the members leave the book, and the responses are booked.

    Returns both, and the terms on which the members are to be entered again.
    """
    book = hold.book
    members, responses = book.dissolve(hold)
    size: i64 = 0
    for member in members:
        size += member.left
        book.lift(member)
    for response in responses:
        price = min(min(response.limit, -hold.price), book.away.facing(response.sign))
        book.rest(response, price, State.RESTING, stepped=False)
    cap = UNLIMITED if hold.kind == "range" else size
    return members, responses, Terms(False, hold.kind == "route", cap, hold.started)


def is_out_of_range(book: Series, order: Interest) -> bool:
    return order.range_holds >= book.market.settings.range_steps
