import random
from decimal import Decimal

import pytest
from market import CALL, Market, cents

from opencross import ListingsQuery, Open, Opened, Series, Tick, Underlying
from opencross.matcher.invariants import check_invariants
from opencross.prices import CENT
from opencross.ticks import Ticks


def brute_force(orders, away, quote, close, reach):
    """Tries every penny. All prices are in cents; a market order has no limit."""
    buys = [(limit or 10**9, qty) for buy, limit, qty in orders if buy] + [(quote[0], 5)]
    sells = [(limit or 0, qty) for buy, limit, qty in orders if not buy] + [(quote[1], 5)]
    bid, offer = max(away[0], quote[0]), min(away[1], quote[1])

    def sizes(price):
        return sum(qty for limit, qty in buys if limit >= price), sum(
            qty for limit, qty in sells if limit <= price
        )

    def middle(one, other):
        return (one + other) // 2 if close and 2 * close < one + other else (one + other + 1) // 2

    prices = range(max(bid - reach, away[0], 1), min(offer + reach, away[1]) + 1)
    most = max((min(sizes(price)) for price in prices), default=0)
    if not most:
        return None, 0
    surplus = {price: sizes(price)[0] - sizes(price)[1] for price in prices if min(sizes(price)) == most}
    if even := [price for price in surplus if not surplus[price]]:
        low = max(bid, *(limit for limit, _ in sells if limit <= even[0]))
        high = min(offer, *(limit for limit, _ in buys if limit >= even[0]))
        return min(even, key=lambda price: abs(price - middle(low, high))), most
    over, under = [p for p in surplus if surplus[p] > 0], [p for p in surplus if surplus[p] < 0]
    return middle(max(over), min(under)) if over and under else max(over) if over else min(under), most


@pytest.mark.parametrize("seed", range(10))
def test_the_cross_price_is_that_of_a_brute_force_search(seed):
    draw = random.Random(seed)
    for _ in range(100):
        away, quote = sorted(draw.sample(range(85, 116), 2)), sorted(draw.sample(range(90, 111), 2))
        close, reach = draw.choice([None, 80, 100, 120]), draw.choice([0, 3, 10])
        limits = [None, *range(88, 113)]
        orders = [
            (draw.random() < 0.5, draw.choice(limits), draw.choice([5, 5, 10]))
            for _ in range(draw.randint(2, 7))
        ]
        market = Market(opened=False, open_range=cents(reach), allocation=draw.choice(["time", "pro-rata"]))
        market.send(Series(CALL, close=close and cents(close)))
        market.away(*map(cents, away))
        market.quote("MM", *map(cents, quote), qty=5)
        underlying = market.engine.shard.underlyings["XYZ"]
        for id, (buy, limit, qty) in enumerate(orders):
            (market.buy if buy else market.sell)(f"P{id}", qty, limit and cents(limit))
            check_invariants(underlying)
        price, qty = brute_force(orders, away, quote, close, reach)
        assert Opened(CALL, price and cents(price), qty) in market.events(Open())
        check_invariants(underlying)


def test_a_range_of_half_a_million_pennies_opens():
    market = Market(opened=False, valid_width=Decimal(5000))
    market.away("0.01", "5000.01")
    market.buy("B", 3, "4000.00")
    market.sell("S", 3, "1000.00")
    assert "trade 2500.00 3 B S" in market.send(Open())


def test_a_listing_says_what_an_unopened_series_waits_for():
    market = Market(opened=False, open_on="trade")

    def waiting():
        return market.events(ListingsQuery())[0].waiting.get(CALL)

    market.buy("B", 1, "1.10")
    market.sell("S", 1, "1.00")
    assert waiting() == "open"
    market.send(Open())
    assert waiting() == "stock_trade"
    market.buy("B", 1, "50.00", symbol="XYZ", id="stock")
    market.sell("S", 1, "50.00", symbol="XYZ", id="stock")
    assert waiting() == "valid_width"
    market.away("1.20", "1.10")
    assert waiting() == "uncrossed_away"
    market.away("1.00", "1.10")
    assert waiting() is None


def test_a_clock_jump_gives_one_imbalance_at_the_first_multiple():
    market = Market(opened=False)
    market.buy("B", 1, "1.10")
    market.sell("S", 1, "1.00")
    for at, published in ((4, []), (17, [5]), (19, []), (20, [20])):
        outcomes = market.engine.run(Tick(at=Decimal(at)))
        assert [outcome.at_ns // 10**9 for outcome in outcomes if outcome.events] == published


@pytest.mark.parametrize(
    "setting", [{"refresh_ms": 1001}, {"imbalance_ms": 0}, {"trade_range": "-1"}, {"open_range": []}]
)
def test_a_setting_out_of_range_is_rejected(setting):
    assert Market().send(Underlying("XYZ", **setting)) == ["rejected bad_setting"]


@pytest.mark.parametrize("name", ["penny-all", "penny", "nickel"])
def test_advancing_by_ticks_is_stepping_by_ticks(name):
    ticks = Ticks(name)
    for price in (CENT, 5 * CENT + 1, 297 * CENT, 300 * CENT, 312 * CENT):
        up = down = price
        for count in range(1, 9):
            up, down = ticks.above(up), down and ticks.below(down)
            assert (ticks.advance(price, count), ticks.advance(-price, count)) == (up, -down)
