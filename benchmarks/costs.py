"""What waiting stops and complex orders cost the commands that do not touch them, and the slowest split."""

import random
import time
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from measure import row, side_by_side, verdict
from shards import Run, apply, events_in, journal, play, shard_run

from opencross import (
    Accepted,
    Away,
    Command,
    Complex,
    ComplexFill,
    Leg,
    Open,
    Order,
    Quote,
    Series,
    Underlying,
)
from opencross._records.rare import RULES_VERSION
from opencross.matcher.shard import Shard

_SERIES = [f"XYZ270115C{strike * 1000:08d}" for strike in range(1, 201)]
_BUSY, _OTHERS = _SERIES[:20], _SERIES[20:]
_COMMANDS = 20_000
_FEW = 1000


def costs() -> None:
    """A shard's commands beside ten times the waiting orders, and the slowest split"""
    _compare("waiting stops in the same series", _stops)
    _compare("complex orders on other series", _spreads)
    _compare("complex orders with no split", _unsplittable)
    row(
        "the slowest split found: 8 legs, ratios to 99",
        f"{_slowest_split() * 1000:.2f} ms",
        "the whole command",
    )


def _compare(name: str, waiting: Callable[[int], list[Command]]) -> None:
    flow = _flow()
    rates, volumes = side_by_side(
        {str(count): partial(_prepare, waiting(count), flow) for count in (_FEW, 10 * _FEW)}, len(flow), 3
    )
    few, many = rates.values()
    assert len(set(volumes.values())) == 1
    row(
        f"{10 * _FEW:,} {name}",
        f"{many:,.0f}/s",
        f"against {_FEW:,}: {verdict(few / many, 1.5, at_most=True)}",
    )


def _prepare(waiting: list[Command], flow: list[Command]) -> Run:
    shard = _opened()
    assert all(type(event) is Accepted for event in events_in(apply(shard, "XYZ", waiting)))
    return shard_run(shard, "XYZ", flow)


def _opened() -> Shard:
    shard = Shard()
    shard.common.rules_version = RULES_VERSION
    apply(shard, "XYZ", [Underlying("XYZ"), *map(Series, _SERIES), Open("XYZ")])
    return shard


def _flow() -> list[Command]:
    """Quotes, away quotes and small orders that take, all at about 1.00."""
    draw, flow = random.Random(1), list[Command]()
    for number in range(_COMMANDS):
        symbol, kind = draw.choice(_BUSY), draw.random()
        bid, ask = _cents(draw.randint(95, 99)), _cents(draw.randint(101, 105))
        if kind < 0.7:
            flow.append(Quote(f"M{number % 3}", symbol, bid, 500, ask, 500))
        elif kind < 0.9:
            flow.append(Away("V", symbol, bid, 10, ask, 10))
        else:
            flow.append(Order("T", str(number), symbol, draw.choice(["buy", "sell"]), 1, None, "ioc"))
    return flow


def _stops(count: int) -> list[Command]:
    return [Order("S", str(n), _BUSY[n % len(_BUSY)], "buy", 1, stop=_cents(200 + n)) for n in range(count)]


def _spreads(count: int) -> list[Command]:
    draw = random.Random(2)
    pairs = [sorted(draw.sample(_OTHERS, 2)) for _ in range(count)]
    return [
        Complex("C", str(n), [Leg(low, "buy"), Leg(high, "sell")], 1, _cents(1 + n % 50))
        for n, (low, high) in enumerate(pairs)
    ]


def _unsplittable(count: int) -> list[Command]:
    """Both sides of one strategy with a busy leg, all crossed, at nets that the legs do not allow.

    We quote only one of the legs, so the legs cannot fill them either.
    """
    one, other = _BUSY[0], _OTHERS[0]
    bid, offer = [Leg(one, "buy"), Leg(other, "buy")], [Leg(one, "sell"), Leg(other, "sell")]
    orders: list[Command] = [Away("V", other, _cents(10), 1, _cents(20), 1)]
    for n in range(count // 2):
        orders.append(Complex("B", str(n), bid, 1, _cents(100_000 + n)))
        orders.append(Complex("S", str(n), offer, 1, -_cents(10_000 + n)))
    return orders


def _slowest_split() -> float:
    """Over several nets, each the best of five runs.

    Seven legs are as wide as prices go, and move the net only in threes. The eighth is pinned at a priority
    customer's price. So most nets have no split, which takes a whole pass for every way to satisfy that rule.
    """
    ratios, symbols = (99, 99, 96, 96, 93, 93, 90, 98), _SERIES[:8]
    shard, nets = _opened(), [Decimal(9_000_000) + _cents(each) for each in range(0, 1000, 37)]
    customers: list[Command] = [
        Order("C", symbol, symbol, "buy", 1, _cents(1), origin="priority_customer") for symbol in symbols
    ]
    offers = [Away("V", symbol, None, 0, Decimal(9_999_999), 1) for symbol in symbols[:7]]
    apply(shard, "XYZ", [*customers, *offers, Away("V", symbols[7], None, 0, _cents(1), 1)])
    buy = [Leg(symbol, "buy", ratio) for symbol, ratio in zip(symbols, ratios, strict=True)]
    sell = [Leg(leg.symbol, "sell", leg.ratio) for leg in buy]

    def seconds(net: Decimal) -> float:
        apply(shard, "XYZ", [Complex("S", "s", sell, 1, -net)])
        blocks = journal(shard, "XYZ", [Complex("B", "b", buy, 1, Decimal(9_999_999))])
        start = time.process_time()
        published = play(shard, blocks)
        taken = time.process_time() - start
        assert sum(type(event) is ComplexFill for event in events_in(published)) == 2
        return taken

    return max(min(seconds(net) for _ in range(5)) for net in nets)


def _cents(count: int) -> Decimal:
    return Decimal(count).scaleb(-2)
