"""The split, against trying every price."""

import random
from itertools import product

import pytest
from market import Market, cents

import opencross as oc
from opencross.matcher.rules.complex.knapsack import Range, least_sum, prices_for
from opencross.matcher.rules.complex.split import Splits
from opencross.matcher.rules.complex.strategy import Leg
from opencross.prices import CENT

SERIES = [f"XYZ270115C{strike * 1000:08d}" for strike in range(51, 59)]


def total(ranges, prices):
    assert all(each.low <= price <= each.high for each, price in zip(ranges, prices, strict=True))
    return sum(each.ratio * price for each, price in zip(ranges, prices, strict=True))


def every_sum(ranges):
    """As bits over the lowest, one price at a time."""
    bits = 1
    for each in ranges:
        before = bits
        for step in range(1, each.high - each.low + 1):
            bits |= before << step * each.ratio
    return bits


@pytest.mark.parametrize("largest", [3, 12, 99])
def test_the_least_sum_is_found_however_far_its_prices_are_from_the_start(largest):
    draw = random.Random(largest)
    for _ in range(60):
        ranges = []
        for _ in range(draw.choice([2, 2, 3, 4, 8])):
            low = draw.randint(-50, 50)
            width = draw.choice([0, 1, 2, draw.randint(0, 6 * largest)])
            ranges.append(Range(draw.randint(largest // 3, largest), low, low + width))
        lowest, bits = total(ranges, [each.low for each in ranges]), every_sum(ranges)
        top = bits.bit_length()
        for over in [-7, 0, top - 1, top, *(draw.randrange(top) for _ in range(8))]:
            rest = bin(bits >> max(over, 0))[::-1]
            expected = lowest + max(over, 0) + rest.index("1") if "1" in rest else None
            assert least_sum(ranges, lowest + over) == expected
            if expected is not None:
                assert total(ranges, prices_for(ranges, expected)) == expected


def test_markets_as_wide_as_prices_go_are_no_obstacle():
    # Seven legs move only in threes, and the eighth cannot move.
    ranges = [Range(ratio, 1, 10**9 - 1) for ratio in (99, 96, 93, 90, 87, 84, 81)] + [Range(98, 1, 1)]
    assert least_sum(ranges, 3 * 10**11) == 3 * 10**11 + 2
    prices = prices_for(ranges, 3 * 10**11 + 2)
    assert total(ranges, prices) == 3 * 10**11 + 2
    assert max(prices[:7]) - min(prices[:7]) <= 4


def test_the_net_of_the_midpoints_is_split_at_the_midpoints():
    ranges = [Range(2, 100, 120), Range(3, -50, -40), Range(1, 1, 1001)]
    assert prices_for(ranges, 2 * 110 - 3 * 45 + 501) == [110, -45, 501]


def random_leg(draw, market, symbol):
    """Returns each price that the leg may have: whether a customer is at it, and whether it is inside."""
    base, own, customers = draw.choice([0, 1, 40]), {}, set()
    for side, price in (("buy", base + draw.randint(0, 1)), ("sell", base + draw.randint(2, 4))):
        if price and draw.random() < 0.85:
            own[side] = price
            for origin in draw.choice([["firm"], ["priority_customer"], ["firm", "priority_customer"]]):
                id = f"{symbol}{side}{origin}"
                market.events(oc.Order("A", id, symbol, side, 1, cents(price), origin=origin))
                customers |= {price} if origin == "priority_customer" else set()
    bids, asks = [own.get("buy", 0)], [own["sell"]] if "sell" in own else []
    if draw.random() < 0.6:
        bid = base + draw.randint(1, 4) / 2
        ask = bid + draw.randint(0, 8) / 2
        market.away(f"{bid / 100:.3f}", f"{ask / 100:.3f}", symbol=symbol)
        bids, asks = [*bids, bid], [*asks, ask]
    return [
        (price, price in customers, own.get("buy", 0) < price < own.get("sell", 99))
        for price in range(1, 50)
        if asks and max(bids) <= price <= min(asks)
    ]


def test_a_split_is_found_whenever_the_rule_allows_one():
    draw, found, refused = random.Random(1), 0, 0
    for _ in range(150):
        market, symbols = Market(), SERIES[: draw.randint(2, 4)]
        market.events(*map(oc.Series, symbols))
        books = market.engine.shard.underlyings["XYZ"].market.books
        legs = [Leg(books[symbol], draw.choice([1, -1]), draw.randint(2, 6)) for symbol in symbols]
        allowed = {}
        for choice in product(*[random_leg(draw, market, symbol) for symbol in symbols]):
            prices, at_customer, inside = zip(*choice, strict=True)
            signed = [leg.sign * price * CENT for leg, price in zip(legs, prices, strict=True)]
            if any(inside) or not any(at_customer):
                net = sum(leg.ratio * price for leg, price in zip(legs, signed, strict=True))
                allowed.setdefault(net, []).append(signed)
            else:
                refused += 1
        splits = Splits(legs)
        for net in range(min(allowed, default=0) - 2 * CENT, max(allowed, default=0) + 3 * CENT, CENT):
            split = splits.at_least(net)
            assert (split and split.net) == min([each for each in allowed if each >= net], default=None)
            if split is not None:
                assert split.prices() in allowed[split.net]
                found += 1
    assert found > 500 and refused > 100
