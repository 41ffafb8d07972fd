"""Complex orders. Each is kept as a buy of its own legs, so a sale has them reversed."""

from math import gcd
from typing import NamedTuple

from . import allocation, arm
from .terms import BUY, MAX_QTY, PENNY, SELL, Book, best, cancel, reduce, round_down, round_up, within


class Leg(NamedTuple):
    book: Book
    side: int
    ratio: int


def faults(order):
    books, ratios = [leg.book for leg in order.legs], [leg.ratio for leg in order.legs]
    return {
        "bad_order": not 2 <= len(books) <= 8
        or len(set(books)) < len(books)
        or any(book.is_stock or book.underlying is not order.book.underlying for book in books)
        or gcd(*ratios) != 1
        or max(ratios) > min(3 * min(ratios), 99)
        or order.tif not in ("day", "gtc", "ioc"),
        "bad_qty": order.qty * max(ratios) > MAX_QTY,
        "bad_price": order.limit % PENNY or is_given_away(order) or is_absurd_vertical(order),
    }


def is_given_away(order):
    sides = {leg.side for leg in order.legs}
    return len(sides) == 1 and sides.pop() * order.limit < PENNY * sum(leg.ratio for leg in order.legs)


def is_absurd_vertical(order):
    if [leg.ratio for leg in order.legs] != [1, 1] or any(leg.book.is_stock for leg in order.legs):
        return False
    low, high = sorted(order.legs, key=lambda leg: leg.book.strike)
    if low.side == high.side or (low.book.expiry, low.book.is_call) != (high.book.expiry, high.book.is_call):
        return False
    net = order.limit * (low if low.book.is_call else high).side
    return not -10 * PENNY <= net <= high.book.strike - low.book.strike + 10 * PENNY


def net_of(legs, prices):
    return sum(leg.side * leg.ratio * price for leg, price in zip(legs, prices, strict=True))


def rank(order):
    return -order.limit, not order.is_customer, order.arrival


def derived_offer(order):
    """The legs' prices and the size, if they are on offer within its limit."""
    prices, sizes = [], []
    for book, side, ratio in order.legs:
        price = book.best_booked(-side)
        if not within(side, price, book.away(-side)):
            return None
        prices.append(price)
        sizes.append(sum(each.left for each in book.level(-side, price)) // ratio)
    return (prices, min(sizes)) if min(sizes) and net_of(order.legs, prices) <= order.limit else None


def allowed_prices(book):
    if book.national(SELL) is None:
        return []
    low = round_up(best(BUY, PENNY, book.national(BUY), book.best_booked(BUY)))
    high = round_down(best(SELL, book.national(SELL), book.best_booked(SELL)))
    return [cents * PENNY for cents in range(int(low * 100), int(high * 100) + 1)]


def meets_customer(book, price):
    return any(each.is_customer and each.booked == price for each in book.at("book"))


def is_inside(book, price):
    return price not in (book.best_booked(BUY), book.best_booked(SELL))


def is_split(legs, prices, net):
    priced = [(leg.book, price) for leg, price in zip(legs, prices, strict=True)]
    return (
        all(price in allowed_prices(book) for book, price in priced)
        and net_of(legs, prices) == net
        and (any(is_inside(*each) for each in priced) or not any(meets_customer(*each) for each in priced))
    )


def all_splits(legs):
    """One split for each net that has any. It tries every price of every leg."""
    found = {(0, False, False): []}
    for book, side, ratio in legs:
        choices = [
            (price, meets_customer(book, price), is_inside(book, price)) for price in allowed_prices(book)
        ]
        found = {
            (net + side * ratio * price, any_customer or customer, any_inside or inside): [*prices, price]
            for (net, any_customer, any_inside), prices in found.items()
            for price, customer, inside in choices
        }
    return {net: prices for (net, customer, inside), prices in found.items() if inside or not customer}


def complex_offer(order):
    """The earlier order that it would trade with, the net and a split; or None."""
    reverse = {leg._replace(side=-leg.side) for leg in order.legs}
    offers = [
        each
        for each in order.book.at("complex_book")
        if set(each.legs) == reverse and each.arrival < order.arrival and -each.limit <= order.limit
    ]
    splits = all_splits(order.legs) if offers else {}
    for offer in sorted(offers, key=rank):
        if nets := [net for net in splits if -offer.limit <= net <= order.limit]:
            return offer, min(nets), splits[min(nets)]
        order.book.exchange.seen["no split"] += 1
    return None


def next_step(order):
    """A function that takes the step, or None if it cannot trade."""
    if not all(leg.book.is_open and not leg.book.is_busy() for leg in order.legs):
        return None
    derived, resting = derived_offer(order), complex_offer(order)
    if resting and (not derived or resting[1] < net_of(order.legs, derived[0])):
        return lambda: trade_with_order(order, *resting)
    return derived and (lambda: trade_with_legs(order, *derived))


def report_leg(order, leg, other, price, qty, kind):
    buy, sell = (order, other) if leg.side == BUY else (other, order)
    allocation.report(leg.book, buy, sell, price, qty, leg.side, kind)


def fill(order, net, qty):
    reduce(order, qty)
    order.book.exchange.emit("complex_fill", **order.names, price=net, qty=qty, left=order.left)


def trade_with_legs(order, prices, size):
    levels = [leg.book.level(-leg.side, price) for leg, price in zip(order.legs, prices, strict=True)]
    if any(allocation.prevents_self_trade(order, each) for level in levels for each in level):
        cancel(order, "self_trade")
        return
    qty = min(order.left, size)
    for leg, price, level in zip(order.legs, prices, levels, strict=True):
        for each, share in allocation.allocate(leg.book, qty * leg.ratio, level).items():
            if share:
                report_leg(order, leg, each, price, share, "legged")
                reduce(each, share)
    fill(order, net_of(order.legs, prices), qty)
    order.book.exchange.seen["leg engages ARM"] += arm.examine(order.book.underlying)


def trade_with_order(order, other, net, split):
    if allocation.prevent_self_trade(order, other):
        return
    exchange, qty = order.book.exchange, min(order.left, other.left)
    exchange.seen["net moved to find a split"] += net != -other.limit
    suggested = [exchange.suggested_price(leg.book) for leg in order.legs]
    if is_split(order.legs, suggested, net):
        split = suggested
    for leg, price in zip(order.legs, split, strict=True):
        report_leg(order, leg, other, price, qty * leg.ratio, "complex")
    fill(order, net, qty)
    fill(other, -net, qty)


def trade_all(order):
    while order.left and (step := next_step(order)):
        step()


def enter(order):
    order.place = "complex_book"
    trade_all(order)
    if order.tif == "ioc":
        cancel(order, "ioc")


def trade_resting(underlying):
    """Says whether any did."""
    before = len(underlying.exchange.events)
    while able := [order for order in underlying.stock.at("complex_book") if next_step(order)]:
        underlying.exchange.seen["resting complex order takes"] += 1
        leaders = [min((each for each in able if set(each.legs) == set(one.legs)), key=rank) for one in able]
        trade_all(min(leaders, key=lambda order: order.arrival))
    return len(underlying.exchange.events) > before
