import random

import pytest
from market import CALL, Market, cents
from naive import NaiveBook

from opencross import Arm, Away, Cancel, Order, Quote, Replace
from opencross.matcher.invariants import check_invariants


def random_command(draw):
    by, id, side = draw.choice("ABC"), str(draw.randrange(6)), draw.choice(["buy", "sell"])
    low = draw.randint(95, 105)
    price, qty = cents(low), draw.randint(1, 20)
    origin = draw.choice(["firm", "priority_customer", "market_maker"])
    tif = draw.choice(["day", "day", "day", "gtc", "ioc", "fok"])
    sizes = [draw.choice([0, 5, 10, 30]) for _ in range(2)]
    return draw.choice(
        [
            *[Order(by, id, CALL, side, qty, price, tif, origin, iso=draw.random() < 0.1)] * 5,
            Order(by, id, CALL, side, qty, None, tif, origin),
            Order(by, id, CALL, side, qty, price, "day", "market_maker", equote=True),
            Cancel(by, id, CALL),
            *[Replace(by, id, CALL, draw.choice([None, qty]), draw.choice([None, price]))] * 2,
            Quote(by, CALL, price, sizes[0], cents(low + draw.randint(1, 4)), sizes[1]),
            Away(
                draw.choice(["V1", "V2"]),
                CALL,
                cents(low - 2),
                sizes[0],
                cents(low + draw.randint(-3, 5)),
                sizes[1],
            ),
        ]
    )


@pytest.mark.parametrize("allocation", ["time", "pro-rata"])
@pytest.mark.parametrize("seed", range(20))
def test_the_book_agrees_with_a_naive_one_event_for_event(allocation, seed):
    draw = random.Random(seed)
    market, naive = Market(allocation=allocation), NaiveBook(allocation == "pro-rata")
    market.send(*(Arm(by, percent=10**6) for by in "ABC"))  # The naive book has no ARM.
    for step in range(600):
        command = random_command(draw)
        assert market.send(command) == naive.send(command), f"step {step}: {command}"
        check_invariants(market.engine.shard.underlyings["XYZ"])
