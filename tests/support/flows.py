"""Seeded random scenarios over every order type and setting."""

import random
from decimal import Decimal

from market import CALL, PUT, cents

from opencross import (
    Away,
    Cancel,
    Close,
    Halt,
    MassCancel,
    Open,
    Order,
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
