"""One participant's many orders must not make a command that touches few of them cost more."""

import sys

import pytest
from market import CALL, PUT, Market, cents

import opencross as oc
from opencross.matcher import shard


def buys(symbol, price=None, **more):
    return lambda n: oc.Order("H", str(n), symbol, "buy", 100, price or cents(100 + n), **more)


def stops(n):
    return oc.Order("H", str(n), CALL, "buy", 1, stop=cents(200 + n))


def package(by, id, net, side="buy", other=PUT):
    return oc.Complex(
        by, id, [oc.Leg(CALL, side), oc.Leg(other, side)], 1, cents(net if side == "buy" else -net)
    )


def crossed(n):
    """Bids from 900.00 and offers from 100.00."""
    return package("H", str(n), 90_000 + n) if n % 2 else package("H", str(n), 10_000 + n, "sell")


STRIKES = [f"XYZ270115P{strike * 1000:08d}" for strike in range(100, 400)]
LEGS_AWAY = [oc.Away("V", symbol, "1.00", 1, "1.10", 1) for symbol in (CALL, PUT)]
STOCK_AWAY = oc.Away("V", "XYZ", "9.00", 100, "9.02", 100)
CASES = {
    "a mass cancel in another book": ([], buys(CALL), oc.MassCancel("H", symbol=PUT)),
    "a mass cancel of the other side": ([], buys(CALL), oc.MassCancel("H", side="sell")),
    "a mass cancel of one book's other side": ([], buys(CALL), oc.MassCancel("H", symbol=CALL, side="sell")),
    "another's query for its orders": ([oc.Quote("M", CALL, "0.50", 1)], buys(CALL), oc.OrdersQuery("M")),
    "a query for its orders in another book": ([], buys(CALL), oc.OrdersQuery("H", symbol=PUT)),
    "the last page of its orders": ([], buys(CALL), oc.OrdersQuery("H", after=f"XYZ {CALL} buy 3")),
    "a pull by ARM": (
        [oc.Arm("H", percent=1), oc.Quote("H", PUT, "1.00", 1)],
        buys(CALL),
        oc.Order("S", "s", PUT, "sell", 1, "1.00"),
    ),
    "a new stop": ([], stops, oc.Order("S", "s", CALL, "buy", 1, stop="2.05")),
    "a trade that elects one stop": (
        [oc.Order("S", "s", CALL, "sell", 1, "2.00")],
        stops,
        oc.Order("B", "b", CALL, "buy", 1, "2.00"),
    ),
    "a sale of three slices": (
        [],
        lambda n: oc.Order("H", str(n), "XYZ", "buy", 999_999, "1.00", display=100),
        oc.Order("S", "s", "XYZ", "sell", 300, "1.00", "fok"),
    ),
    "the expiry of one GTD order": (
        [oc.Order("S", "s", CALL, "sell", 1, "9.00", "gtd", expires=1)],
        buys(CALL, tif="gtd", expires=9),
        oc.Tick(at=1),
    ),
    "a small FOK": ([], buys(CALL, "1.00"), oc.Order("S", "s", CALL, "sell", 1, "0.01", "fok")),
    "a FOK that fails": ([], buys(CALL, "1.00"), oc.Order("S", "s", CALL, "sell", 999_999, "0.01", "fok")),
    "a small sale into hidden levels": (
        [],
        buys("XYZ", hidden=True),
        oc.Order("S", "s", "XYZ", "sell", 1, "0.01"),
    ),
    "a new midpoint": (
        [STOCK_AWAY],
        buys("XYZ", midpoint=True),
        oc.Away("V", "XYZ", "9.02", 100, "9.04", 100),
    ),
    "an away quote that frees no managed order": (
        [STOCK_AWAY],
        buys("XYZ", "9.50"),
        oc.Away("V", "XYZ", "8.00", 100, "9.02", 100),
    ),
    "an ALO at the price of hidden orders": (
        [],
        buys("XYZ", "1.00", hidden=True),
        oc.Order("S", "s", "XYZ", "sell", 1, "1.00", alo=True),
    ),
    "a sale that passes over MPL-ALOs": (
        [
            oc.Away("V", "XYZ", "9.00", 100, "9.03", 100),
            oc.Order("H", "h", "XYZ", "sell", 1, "9.01", hidden=True),
        ],
        buys("XYZ", "9.50", midpoint=True, alo=True),
        oc.Order("S", "s", "XYZ", "sell", 1, "9.01", "ioc"),
    ),
    "a quote in a series that is no complex order's leg": (
        [oc.Series(symbol) for symbol in STRIKES],
        lambda n: package("H", str(n), 100, other=STRIKES[n]),
        oc.Quote("M", PUT, "1.00", 1),
    ),
    "a quote in a leg of crossed complex orders with no split": (
        LEGS_AWAY,
        crossed,
        oc.Quote("M", PUT, "1.00", 1),
    ),
    "a complex order that passes over them": (LEGS_AWAY, crossed, package("B", "b", 95_000)),
    "a leg against a long queue": (
        [oc.Quote("M", PUT, "1.00", 1)],
        buys(CALL, "1.00"),
        package("S", "s", 200, "sell"),
    ),
    "an order in a series that cannot open": (
        [
            oc.Halt(),
            oc.Order("S", "s", CALL, "sell", 1, "0.01"),
            oc.Order("B", "b", CALL, "buy", 1, "1"),
            oc.Resume(),
        ],
        buys(CALL),
        oc.Order("S", "t", CALL, "sell", 1, "9.00"),
    ),
}


def lines_run(before, order, command, count):
    market, lines = Market(), 0
    market.send(*before, *map(order, range(count)))

    def trace(frame, event, argument):
        nonlocal lines
        lines += 1
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        market.events(command)
    finally:
        sys.settrace(earlier)
    return lines


@pytest.mark.skipif(not shard.__file__.endswith(".py"), reason="compiled code cannot be traced")
@pytest.mark.parametrize("name", CASES)
def test_the_work_does_not_grow_with_the_orders_that_are_left_alone(name):
    # A binary search takes a few more steps.
    assert lines_run(*CASES[name], 300) < lines_run(*CASES[name], 10) + 200


def test_an_order_over_the_limit_on_open_orders_is_rejected():
    market = Market()
    assert market.send(oc.Participant("A", max_open_orders=-1)) == ["rejected bad_setting"]
    market.send(oc.Participant("A", max_open_orders=2))
    market.buy("A", 1, "1.00", id="1")
    market.buy("A", 1, "1.00", symbol="XYZ", id="2")
    assert market.buy("A", 1, "1.00") == ["rejected max_open_orders"]
    assert market.send(oc.Replace("A", "1", CALL, 2))[0] == "replaced A 1 2 1.00"
    assert market.buy("B", 1, "1.00")[0] == "accepted B b"
    market.send(oc.Cancel("A", "1", CALL))
    assert market.buy("A", 1, "1.00")[0] == "accepted A a"
    market.send(oc.Participant("A", max_open_orders=0))
    assert market.buy("A", 1, "1.00", id="3")[0] == "accepted A 3"
