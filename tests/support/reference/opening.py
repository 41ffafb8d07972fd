"""The opening and halt cross, halts and the close."""

from dataclasses import dataclass
from decimal import Decimal

from . import allocation, arm, auction, continuous, holds, stocks
from .terms import (
    BUY,
    INFINITY,
    PENNY,
    SELL,
    best,
    by_arrival,
    cancel,
    crossed,
    lift,
    put_in_book,
    reduce,
    round_down,
    round_up,
    within,
)


@dataclass(eq=False)
class Process:
    has_waited: bool


def queue(order):
    order.iso, order.bound, order.bound_is_range, order.range_holds = False, None, False, 0
    put_in_book(order, order.limit)


def start_trading(underlying, on):
    underlying.state, underlying.waits_for = "open", None if on == "bell" else on
    declare_open(underlying.stock, None, 0)
    stocks.reprice(underlying.stock)


def start_process(book):
    exchange, wait = book.exchange, book.settings["open_wait_ms"]
    process = book.process = Process(has_waited=not wait)
    if wait:
        exchange.after(wait, lambda: book.process is process, lambda: setattr(process, "has_waited", True))
    exchange.after(book.settings["return_ms"], lambda: book.process is process, lambda: give_back(book))


def give_back(book):
    for order in by_arrival(book.orders):
        asked = book.exchange.setting(order.by, "return_unopened")
        if asked and order.via == "fix" and order.tif not in ("gtc", "gtd"):
            cancel(order, "unopened")


def open_what_can(underlying):
    if underlying.state != "open" or underlying.waits_for:
        return
    for book in underlying.series:
        if not book.is_open and not book.process:
            start_process(book)
    # One series' cross may engage ARM, and so change another.
    while [book for book in underlying.series if book.process and try_to_open(book)]:
        pass


def price_of(order):
    return order.side * INFINITY if order.limit is None else order.limit


def can_trade(book):
    buys, sells = book.resting(BUY), book.resting(SELL)
    return buys and sells and max(map(price_of, buys)) >= min(map(price_of, sells))


def valid_width_nbbo(book):
    makers = [
        order
        for order in book.at("book")
        if order.is_quote or (order.origin == "market_maker" and order.via == "native")
    ]
    bid, offer = (best(side, *(each.limit for each in makers if each.side == side)) for side in (BUY, SELL))
    if crossed(bid, offer):
        bid = offer = None
    bid, offer = best(BUY, bid, book.raw_away(BUY), Decimal(0)), best(SELL, offer, book.raw_away(SELL))
    if offer is None or offer - bid > book.underlying.amount("valid_width", bid):
        return None
    return bid, offer


def may_open(book):
    if book.away_is_crossed():
        return False
    if valid_width_nbbo(book):
        return True
    venues = sum(1 for quote in book.venues.values() if quote)
    return not can_trade(book) and (venues >= book.settings["open_venues"] or book.process.has_waited)


def willing(book, side, price):
    return [order for order in book.resting(side) if within(side, price, order.limit)]


def sizes(book, price):
    return [sum(order.left for order in willing(book, side, price)) for side in (BUY, SELL)]


def midpoint(book, low, high):
    middle = (low + high) / 2
    return round_down(middle) if book.last_price and book.last_price < middle else round_up(middle)


def find_price(book):
    """None if it could not cross now."""
    if not can_trade(book) or book.away_is_crossed() or not (nbbo := valid_width_nbbo(book)):
        return None
    bid, offer = nbbo
    low = best(BUY, bid - book.underlying.amount("open_range", bid), book.away(BUY), PENNY)
    high = best(SELL, offer + book.underlying.amount("open_range", offer), book.away(SELL))
    pennies = range(int(round_up(low) * 100), int(round_down(high) * 100) + 1)
    candidates = {cents * PENNY: sizes(book, cents * PENNY) for cents in pennies}
    most = max(map(min, candidates.values()), default=0)
    if not most:
        return None
    surplus = {price: buys - sells for price, (buys, sells) in candidates.items() if min(buys, sells) == most}
    if even := [price for price in surplus if surplus[price] == 0]:
        low = best(BUY, bid, *(order.limit for order in willing(book, SELL, even[0])))
        high = best(SELL, offer, *(order.limit for order in willing(book, BUY, even[0])))
        return min(even, key=lambda price: abs(price - midpoint(book, low, high)))
    buyers_left = [price for price in surplus if surplus[price] > 0]
    sellers_left = [price for price in surplus if surplus[price] < 0]
    if buyers_left and sellers_left:
        return midpoint(book, max(buyers_left), min(sellers_left))
    return max(buyers_left) if buyers_left else min(sellers_left)


