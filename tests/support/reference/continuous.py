"""Continuous option trading: the bound, an incoming order, managed orders and the order monitor."""

from dataclasses import dataclass, field
from decimal import Decimal

from . import allocation, arm, holds
from .terms import BUY, RESTING_TIFS, SELL, best, by_arrival, cancel, lift, put_in_book, within


@dataclass
class Entry:
    """The terms on which an order goes through the rules this time."""

    is_new: bool = False  # Until it has traded with a level.
    may_pause: bool = True
    routes_at_once: bool = False
    keeps_priority: bool = False
    caps: dict = field(default_factory=dict)


def take_range_bound(order, start):
    book = order.book
    bound = start + order.side * book.underlying.amount("trade_range", start)
    order.bound, order.bound_is_range = max(bound, min(book.lowest_tick, start)), True


def take_bound(order):
    book = order.book
    offer, protection = book.national(-order.side), book.settings["protection"]
    order.bound, order.bound_is_range, order.range_holds = None, False, 0
    if offer is None or order.iso:
        return
    if protection == "nom":
        take_range_bound(order, offer)
    elif protection == "miax" and order.origin != "market_maker":
        ticks = order.protection_ticks
        order.bound = offer
        for _ in range(book.settings["protection_ticks"] if ticks is None else ticks):
            order.bound = book.tick_behind(-order.side, order.bound) or order.bound


def arrive(order):
    take_bound(order)
    enter(order, Entry(is_new=True))


def enter_again(order, **terms):
    if order.left:  # ARM may have pulled it while it waited for its turn.
        lift(order)
        order.iso = False
        enter(order, Entry(**terms))


def enter(order, entry):
    book, side = order.book, order.side
    if hold := book.holds.get(side):
        if order.iso:
            book.exchange.seen["ISO ends a hold"] += 1
            holds.end(hold)
        elif order.tif in ("ioc", "fok"):
            return cancel(order, order.tif)
        elif within(side, hold.price, order.reach):
            return holds.join(hold, order, entry)
    if not could_fill(order, ceiling(order)):
        return cancel(order, order.tif)
    sweep(order, entry)
    if order.left and order.place == "nowhere":
        dispose(order, entry)
    return None


def ceiling(order):
    return order.reach if order.iso else best(-order.side, order.reach, order.book.away(-order.side))


def minimum(order):
    return order.qty if order.tif == "fok" else order.min_qty or 0


def could_fill(order, ceiling):
    """Whether its minimum, if it has one, is there to be taken."""
    book, side, found = order.book, order.side, 0
    offers = [each for each in book.resting(-side) if within(side, each.booked, ceiling)]
    stops_at_own = book.exchange.setting(order.by, "self_trade") == "cancel_newest"
    for price in sorted({each.booked for each in offers}, key=lambda price: side * price):
        level = book.level(-side, price)
        if book.settings["allocation"] == "pro-rata":
            level.sort(key=lambda each: each.by != order.by)
        for each in level:
            if not allocation.prevents_self_trade(order, each):
                found += each.left
            elif stops_at_own:
                return found >= minimum(order)
    return found >= minimum(order)


def sweep(order, entry):
    book, side = order.book, order.side
    may_pause = entry.may_pause and can_start_pause(order)
    while order.left and within(side, price := book.best_booked(-side), ceiling(order)):
        held_a_quote = any(each.is_quote for each in book.level(-side, price))
        take_level(order, price, entry)
        if order.qty - order.left >= minimum(order):
            arm.examine(book.underlying)
        if may_pause and order.left and held_a_quote and price not in (order.limit, book.away(-side)):
            holds.start_pause(order, price, entry)
            return


def can_start_pause(order):
    book = order.book
    return (
        book.settings["protection"] == "miax"
        and book.settings["refresh_ms"] > 0
        and order.tif in RESTING_TIFS
        and not order.iso
        and order.origin != "market_maker"
        and order.side not in book.holds
        and not holds.nbbo_is_crossed(book)
    )


def take_level(order, price, entry):
    book, side = order.book, order.side
    if book.settings["allocation"] == "time":
        for each in book.level(-side, price):
            if order.left and each.left and not allocation.prevent_self_trade(order, each):
                allocation.trade(order, each, price, min(order.left, each.left))
        return
    for each in book.level(-side, price):
        if order.left:
            allocation.prevent_self_trade(order, each)
    level = book.level(-side, price)
    if not order.left or not level:
        return
    if entry.is_new and not book.holds and within(side, price, book.away(-side)):
        shares = allocation.allocate_with_lead(order, level)
    else:
        shares = allocation.allocate(book, order.left, level, entry.caps)
    if any(each.left > entry.caps.get(each, each.left) for each in level):
        book.exchange.seen["capped size"] += 1
    entry.is_new = False
    for each, share in shares.items():
        allocation.trade(order, each, price, share)


def dispose(order, entry):
    """What is left after trading."""
    book, side = order.book, order.side
    away = book.away(-side)
    if order.tif == "ioc":
        cancel(order, "ioc")
    elif order.limit is None and side == SELL and book.settings["protection"] == "miax" and has_no_bid(book):
        monitor(order, entry)
    elif not order.iso and within(side, away, order.reach):
        if not order.route:
            manage(order, away, entry.keeps_priority)
        elif entry.routes_at_once or not book.settings["route_ms"] or side in book.holds:
            holds.route(order, entry)
        else:
            holds.start_route_timer(order, away, entry)
    elif order.bound is not None and not within(side, order.limit, order.bound):
        if order.bound_is_range:
            holds.start_range_hold(order, entry)
        else:
            cancel(order, "protection")
    elif order.limit is None:
        cancel(order, "no_market")
    else:
        put_in_book(order, order.limit, keep_priority=entry.keeps_priority)
        if order.iso:
            holds.end_pauses_if_crossed(book)


def has_no_bid(book):
    responses = [order for order in book.resting(BUY) if order.tif == "aoc"]
    return book.national(BUY) is None and not responses


def monitor(order, entry):
    book = order.book
    if within(BUY, book.best_shown(SELL), Decimal("0.10")):
        book.exchange.seen["market sell converted"] += 1
        order.limit, order.bound = book.lowest_tick, None
        enter_again(order, may_pause=entry.may_pause, routes_at_once=entry.routes_at_once)
    else:
        cancel(order, "no_bid")


def manage(order, away, keep_priority=False):
    if order.limit is None:
        cancel(order, "no_market")
    else:
        put_in_book(order, away, behind=True, keep_priority=keep_priority)
        order.managed = True


def is_due(order):
    return order.managed and not within(order.side, order.book.away(-order.side), order.booked)


def managed_in_turn(book):
    """Yields each managed order that is due when its turn comes."""
    for side in (BUY, SELL):
        for order in by_arrival(book.resting(side)):
            if is_due(order):
                book.exchange.seen["managed order entered again"] += 1
                yield order


def follow_away(book):
    for order in managed_in_turn(book):
        enter_again(order)
