"""Seeded order flow that every engine is given alike."""

import random
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from opencross import Away, Cancel, Command, Order, Quote


class Step(NamedTuple):
    """An order, or with no size, the cancel of one."""

    id: int
    buy: bool
    cents: int
    qty: int


def plain_flow(count: int = 200_000, resting: int = 1000, seed: int = 1) -> list[Step]:
    """One book of about `resting` orders: 45% cancels, 5% marketable orders, and the rest passive."""
    draw = random.Random(seed)
    levels: dict[int, dict[int, int]] = {cents: {} for cents in range(9950, 10051)}
    live: list[Step] = []
    steps: list[Step] = []
    size = 0
    while len(steps) < count:
        roll, buy = draw.random(), draw.random() < 0.5
        sign = 1 if buy else -1
        if size < resting // 2 or roll >= 0.5:
            step = Step(len(steps), buy, 10000 - sign * draw.randint(1, 50), draw.randint(1, 10) * 100)
            levels[step.cents][step.id] = step.qty
            live.append(step)
            size += 1
        elif roll < 0.45:
            index = draw.randrange(len(live))
            live[index], live[-1] = live[-1], live[index]
            step = live.pop()._replace(qty=0)
            if levels[step.cents].pop(step.id, None) is None:
                continue  # It has traded.
            size -= 1
        else:
            # Larger when the book is above its size, which is what keeps it there.
            qty = left = draw.randint(1, 20 if size > resting else 4) * 100
            step = Step(len(steps), buy, 10000 + sign * 50, qty)
            for distance in range(1, 51):
                queue = levels[10000 + sign * distance]
                while left and queue:
                    first = next(iter(queue))
                    filled = min(left, queue[first])
                    left, queue[first] = left - filled, queue[first] - filled
                    if not queue[first]:
                        del queue[first]
                        size -= 1
        steps.append(step)
    return steps


def as_commands(steps: list[Step], by: str = "A", symbol: str = "XYZ") -> list[Command]:
    ids = {step.id: str(step.id) for step in steps}
    prices = {step.cents: Decimal(step.cents).scaleb(-2) for step in steps}
    return [
        Order(by, ids[id], symbol, "buy" if buy else "sell", qty, prices[cents])
        if qty
        else Cancel(by, ids[id], symbol)
        for id, buy, cents, qty in steps
    ]


def options_flow(listed: list[Command], count: int, makers: list[str], seed: int = 1) -> list[Command]:
    """60% two-sided quotes and 30% away quotes, near the chain's own; 10% customers' marketable IOCs."""
    draw = random.Random(seed)
    markets = [
        (each.symbol, int(each.bid * 100), int(each.ask * 100))
        for each in listed
        if isinstance(each, Away) and each.bid and each.ask
    ]
    markets = [(symbol, bid, ask) for symbol, bid, ask in markets if 2 < bid < ask]
    price = cache(lambda cents: Decimal(cents).scaleb(-2))
    commands: list[Command] = []
    while len(commands) < count:
        # A series is requoted in a burst, as when its stock has moved.
        symbol, bid, ask = draw.choice(markets)
        for _ in range(10):
            roll, low, high = draw.random(), bid - draw.randrange(2), ask + draw.randrange(2)
            if roll < 0.6:
                commands.append(
                    Quote(draw.choice(makers), symbol, price(low), draw.randint(1, 5) * 100, price(high), 200)
                )
            elif roll < 0.9:
                commands.append(Away("AWAY", symbol, price(low - 1), 10, price(high + 1), 10))
            else:
                side, limit = draw.choice([("buy", high), ("sell", low)])
                commands.append(
                    Order("C", str(len(commands)), symbol, side, 3, price(limit), "ioc", "priority_customer")
                )
    return commands[:count]
