"""What stops, auctions, packages and fees reserve, and that a restart reserves the same."""

import random
from copy import deepcopy
from decimal import Decimal
from itertools import product

import pytest
from judge import RATE, STOCKS, Judge, series
from market import CALL, PUT, cents
from venue import Venue

import opencross as oc

HIGHER = "XYZ270115C00055000"
DEBIT = [oc.Leg(CALL, "buy"), oc.Leg(HIGHER, "sell")]
CREDIT = [oc.Leg(CALL, "sell"), oc.Leg(HIGHER, "buy")]
both = pytest.mark.parametrize("racing", [False, True], ids=["scenario", "live"])


def market(fund=10**6, cap=10**6, racing=False, **settings):
    """The stock is at 50, so a short call needs its price and 1,000."""
    venue = Venue(racing)
    venue.restart()
    venue.send(oc.Underlying("XYZ", **settings), *map(oc.Series, [CALL, HIGHER, PUT]), oc.Open())
    venue.send(oc.Mark("XYZ", 50), oc.Away("V", CALL, "2", 9, "4", 9), oc.Away("V", HIGHER, "0.5", 9, "2", 9))
    venue.send(oc.Deposit("A", "fund", fund), *[oc.Participant("A", net_debit_cap=cap)] * (cap is not None))
    return venue


def outcomes(lines):
    return [line for line in lines if line.startswith(("complex_fill", "cancelled", "rejected"))]


def reserved(venue):
    """Which the journal, and a checkpoint, must give too."""
    amounts = [venue.risk.state.account("A").reserved]
    venue.send(oc.Tick())
    for _ in range(2):
        venue.restart()
        amounts.append(venue.risk.state.account("A").reserved)
        venue.checkpoint()
    assert len(set(amounts)) == 1, amounts
    return amounts[0]


def hold(venue, symbol, qty, price):
    side, other = ("buy", "sell") if qty > 0 else ("sell", "buy")
    venue.send(
        oc.Order("Z", "z", symbol, other, abs(qty), price), oc.Order("A", "a", symbol, side, abs(qty), price)
    )


@pytest.mark.parametrize(
    ("settings", "command", "amount"),
    [
        ({}, oc.Order("A", "1", CALL, "buy", 2, "6", stop="5"), 1200),
        ({}, oc.Order("A", "1", CALL, "buy", 2, stop="10"), 2200),
        ({}, oc.Order("A", "1", PUT, "buy", 2, stop="0.50"), 120),
        ({}, oc.Paired("A", "1", "2", CALL, "buy", 2, "3"), 2200),
        ({}, oc.Paired("A", "1", "2", CALL, "sell", 2, "3"), 2200),
        ({}, oc.Complex("A", "1", DEBIT, 2, "1.50"), 2700),
        ({}, oc.Complex("A", "1", CREDIT, 2, "-1.50"), 2500),
        ({}, oc.Complex("A", "1", [oc.Leg(CALL, "buy", 3), oc.Leg(PUT, "buy", 2)], 1, "1"), 100),
        # With no offer, the credit itself says how high the leg is sold.
        ({}, oc.Complex("A", "1", [oc.Leg(CALL, "buy"), oc.Leg(PUT, "sell")], 1, "-3"), 1000),
        ({"margin": "spread"}, oc.Complex("A", "1", DEBIT, 2, "1.50"), 300),
        ({"margin": "spread"}, oc.Complex("A", "1", CREDIT, 200, "-1.50"), 70000),
        ({"fees": {"firm": ("0.30", "0.50")}}, oc.Order("A", "1", CALL, "buy", 2, "1"), 201),
        ({"fees": {"firm": ("-0.30", "-0.10")}}, oc.Order("A", "1", CALL, "buy", 2, "1"), 200),
        ({"fees": {"broker_dealer": ("1", "1")}}, oc.Order("A", "1", CALL, "buy", 2, "1"), 200),
        ({"fees": {"firm": ("0.50", "0")}}, oc.Order("A", "1", CALL, "sell", 2, "5"), 2001),
        ({"fees": {"firm": ("2", "1")}}, oc.Order("A", "1", "XYZ", "buy", 50, "50"), 251),
        ({"fees": {"firm": ("1", "1")}, "margin": "spread"}, oc.Complex("A", "1", DEBIT, 2, "1.50"), 304),
    ],
)
def test_an_order_is_taken_with_just_what_it_reserves(settings, command, amount):
    assert outcomes(market(amount - Decimal("0.01"), **settings).send(command)) == ["rejected collateral"]
    venue = market(amount, **settings)
    assert outcomes(venue.send(command)) == []
    assert reserved(venue) == amount
    venue.send(oc.Close())
    assert not venue.risk.state.checks.reservations.all()


