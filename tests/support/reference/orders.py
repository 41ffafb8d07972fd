"""Taking in orders, quotes and replaces: every reason to reject one, and where it goes if there is none."""

from dataclasses import replace as changed
from decimal import Decimal

from . import auction, continuous, holds, opening, packages, stocks
from .terms import MAX_QTY, RESTING_TIFS, cancel, lift, remove


class Rejection(Exception):
    """Its argument is the set of all the reasons that apply."""


def refuse(*faults, **more):
    """Each of the faults maps a reason to whether it applies."""
    if reasons := {reason for each in (*faults, more) for reason, applies in each.items() if applies}:
        raise Rejection(reasons)


def find(underlying, by, id):
    return next((order for order in underlying.orders if (order.by, order.id) == (by, id)), None)


def has_clashing_fields(order):
    book, tif, is_market = order.book, order.tif, order.limit is None
    stock_flags = order.is_dark or order.alo or order.ndr
    clashes = [
        order.iso and is_market,
        order.route and order.origin not in ("priority_customer", "non_priority_customer"),
        order.kind == "equote" and (is_market or tif != "day"),
        order.alo and (tif in ("ioc", "fok") or order.ndr or (order.hidden and not order.midpoint)),
        order.ndr and (tif == "ioc" or not order.is_dark),
        stock_flags and (is_market or not book.is_stock),
        book.is_stock and (order.route or order.is_quote or tif in ("opg", "aoc")),
        (tif == "gtd") != (order.expires is not None),
        order.expires is not None and order.expires <= book.exchange.now,
    ]
    if order.stop is not None:
        clashes += [
            tif not in RESTING_TIFS,
            order.iso,
            order.is_quote,
            stock_flags,
            not book.on_tick(order.stop),
        ]
    if order.display is not None:
        clashes += [not book.is_stock, is_market, order.is_dark, tif not in RESTING_TIFS]
        clashes += [order.display < book.settings["round_lot"]]
    if order.min_qty is not None:
        clashes += [tif != "ioc", not 1 <= order.min_qty <= order.qty]
    return any(clashes)


def is_priced_through(order):
    book = order.book
    if not (book.settings["price_check"] and book.is_open) or order.is_quote or order.stop or not order.limit:
        return False
    offer = book.national(-order.side)
    return offer is not None and order.side * (order.limit - offer) >= min(Decimal("2.50"), offer / 2)


def is_off_tick(order):
    if order.limit is None:
        return False
    if auction.claims(order):
        return order.limit <= 0 or order.limit * 100 % 1 != 0
    return not order.book.on_tick(order.limit)


def is_too_large(order):
    most = order.book.exchange.setting(order.by, "max_order_qty", 0)
    return order.kind != "quote" and 0 < most < order.qty * max((leg.ratio for leg in order.legs), default=1)


def standing_faults(book, by, quoting):
    return {
        "killed": by in book.exchange.killed,
        "arm_engaged": quoting and by in book.underlying.engaged,
        "arm_locked": quoting and by in book.exchange.locked,
    }


def term_faults(order):
    """Of its size and price, whether it is new or replaced."""
    book, faults = order.book, {"bad_qty": not 1 <= order.qty <= MAX_QTY}
    if order.kind == "complex":
        return [faults, packages.faults(order)]
    if order.kind != "paired":
        faults["bad_price"] = is_off_tick(order) or (order.stop is not None and not book.on_tick(order.stop))
        faults["not_open"] = book.is_stock and not book.is_open
        faults["no_auction"] = auction.claims(order) and not auction.is_good_response(order)
    return [faults]


def arrival_faults(order):
    """Of a new order, or a replace that loses priority."""
    is_simple = order.kind not in ("complex", "paired")
    return standing_faults(order.book, order.by, order.is_quote) | {
        "max_order_qty": is_too_large(order),
        "price_through": is_simple and is_priced_through(order),
        "auction_running": is_simple and auction.is_initiator_interfering(order),
    }


def new_faults(order):
    book, tif = order.book, order.tif
    is_taken = order.id is not None and find(book.underlying, order.by, order.id)
    faults = [*term_faults(order), arrival_faults(order), {"duplicate_id": is_taken}]
    if order.kind in ("complex", "paired"):
        return faults
    cannot_queue = tif == "fok" or (tif == "ioc" and order.via == "fix") or order.min_qty is not None
    has_auction = auction.claims(order) or holds.takes_responses(book, order.side)
    situation = {
        "bad_order": has_clashing_fields(order),
        "not_open": not book.is_open and cannot_queue,
        "already_open": book.is_open and tif == "opg",
        "no_auction": tif == "aoc" and not has_auction,
        "no_midpoint": order.midpoint and tif == "ioc" and stocks.midpoint(book) is None,
    }
    return [*faults, situation]


def admit(order):
    exchange = order.book.exchange
    order.left, order.arrival = order.qty, exchange.stamp()
    order.book.orders.append(order)
    if order.kind != "quote":
        exchange.emit("accepted", **order.names)
    if order.expires is not None:
        exchange.start_timer(order.expires, lambda: order.left > 0, lambda: cancel(order, "expired"))


def arrive(order):
    book = order.book
    order.arrival = order.priority = book.exchange.stamp()
    if order.kind == "complex":
        packages.enter(order)
    elif order.stop is not None:
        order.place = "stop"
    elif order.tif == "aoc":
        order.place = "auction_response" if auction.claims(order) else "hold_response"
    elif book.is_stock:
        stocks.enter(order, stocks.midpoint(book))
    elif book.is_open:
        continuous.arrive(order)
    else:
        opening.queue(order)


def submit(order):
    refuse(*new_faults(order))
    if auction.is_ended_by(order):
        auction.end_early(order.book)
        refuse(*new_faults(order))
    admit(order)
    arrive(order)


def submit_pair(agency, contra):
    refuse(*new_faults(agency), *new_faults(contra), auction.faults(agency, contra))
    admit(agency)
    admit(contra)
    auction.start(agency, contra)


def submit_quote(book, by, sides):
    """`sides` has none, one or two orders, the bid first."""
    refuse(
        *(faults for side in sides for faults in new_faults(side)),
        standing_faults(book, by, quoting=True),
        bad_order=book.is_stock,
        crossed_quote=len(sides) == 2 and sides[0].limit >= sides[1].limit,
    )
    if any(map(auction.is_ended_by, sides)):
        auction.end_early(book)
        submit_quote(book, by, sides)
        return
    for old in [order for order in book.orders if order.by == by and order.kind == "quote"]:
        remove(old)
    for side in sides:
        admit(side)
    for side in sides:
        if side.left:  # The bid's trades may have engaged ARM.
            arrive(side)


def replace(order, qty, limit):
    wanted = changed(order, qty=qty, limit=limit)
    keeps_priority = limit == order.limit and qty <= order.qty
    left = qty - (order.qty - order.left)
    loses_priority = left > 0 and not keeps_priority
    refuse(*term_faults(wanted), arrival_faults(wanted) if loses_priority else {})
    if left <= 0:
        cancel(order, "user")
        return
    if loses_priority and auction.is_ended_by(wanted):
        auction.end_early(order.book)
        refuse(arrival_faults(wanted), unknown_order=not order.left)
    order.book.exchange.emit("replaced", **order.names)
    order.qty, order.left, order.limit, order.slice = qty, left, limit, min(order.slice, left)
    if loses_priority:
        lift(order)
        order.iso = False
        arrive(order)