def fills(book, side, price):
    orders, qty, shares = willing(book, side, price), min(sizes(book, price)), {}
    for limit in sorted(set(map(price_of, orders)), key=lambda limit: -side * limit):
        level = [order for order in orders if price_of(order) == limit]
        shares |= allocation.allocate(book, qty - sum(shares.values()), level)
    return [[order, share] for order, share in shares.items() if share]


def pair_off(book, price):
    buys, sells, pairs = fills(book, BUY, price), fills(book, SELL, price), []
    while buys:
        qty = min(buys[0][1], sells[0][1])
        pairs.append((buys[0][0], sells[0][0], qty))
        for side in (buys, sells):
            side[0][1] -= qty
            if not side[0][1]:
                del side[0]
    return pairs


def prevent_self_trades(book, price):
    """Leaves nobody who prevents them on both sides at this price. Says whether it cancelled anything."""
    buys, sells = (
        sorted(willing(book, side, price), key=lambda order: -order.side * price_of(order))
        for side in (BUY, SELL)
    )
    pairs = [(buy, sell) for buy in buys for sell in sells]
    prevented = [allocation.prevent_self_trade(buy, sell) for buy, sell in pairs if buy.left and sell.left]
    return any(prevented)


def try_to_open(book):
    while may_open(book):
        price = find_price(book)
        if price is None:
            open_without_cross(book)
            return True
        if not prevent_self_trades(book, price):
            cross(book, price)
            return True
        book.exchange.seen["self-trade prevented in a cross"] += 1
    return False


def declare_open(book, price, qty):
    book.is_open, book.process, book.last_bbo = True, None, None
    book.exchange.emit("opened", symbol=book.symbol, price=price, qty=qty)


def cancel_opening_only(book):
    for order in by_arrival(book.at("book")):
        if order.tif in ("opg", "ioc"):
            cancel(order, order.tif)


def open_without_cross(book):
    declare_open(book, None, 0)
    cancel_opening_only(book)
    orders = by_arrival(book.at("book"))
    for order in orders:
        lift(order)
    for order in orders:
        continuous.take_bound(order)
        continuous.enter_again(order)


def cross(book, price):
    pairs = pair_off(book, price)
    book.exchange.seen["cross"] += 1
    for buy, sell, qty in pairs:
        allocation.report(book, buy, sell, price, qty, taker=None)
        reduce(buy, qty)
        reduce(sell, qty)
    declare_open(book, price, sum(qty for _, _, qty in pairs))
    arm.examine(book.underlying)
    cancel_opening_only(book)
    for side in (BUY, SELL):
        place_what_is_left(book, side, price)


def place_what_is_left(book, side, price):
    at_away = book.away(-side) == price
    through = by_arrival(order for order in book.resting(side) if side * price_of(order) > side * price)
    if at_away:
        for order in book.level(side, price):
            continuous.manage(order, price, keep_priority=True)
    for order in through:
        lift(order)
        continuous.take_range_bound(order, price)
    if at_away:
        for order in through:
            continuous.enter_again(order, may_pause=False, routes_at_once=True, keeps_priority=True)
    elif through:
        hold = holds.start(book, "range", side, price)
        for order in through:
            holds.join(hold, order, continuous.Entry(keeps_priority=True))


def publish_imbalances(underlying):
    for book in underlying.series:
        if not book.is_open and can_trade(book):
            price = find_price(book)
            buys, sells = (0, 0) if price is None else sizes(book, price)
            side = "buy" if buys > sells else "sell" if sells > buys else None
            book.exchange.emit(
                "imbalance",
                symbol=book.symbol,
                price=price,
                paired=min(buys, sells),
                surplus=abs(buys - sells),
                side=side,
            )


def outlives_the_day(order):
    return order.tif in ("gtc", "gtd") and (order.limit is not None or order.place == "stop")


def stop_trading(underlying, reason):
    """`reason` is halt or close."""
    for book in underlying.series:
        if book.auction:
            book.exchange.seen[f"{reason} in an auction"] += 1
            auction.end(book)
    underlying.state, underlying.waits_for = "halted" if reason == "halt" else "closed", None
    for book in underlying.books:
        book.is_open, book.process, book.holds = False, None, {}
        book.exchange.emit(underlying.state, symbol=book.symbol)
        for response in book.at("hold_response"):
            cancel(response, "aoc")
    for maker in {order.by: None for order in underlying.orders}:
        arm.pull(underlying, maker, reason)
    for order in underlying.orders:
        if reason == "close" and not outlives_the_day(order):
            cancel(order, "close")
        elif order.place == "book" and not order.book.is_stock:
            queue(order)