def test_the_national_offer_is_the_best_that_is_left_of_all_venues_and_our_own():
    def offer(*commands):
        venue = market(route_ms=0)
        venue.send(*commands)
        venue.checkpoint()
        venue.restart()
        venue.send(oc.Complex("A", "1", CREDIT, 1, "0", "gtc"))
        return (reserved(venue) - 1000) / 100

    better, own = oc.Away("W", CALL, "2", 1, "3", 1), oc.Order("Z", "z", CALL, "sell", 1, "3.50")
    assert offer(better, oc.Away("X", CALL, "2", 1, "5", 1)) == 3
    assert offer(better, oc.Order("Z", "z", CALL, "buy", 1, "3", route=True, origin="priority_customer")) == 4
    assert offer(own) == Decimal("3.50")
    assert offer(own, oc.Away("W", CALL, "1", 1, "1.50", 1)) == Decimal("3.50")  # Crossed.
    assert offer(oc.Away("W", CALL, "2", -1, "3", 1)) == 4  # Rejected.


def test_a_replace_reserves_at_its_new_net_and_at_the_offer_that_it_meets():
    venue = market(fund=1500)
    venue.send(oc.Complex("A", "1", CREDIT, 1, "-2"))
    assert outcomes(venue.send(oc.Replace("A", "1", "XYZ", price="0"))) == []
    assert reserved(venue) == 1400
    venue.send(oc.Away("V", CALL, "2", 9, "6", 9))
    assert outcomes(venue.send(oc.Replace("A", "1", "XYZ", price="-0.50"))) == ["rejected collateral"]
    assert reserved(venue) == 1400
    assert outcomes(venue.send(oc.Replace("A", "1", "XYZ", price="-1.50"))) == []
    assert reserved(venue) == 1450


def test_a_roll_needs_only_the_difference():
    venue = market()
    hold(venue, HIGHER, -1, "2")
    venue.send(oc.Complex("A", "1", CREDIT, 1, "-1.50"))
    assert reserved(venue) == 50


def test_many_spreads_need_only_their_own_margins():
    venue = market(margin="spread")
    venue.send(*(oc.Complex("A", str(net), CREDIT, 1, cents(-net)) for net in range(100, 110)))
    assert reserved(venue) == 5000 - sum(range(100, 110))


def test_the_long_leg_of_a_spread_is_sold_only_with_cover_for_the_short():
    venue = market(fund=300, cap=None, margin="spread")
    hold(venue, CALL, 1, "3")
    hold(venue, HIGHER, -1, "1")
    venue.send(oc.Participant("A", net_debit_cap=10**6))
    assert outcomes(venue.send(oc.Order("A", "1", CALL, "sell", 1, "3"))) == ["rejected collateral"]
    assert outcomes(venue.send(oc.Complex("A", "2", CREDIT, 1, "-2"))) == []


def test_a_participant_in_breach_may_buy_the_long_that_mends_it():
    venue = market(fund=0, cap=None, margin="spread")
    hold(venue, CALL, -1, "3")
    venue.send(oc.Participant("A", net_debit_cap=10**6))
    assert outcomes(venue.send(oc.Order("A", "1", HIGHER, "buy", 1, "1"))) == []


@both
@pytest.mark.parametrize(
    ("fund", "margin", "outcome"),
    [
        (1350, "flat", "cancelled A 1 XYZ 1 collateral"),
        (5000, "flat", "complex_fill A 1 XYZ 1.50 1 0"),
        (150, "spread", "complex_fill A 1 XYZ 1.50 1 0"),
    ],
)
def test_a_package_whose_sold_leg_has_risen_fills_if_that_is_covered(racing, fund, margin, outcome):
    venue = market(fund, racing=racing, margin=margin)
    venue.send(oc.Complex("A", "1", DEBIT, 1, "1.50"), oc.Away("V", CALL), oc.Away("V", HIGHER))
    lines = venue.send(oc.Quote("M", CALL, "7", 1, "7.50", 1), oc.Quote("M", HIGHER, "6", 1, "6.50", 1))
    assert outcomes(lines) == [outcome]


