"""Stocks: shown, reserve, hidden and midpoint orders, and adding liquidity only."""

from . import allocation, continuous
from .terms import BUY, PENNY, SELL, best, by_arrival, cancel, lift, put_in_book, within


def protected(book, side):
    shown = [order for order in book.resting(side) if order.shown is not None]
    round_lots = [
        order.shown
        for order in shown
        if sum(each.exposed for each in shown if within(side, order.shown, each.shown))
        >= book.settings["round_lot"]
    ]
    return best(side, book.raw_away(side), *round_lots)


def midpoint(book):
    """None without a valid PBBO."""
    bid, offer = protected(book, BUY), protected(book, SELL)
    return (bid + offer) / 2 if bid is not None and offer is not None and bid < offer else None


def working_price(order, middle):
    """Of a hidden or midpoint order. None if it must wait."""
    if order.midpoint:
        return middle and best(-order.side, order.limit, middle)
    return best(-order.side, order.limit, order.book.away(-order.side))


def is_blocked(order):
    """A resting MPL-ALO that cannot trade."""
    return (
        order.alo
        and order.midpoint
        and any(
            within(order.side, each.booked, order.booked)
            and not (each.is_dark and each.booked == order.booked)
            for each in order.book.resting(-order.side)
        )
    )


def takeable(order, ceiling):
    """The orders that it may trade with, in their rank."""
    side = order.side
    if order.alo and order.midpoint:
        ceiling -= side * (PENNY if ceiling >= 1 else order.book.lowest_tick)
    offers = [
        each
        for each in order.book.resting(-side)
        if within(side, each.booked, ceiling)
        and not (order.alo and each.booked == order.limit)
        and not is_blocked(each)
    ]
    return sorted(offers, key=lambda each: (side * each.booked, each.is_dark))


def could_fill(order, ceiling):
    offers = takeable(order, ceiling)
    own = [each for each in offers if allocation.prevents_self_trade(order, each)]
    if own and order.book.exchange.setting(order.by, "self_trade") == "cancel_newest":
        # It ends at its own order, and a later slice at that price would go behind it.
        ahead = offers[: offers.index(own[0])]
        is_cut = [each.booked == own[0].booked and not own[0].is_dark for each in ahead]
        found = sum(each.exposed if cut else each.left for each, cut in zip(ahead, is_cut, strict=True))
    else:
        found = sum(each.left for each in offers if each not in own)
    return found >= continuous.minimum(order)


def take(taker, maker):
    if not allocation.prevent_self_trade(taker, maker):
        book, qty = taker.book, min(taker.left, maker.exposed)
        book.exchange.seen["midpoint trade"] += maker.midpoint
        book.exchange.seen["next slice"] += qty == maker.exposed < maker.left
        allocation.trade(taker, maker, maker.booked, qty)
        if book.underlying.waits_for == "trade":
            book.underlying.waits_for = None


def enter(order, middle):
    book, side = order.book, order.side
    ceiling = working_price(order, middle) if order.is_dark else continuous.ceiling(order)
    if order.iso and not order.midpoint:
        ceiling = order.limit
    if order.midpoint and middle is None:
        if order.tif == "fok":
            cancel(order, "fok")
        else:
            order.place, order.priority = "no_midpoint", book.exchange.stamp()
        return
    if not could_fill(order, ceiling):
        cancel(order, order.tif)
    while order.left and (offers := takeable(order, ceiling)):
        take(order, offers[0])
    if not order.left:
        return
    if order.tif == "ioc":
        cancel(order, "ioc")
    elif order.is_dark:
        put_in_book(order, working_price(order, middle))
    elif order.limit is None:
        cancel(order, "no_market")
    elif order.alo and any(not each.is_dark for each in book.level(-side, ceiling)):
        cancel(order, "alo")
    elif not order.iso and book.away(-side) == ceiling:
        continuous.manage(order, ceiling)
    else:
        put_in_book(order, order.limit)
    if order.alo and order.left and not is_blocked(order):
        offer_to_removers(order)


def offer_to_removers(alo):
    for each in alo.book.level(-alo.side, alo.booked):
        while each.ndr and each.left and alo.left:
            alo.book.exchange.seen["non-display remove"] += 1
            take(each, alo)


def enter_again(order, middle):
    lift(order)
    order.iso = False
    enter(order, middle)


def lift_stale(book, middle):
    dark = [order for order in book.at("book") + book.at("no_midpoint") if order.is_dark]
    stale = [order for order in dark if working_price(order, middle) != order.booked]
    for order in stale:
        lift(order)
    return stale


def reprice(book):
    while book.is_open:
        stale = lift_stale(book, midpoint(book))
        if not stale and not any(map(continuous.is_due, book.orders)):
            return
        for order in continuous.managed_in_turn(book):
            enter_again(order, None)
        middle = midpoint(book)
        for order in by_arrival(stale + lift_stale(book, middle)):
            enter_again(order, middle)
