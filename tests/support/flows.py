"""Seeded random scenarios over every order type and setting."""

import random
from decimal import Decimal

from market import CALL, PUT, cents

from opencross import (
    Away,
    Cancel,
    Close,
    Complex,
    Halt,
    Leg,
    MassCancel,
    Open,
    Order,
    Paired,
    Participant,
    Quote,
    Replace,
    Resume,
    Series,
    Tick,
    Underlying,
)

ORIGINS = ["priority_customer", "non_priority_customer", "firm", "market_maker"]


def scenario(seed, steps=400):
    draw = random.Random(seed)
    ticks = draw.choice(["penny-all", "penny-all", "nickel"])
    yield Underlying(
        "XYZ",
        ticks,
        draw.choice(["time", "pro-rata"]),
        draw.choice(["none", "nom", "miax", "miax"]),
        protection_ticks=draw.choice([0, 2, 5]),
        route_ms=draw.choice([0, 500]),
        trade_range=draw.choice([Decimal("0.02"), Decimal("0.05")]),
        range_steps=draw.choice([1, 3]),
        imbalance_ms=700,
        return_ms=1500,
    )
    yield from (Series(CALL), Series(PUT), Participant("A", self_trade="cancel_oldest", return_unopened=True))
    yield Participant("B", self_trade="cancel_newest")
    step, middle = 5 if ticks == "nickel" else 1, draw.choice([4, 20])
    clock, orders = Decimal(0), []
    for number in range(steps):
        symbol = draw.choice([CALL, CALL, CALL, PUT, "XYZ", "XYZ"])

        def price(symbol=symbol):
            return cents(
                200 + draw.randint(-4, 4) if symbol == "XYZ" else step * max(1, middle + draw.randint(-5, 5))
            )

        command = _command(draw, str(number), symbol, price, orders)
        if isinstance(command, Order):
            orders = [*orders[-15:], command]
        if draw.random() < 0.2:
            command.at = clock = clock + draw.choice([Decimal("0.1"), Decimal("0.5"), Decimal(2)])
        yield Open() if number == 25 else command


def elaborate_scenario(seed, steps=400):
    """The same with stops, reserves, GTD, minimum sizes, a lead maker, fees, auctions and spreads."""
    spreads, packages = random.Random(f"spreads {seed}"), []
    draw, clock, paired = random.Random(f"elaborate {seed}"), Decimal(0), None
    for number, command in enumerate(scenario(seed, steps)):
        clock = command.at or clock
        if isinstance(command, Underlying):
            command.lead_maker, command.auction_ms, command.round_lot = "D", 600, draw.choice([5, 10])
            command.price_check = draw.random() < 0.3
            command.fees = {"firm": (Decimal("-0.10"), Decimal("0.25"))} if draw.random() < 0.5 else None
        elif isinstance(command, Order) and command.symbol != "XYZ" and command.price and draw.random() < 0.3:
            by, id, symbol, side = command.by, f"p{number}", command.symbol, command.side
            if paired is None or draw.random() < 0.6:
                paired = Paired(by, id, f"c{number}", symbol, side, command.qty, command.price)
                yield paired
            other = "sell" if paired.side == "buy" else "buy"
            price = paired.price + cents(draw.choice([0, 0, 1, 2]) * (1 if other == "buy" else -1))
            qty, origin = draw.choice([1, 9, 200]), command.origin
            yield Order(draw.choice("ABCDEF"), f"r{number}", paired.symbol, other, qty, price, "aoc", origin)
        elif isinstance(command, Order):
            _add_terms(draw, command, clock)
        yield command
        if isinstance(command, Quote) and command.symbol != "XYZ":
            for count in range(spreads.randint(1, 4)):
                yield _spread(spreads, f"s{number}.{count}", command.bid, packages)


def _spread(draw, id, price, packages):
    """A complex order whose legs are worth about this price, or a change to an earlier one."""
    if packages and draw.random() < 0.25:
        old = draw.choice(packages[-8:])
        net = draw.choice([None, old.price + cents(draw.randint(-5, 5))])
        return draw.choice(
            [Cancel(old.by, old.id, "XYZ"), Replace(old.by, old.id, "XYZ", draw.choice([2, 9]), net)]
        )
    sign = draw.choice([1, -1])
    ratios = [sign * ratio for ratio in draw.choice([(1, -1), (1, 1), (2, -3)])]
    legs = [Leg(s, "buy" if r > 0 else "sell", abs(r)) for s, r in zip((CALL, PUT), ratios, strict=True)]
    draw.shuffle(legs)
    qty, net = draw.choice([1, 3, 20]), sum(ratios) * price + cents(draw.randint(-6, 8))
    tif, origin = draw.choice(["day", "gtc", "gtc", "ioc"]), draw.choice(ORIGINS)
    packages.append(Complex(draw.choice("ABCDEF"), id, legs, qty, net, tif, origin))
    return packages[-1]


def _add_terms(draw, order, clock):
    if order.tif == "ioc" and draw.random() < 0.6:
        order.min_qty = draw.randint(1, order.qty)
    if order.tif not in ("day", "gtc") or order.equote:
        return
    if draw.random() < 0.2:
        order.tif, order.expires = "gtd", clock + draw.choice([Decimal("0.5"), 2, 20])
    if order.price and order.symbol == "XYZ" and not (order.hidden or order.midpoint):
        order.display = draw.choice([None, 10, 25])
    if order.price and draw.random() < 0.25:
        order.stop = order.price + draw.choice([0, 0, cents(5), cents(-5)])
        if draw.random() < 0.3 and not order.display:
            order.price = None


def _command(draw, id, symbol, price, orders):
    roll, by = draw.random(), draw.choice("ABCDEF")
    low, high = sorted([price(), price()])
    sizes = [draw.choice([0, 5, 10, 100]) for _ in range(2)]
    if roll < 0.55 or not orders:
        return _order(draw, by, id, symbol, price())
    if roll < 0.68:
        return Quote(by, symbol, low, sizes[0], high, sizes[1])
    if roll < 0.82:
        off_tick = draw.choice([0, 0, 0, Decimal("0.003"), Decimal("-0.02")])
        return Away(draw.choice(["V1", "V2"]), symbol, low, sizes[0], high + off_tick, sizes[1])
    old = draw.choice(orders)
    if roll < 0.88:
        return Cancel(old.by, old.id, old.symbol)
    if roll < 0.95:
        return Replace(
            old.by, old.id, old.symbol, draw.choice([None, 3, 30]), draw.choice([None, price(old.symbol)])
        )
    return draw.choice([Halt(), Close(), MassCancel(by), Tick(), *[Open()] * 4, *[Resume()] * 2])


def _order(draw, by, id, symbol, price):
    order = Order(by, id, symbol, draw.choice(["buy", "sell"]), draw.choice([1, 4, 15, 60, 120]), price)
    order.tif = draw.choice(["day"] * 5 + ["gtc", "ioc", "fok"] + ["opg", "aoc", "aoc"] * (symbol != "XYZ"))
    order.origin, order.via = draw.choice(ORIGINS), draw.choice(["native", "fix"])
    if draw.random() < 0.1:
        order.price = None
    flags = ["hidden", "midpoint", "midpoint", "alo", "ndr"] if symbol == "XYZ" else []
    for flag in flags:
        setattr(order, flag, getattr(order, flag) or draw.random() < 0.22)
    order.iso = draw.random() < 0.07
    if symbol != "XYZ":
        order.route = "customer" in order.origin and draw.random() < 0.5
        order.equote = order.origin == "market_maker" and draw.random() < 0.4
    return order