def test_a_sell_whose_fee_exceeds_its_price_counts_towards_the_cap():
    venue = market(cap=1, fees={"firm": ("2", "2")})
    assert outcomes(venue.send(oc.Order("A", "1", PUT, "sell", 2, "0.01"))) == ["rejected debit_cap"]
    assert outcomes(venue.send(oc.Order("A", "1", PUT, "sell", 1, "0.01"))) == []


def test_open_orders_reserve_for_a_new_table_of_fees():
    venue = market()
    venue.send(oc.Order("A", "1", CALL, "buy", 2, "1"), oc.Underlying("XYZ", fees={"firm": ("1", "3")}))
    assert reserved(venue) == 206


@pytest.mark.parametrize(("cap", "expected"), [(201, []), ("200.99", ["rejected debit_cap"])])
def test_fees_count_in_the_bound_of_a_quote(cap, expected):
    venue = market(cap=cap, fees={"market_maker": ("-0.20", "0.50")})
    venue.send(oc.Order("A", "e", PUT, "buy", 1, "1", equote=True))
    assert outcomes(venue.send(oc.Quote("A", PUT, "1", 1))) == expected


def test_orders_that_were_open_before_their_owner_had_limits_reserve():
    venue = market(cap=None, fees={"firm": ("1", "1"), "broker_dealer": ("9", "9")})
    venue.send(oc.Order("A", "1", PUT, "buy", 1, stop="10"), oc.Complex("A", "2", DEBIT, 1, "0"))
    venue.send(oc.Participant("A", net_debit_cap=10**6))
    assert reserved(venue) == 1101 + 1002
    venue.send(oc.Kill("A"))
    assert reserved(venue) == 0


@pytest.mark.parametrize("id", ["2", "1"], ids=["taken", "rejected"])
def test_an_order_that_ends_an_auction_is_followed_like_any_other(id):
    venue = market()
    venue.send(oc.Order("A", "1", PUT, "buy", 1, "0.10"), oc.Paired("Z", "1", "2", CALL, "buy", 1, "3"))
    lines = venue.send(oc.Order("A", id, CALL, "buy", 1, "3"))
    venue.send(oc.Cancel("A", "2", CALL))
    assert ("rejected duplicate_id" in lines) == (id == "1")
    assert reserved(venue) == 10


def test_an_auction_that_the_shard_has_not_answered_is_released_after_a_restart():
    venue = market(racing=True)
    venue.deaf = True
    venue.send(oc.Paired("A", "1", "2", CALL, "buy", 1, "9"))
    venue.checkpoint()
    assert len(venue.risk.state.checks.reservations.all()) == 2
    venue.restart()
    assert not venue.risk.state.checks.reservations.all()


def test_an_expiry_releases_a_package():
    venue = market()
    lines = venue.send(oc.Complex("A", "1", DEBIT, 1, "1", "gtc"), oc.Close(), oc.Expire("2027-01-15"))
    while venue.risk.step_expiry():
        lines += venue.send(oc.Tick())
    assert outcomes(lines) == ["cancelled A 1 XYZ 1 expired"]
    assert reserved(venue) == 0


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (oc.Complex("K", "1", DEBIT, 1, "1"), "killed"),
        (oc.Paired("K", "1", "2", CALL, "buy", 1, "3"), "killed"),
        (oc.Complex("A", "1", [], 1, "1"), "bad_order"),
        (oc.Complex("A", "1", [DEBIT[0], DEBIT[0]], 1, "1"), "bad_order"),
        (oc.Complex("A", "1", [DEBIT[0], oc.Leg("XYZ", "sell")], 1, "1"), "bad_order"),
        (oc.Complex("A", "1", [DEBIT[0], oc.Leg(PUT, "sell", 2**62)], 1, "1"), "bad_order"),
        (oc.Complex("A", "1", [DEBIT[0], oc.Leg("Q", "sell")], 1, "1"), "unknown_symbol"),
        (oc.Complex("A", "1", DEBIT, 2**62, "1"), "bad_qty"),
        (oc.Complex("A", "1", DEBIT, 1, "1e30"), "bad_price"),
        (oc.Complex("A", "1", [DEBIT[0], oc.Leg(PUT, "buy")], 1, "-1"), "bad_price"),
        (oc.Paired("A", "1", "1", CALL, "buy", 1, "3"), "duplicate_id"),
        (oc.Paired("A", "1", "2", "XYZ", "buy", 1, "3"), "bad_order"),
        (oc.Order("A", "1", CALL, "buy", 1, stop="-1"), "bad_price"),
        (oc.Participant("EXCHANGE", net_debit_cap=1), "bad_setting"),
    ],
)
def test_a_rejected_command_leaves_nothing_reserved(command, reason):
    venue = market()
    assert outcomes(venue.send(oc.Kill("K"), command)) == [f"rejected {reason}"]
    assert not venue.risk.state.checks.reservations.all()


