"""The refresh pause, the route timer and the range hold."""

from dataclasses import dataclass, field, replace
from decimal import Decimal

from . import clearing, continuous
from .terms import BUY, NAMES, SELL, Book, best, by_arrival, cancel, crossed, lift, put_in_book, reduce

DURATIONS = {"pause": "refresh_ms", "route": "route_ms", "range": "range_ms"}


@dataclass(eq=False)
class Hold:
    book: Book
    kind: str
    side: int
    price: Decimal
    began: int
    members: list = field(default_factory=list)


def start(book, kind, side, price):
    exchange = book.exchange
    exchange.seen[f"{kind} hold"] += 1
    hold = book.holds[side] = Hold(book, kind, side, price, exchange.stamp())
    exchange.after(book.settings[DURATIONS[kind]], lambda: book.holds.get(side) is hold, lambda: expire(hold))
    return hold


def has_used_its_steps(order):
    return order.range_holds >= order.book.settings["range_steps"]


def join(hold, order, entry):
    if hold.kind == "range":
        if has_used_its_steps(order):
            cancel(order, "range")
            return
        order.range_holds += 1
    put_in_book(order, hold.price, behind=hold.kind == "route", keep_priority=entry.keeps_priority)
    hold.members.append(order)


def announce(type, order, price):
    order.book.exchange.emit(
        type, symbol=order.book.symbol, side=NAMES[order.side], qty=order.left, price=price
    )


def start_pause(order, price, entry):
    announce("liquidity_refresh", order, price)
    join(start(order.book, "pause", order.side, price), order, entry)


def start_route_timer(order, price, entry):
    announce("route_notice", order, price)
    hold = start(order.book, "route", order.side, price)
    for each in order.book.level(order.side, price):
        if each.managed:
            each.managed = False
            hold.members.append(each)
    join(hold, order, entry)


def start_range_hold(order, entry):
    if order.side in order.book.holds or has_used_its_steps(order):
        cancel(order, "range")
    else:
        join(start(order.book, "range", order.side, order.bound), order, entry)


def takes_responses(book, side):
    """Whether an AOC order on this side has a hold to respond to."""
    return list(book.holds) == [-side] and book.holds[-side].kind != "range"


def expire(hold):
    if hold.kind == "range":
        for member in hold.members:
            continuous.take_range_bound(member, hold.price)
    end(hold)


def end(hold):
    book, side = hold.book, hold.side
    del book.holds[side]
    for member in hold.members:
        lift(member)
    responses = [order for order in book.at("hold_response") if order.side != side]
    for response in responses:
        book.exchange.seen["response to a hold booked"] += 1
        response.place, response.priority = "book", response.arrival
        response.booked = best(side, response.limit, hold.price, book.away(side))
    caps = {}
    if hold.kind != "range":
        total = sum(member.left for member in hold.members)
        caps = {order: total for order in book.resting(-side) if order.arrival > hold.began}
    for member in by_arrival(hold.members):
        continuous.enter_again(member, may_pause=False, routes_at_once=hold.kind == "route", caps=caps)
    for response in responses:
        cancel(response, "aoc")


def nbbo_is_crossed(book):
    return book.away_is_crossed() or crossed(book.national(BUY), book.national(SELL))


def end_pauses_if_crossed(book):
    pauses = [hold for side in (BUY, SELL) if (hold := book.holds.get(side)) and hold.kind == "pause"]
    if pauses and nbbo_is_crossed(book):
        for hold in pauses:
            if book.holds.get(hold.side) is hold:
                book.exchange.seen["crossed market ends a pause"] += 1
                end(hold)


def route(order, entry):
    book, side = order.book, order.side
    price = book.away(-side)
    for venue, quote in sorted(book.venues.items()):
        if order.left and -side in quote and quote[-side][0] == price:
            qty = min(order.left, quote[-side][1])
            book.exchange.emit("routed", **order.names, venue=venue, price=price, qty=qty)
            clearing.move(book, order.by, venue, side * qty, price)
            reduce(order, qty)
            quote[-side][1] -= qty
            if not quote[-side][1]:
                del quote[-side]
    if order.left:
        continuous.enter(order, replace(entry, may_pause=False, routes_at_once=True))
    continuous.follow_away(book)
