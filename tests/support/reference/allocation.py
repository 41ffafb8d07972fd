"""Who gets what at one price, the lead maker's share, and what follows from a trade."""

from . import arm, clearing, stops
from .terms import BUY, NAMES, cancel, reduce


def in_turn(qty, orders):
    shares = {}
    for order in orders:
        shares[order] = min(order.left, qty - sum(shares.values()))
    return shares


def pro_rata(qty, sizes):
    """`sizes` has each order's counted size, in time priority."""
    total = sum(sizes.values())
    if qty >= total:
        return dict(sizes)
    shares = {order: qty * size // total for order, size in sizes.items()}
    for order in sorted(sizes, key=lambda order: -sizes[order])[: qty - sum(shares.values())]:
        shares[order] += 1
    return shares


def tier(order):
    return 0 if order.is_customer else 1 if order.is_quote else 2


def allocate(book, qty, level, caps=None):
    """Each order's share, by tier and then time. `level` is in time priority."""
    if book.settings["allocation"] == "time":
        return in_turn(qty, level)
    shares = in_turn(qty, [order for order in level if tier(order) == 0])
    for number in (1, 2):
        orders = [order for order in level if tier(order) == number]
        sizes = {order: min(order.left, (caps or {}).get(order, order.left)) for order in orders}
        shares |= pro_rata(qty - sum(shares.values()), sizes)
    return shares


def allocate_with_lead(taker, level):
    book, name = taker.book, taker.book.settings["lead_maker"]
    plain = allocate(book, taker.left, level)
    lead = next((order for order in level if order.kind == "quote" and order.by == name), None)
    rest = taker.left - sum(share for order, share in plain.items() if order.is_customer)
    others = {order.by for order in level if order.is_quote and order.by != name}
    if not lead or not rest:
        return plain
    if taker.qty <= book.settings["small_order"]:
        share = min(rest, lead.left)
    elif others:
        share = min(max(plain[lead], rest * (60 if len(others) == 1 else 40) // 100, 1), lead.left)
    else:
        return plain
    book.exchange.seen["lead's share"] += 1
    shares = allocate(book, taker.left - share, [order for order in level if order is not lead])
    return {order: share if order is lead else shares[order] for order in plain}


def prevents_self_trade(one, other):
    return one.by == other.by and one.book.exchange.setting(one.by, "self_trade", "allow") != "allow"


def prevent_self_trade(one, other):
    """Cancels one of the two and says so, if they may not trade."""
    if not prevents_self_trade(one, other):
        return False
    choose = max if one.book.exchange.setting(one.by, "self_trade") == "cancel_newest" else min
    cancel(choose(one, other, key=lambda order: order.arrival), "self_trade")
    return True


def report(book, buy, sell, price, qty, taker, kind=None):
    """A trade and all that it causes, except that the orders keep their size. `taker` is a side, or None."""
    book.exchange.emit(
        "trade",
        symbol=book.symbol,
        price=price,
        qty=qty,
        taker=NAMES.get(taker),
        kind=kind,
        buyer=buy.by,
        buy_id=buy.id,
        seller=sell.by,
        sell_id=sell.id,
        **clearing.clear_trade(book, buy, sell, price, qty, taker),
    )
    arm.count(buy, sell, qty)
    arm.count(sell, buy, qty)
    if kind != "complex":
        book.last_price = price
        stops.elect_by_trade(book, price, kind)


def trade(taker, maker, price, qty, kind=None):
    if qty:
        buy, sell = (taker, maker) if taker.side == BUY else (maker, taker)
        report(taker.book, buy, sell, price, qty, taker.side, kind)
        reduce(maker, qty)
        reduce(taker, qty)