def random_account(draw, exchange, judge, stock):
    """Gives A some positions and open orders. Returns each order's size and the fills of one of it."""
    options, fee = series(stock, [1, 2, 3]), cents(draw.choice([0, 150]))
    currency, margin = "CAD" if stock == "ABC" else "USD", draw.choice(["flat", "spread", "spread"])
    for command in [
        *(oc.Fx(RATE), oc.Underlying(stock, currency=currency, margin=margin), *map(oc.Series, options)),
        *(oc.Open(), oc.Mark(stock, cents(draw.choice([20, 200, 350]))), oc.Holding("A", stock, 100)),
    ]:
        exchange.send(command)
        judge.command(command)
    for symbol in draw.sample(options, draw.randrange(4)):
        qty, (side, other) = draw.randint(1, 2), draw.sample(["buy", "sell"], 2)
        exchange.send(oc.Order("Z", "z", symbol, other, qty, 1), oc.Order("A", "a", symbol, side, qty, 1))
        judge.move("A", symbol, qty if side == "buy" else -qty, 1)
    exchange.send(oc.Underlying(stock, fees={"firm": (fee, 0)}), oc.Deposit("A", "fund", 10**6))
    exchange.send(oc.Participant("A", net_debit_cap=10**6), oc.Halt())
    exchange.send(*(oc.Away("V", symbol, ask=2, ask_qty=1) for symbol in options))
    orders = []
    for id in map(str, range(draw.choice([1, 1, 2, 3, 5]))):
        qty, price = draw.randint(1, 2), cents(draw.randrange(1, 100))
        bought, sold = draw.sample(draw.choice([options, options[::2], options[1::2]]), 2)
        if draw.random() < 0.5:
            ratio, net = draw.choice([1, 1, 2]), price - cents(50)
            order = oc.Complex("A", id, [oc.Leg(bought, "buy"), oc.Leg(sold, "sell", ratio)], qty, net)
            fills = [(sold, -ratio, 2, fee * ratio), (bought, 1, net + 2 * ratio, fee)]
        else:
            sign = draw.choice([1, -1])
            order = oc.Order("A", id, bought, "buy" if sign > 0 else "sell", qty, price)
            fills = [(bought, sign, price, fee)]
        if isinstance(exchange.send(order)[0], oc.Accepted):
            orders.append((qty, fills))
    return orders


def test_the_reservation_is_never_less_than_the_worst_that_any_fills_could_cost():
    exact = 0
    for seed in range(60):
        draw, exchange, judge = random.Random(seed), oc.Exchange(), Judge()
        orders = random_account(draw, exchange, judge, draw.choice(STOCKS))
        monitors = []
        for sizes in product(*(range(qty + 1) if len(orders) < 4 else (0, qty) for qty, _ in orders)):
            after = deepcopy(judge)
            for size, (_, fills) in zip(sizes, orders, strict=True):
                for symbol, ratio, price, fee in fills if size else []:
                    after.move("A", symbol, size * ratio, price, size * fee)
            monitors.append(after.monitor("A"))
        over = exchange.send(oc.AccountQuery("A"))[0].reserved - (monitors[0] - min(monitors))
        assert over >= Decimal("-0.005"), seed
        exact += over <= Decimal("0.005")
    assert exact > 40
