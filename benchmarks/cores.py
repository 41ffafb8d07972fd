"""The shard core by itself: its speed, how that scales, and its memory."""

import random
import sys
import tracemalloc
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import engines
from chains import chain, made_up
from flows import options_flow, plain_flow
from measure import row, side_by_side, verdict
from shards import Run, apply, events_in, shard_run

from opencross import Arm, Cancel, Command, Open, Order, Quote, Rejected, Underlying
from opencross.matcher.shard import Shard

_MAKERS = [f"MM{number}" for number in range(4)]


def core() -> None:
    """Shard core: bytes in, and bytes out"""
    steps = plain_flow()
    name, listed = chain()
    quotes = options_flow(listed, len(steps), _MAKERS)
    stock = listed[0].symbol

    def options(by_lane: bool = False) -> Run:
        shard = Shard()
        apply(shard, stock, _class(stock, listed))
        return shard_run(shard, stock, quotes, by_lane)

    _check_none_rejected(stock, [*_class(stock, listed), *quotes])
    plain = {"opencross": engines.opencross, "liquibook": engines.liquibook}
    slower = {"orderly-chaos": engines.orderly_chaos, "lightmatchingengine": engines.lightmatchingengine}
    runs = {engine: partial(prepare, steps) for engine, prepare in plain.items()}
    by_lane = {
        "plain lanes": partial(engines.opencross, steps, True),
        "options lanes": partial(options, True),
    }
    rates, volumes = side_by_side(runs | {"options": options} | by_lane, len(steps), 11)
    others, more = side_by_side(
        {engine: partial(prepare, steps) for engine, prepare in slower.items()}, len(steps), 3
    )
    traded, _ = volumes.pop("options"), volumes.pop("options lanes")
    if len({*volumes.values(), *more.values()}) != 1:
        sys.exit(f"the engines traded different volumes: {volumes | more}")
    for engine, rate in (others | {"liquibook": rates["liquibook"]}).items():
        row(f"{engine}, plain flow", f"{rate:,.0f}/s")
    row(
        "opencross, plain flow",
        f"{rates['opencross']:,.0f}/s",
        verdict(rates["opencross"] / rates["liquibook"], 3),
    )
    row(
        "opencross, options flow",
        f"{rates['options']:,.0f}/s",
        verdict(rates["options"] / rates["liquibook"], 1.25),
    )
    row(f"  on {name}", f"{traded:,} traded")
    for flow in ("plain", "options"):
        rate = rates[f"{flow} lanes"]
        row(f"{flow} flow, and cut into lanes", f"{rate:,.0f}/s", f"{rate / rates['liquibook']:.2f}x")


def scale() -> None:
    """The cost of a command, against the smaller case"""
    count = 60_000
    cases: dict[str, tuple[Callable[[int], Run], int, int]] = {
        "10,000 resting orders, against 1,000": (
            lambda size: engines.opencross(plain_flow(count, size)),
            1000,
            10_000,
        ),
        "20,000 series, against 2,000": (partial(_quoting, count, makers=4), 2000, 20_000),
        "400 participants, against 40": (lambda size: _quoting(count, 50, size), 40, 400),
        "100,000 orders at one price, against 1,000": (partial(_one_price, count), 1000, 100_000),
    }
    for name, (prepare, small, large) in cases.items():
        rates, _ = side_by_side(
            {"small": partial(prepare, small), "large": partial(prepare, large)}, count, 9
        )
        row(
            name,
            f"{1e6 / rates['large']:.2f} us",
            verdict(rates["small"] / rates["large"], 1.5, at_most=True),
        )


def memory() -> None:
    """Memory in the shard"""
    shard = Shard()
    apply(shard, "XYZ", [Underlying("XYZ"), Open()])

    def each(make: Callable[[], list[Command]]) -> float:
        tracemalloc.start()
        commands = make()
        count = len(commands)
        apply(shard, "XYZ", commands)
        del commands
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size / count

    orders = each(
        lambda: [Order("A", f"order-{n}", "XYZ", "buy", 100, Decimal(1 + n % 500)) for n in range(100_000)]
    )
    row("a resting order", f"{orders:.0f} bytes", verdict(orders, 500, at_most=True, unit=""))
    series = each(lambda: made_up("XYZ", 20_000, quoted=False)[1:])
    row("an idle series", f"{series:.0f} bytes", verdict(series, 2000, at_most=True, unit=""))


def _class(stock: str, listed: list[Command]) -> list[Command]:
    settings = Underlying(stock, allocation="pro-rata", protection="miax")
    return [settings, *listed[1:], *_patient(stock, _MAKERS), Open()]


def _check_none_rejected(stock: str, commands: list[Command]) -> None:
    for event in events_in(apply(Shard(), stock, commands)):
        if isinstance(event, Rejected):
            sys.exit(f"the flow is not a fair one: {event}")


def _patient(stock: str, makers: list[str]) -> list[Command]:
    """ARM counts every execution but never engages, since a rejected quote is too cheap to measure."""
    return [Arm(name, stock, Decimal(100_000)) for name in makers]


def _quoting(count: int, series: int, makers: int) -> Run:
    shard, listed = Shard(), made_up("XYZ", series)
    names = [f"MM{number}" for number in range(makers)]
    first = [
        Quote(name, each.symbol, Decimal("0.01"), 1) for each in listed[1 : series + 1] for name in names
    ]
    apply(shard, "XYZ", [*listed, *_patient("XYZ", names), Open(), *first])
    return shard_run(shard, "XYZ", options_flow(listed, count, names))


def _one_price(count: int, size: int) -> Run:
    """Orders join the back, are cancelled from anywhere, and trade at the front."""
    shard, draw, price = Shard(), random.Random(1), Decimal(10)
    orders = [Order("A", str(n), "XYZ", "buy", 1, price) for n in range(size + count)]
    apply(shard, "XYZ", [Underlying("XYZ"), Open(), *orders[:size]])
    live, commands = orders[size // 2 : size], []
    for n, order in enumerate(orders[size : size + count // 2]):
        index = draw.randrange(len(live))
        taker = Order("B", str(n), "XYZ", "sell", 1, price)
        commands += [order, taker if n % 100 == 0 else Cancel("A", live[index].id, "XYZ")]
        live[index] = order
    return shard_run(shard, "XYZ", commands)
