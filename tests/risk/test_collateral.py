import random
from decimal import Decimal
from fractions import Fraction
from itertools import combinations

import pytest
from flows import scenario
from market import CALL, Market, cents

import opencross as oc
from opencross._records.rare import RULES_VERSION, Rules
from opencross.cluster.inprocess.engine import Engine
from opencross.risk.replay import Replay
from opencross.risk.state import RiskState


def limited(cap=10**6, fund=0, **settings):
    market = Market(**settings)
    market.send(oc.Participant("A", net_debit_cap=cap), oc.Deposit("A", "fund", fund))
    return market


def account(market, name="A"):
    return market.events(oc.AccountQuery(name))[0]


def worst_cases(cash, held, sale, orders, mark, cad):
    """The lowest monitor and balance over every subset of the orders, by the rule's own words."""
    credit, debit = (Fraction("0.7275"), Fraction("0.7725")) if cad else (1, 1)
    monitors, balances = [], []
    for subset in (each for size in range(len(orders) + 1) for each in combinations(orders, size)):
        qty, balance = held + sum(qty for qty, _ in subset), cash - sum(qty * price for qty, price in subset)
        highest = max([mark, sale, *(price for qty, price in subset if qty < 0)])
        value = qty * (mark * Fraction(9, 10) * credit if qty > 0 else highest * Fraction(11, 10) * debit)
        balances.append(balance * (credit if balance > 0 else debit))
        monitors.append(balances[-1] + value)
    return min(monitors), min(balances)


@pytest.mark.parametrize("cad", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_an_order_is_taken_exactly_if_every_subset_of_fills_is_within_the_limits(seed, cad):
    draw = random.Random(seed)
    cap, fund, mark, held = (
        draw.choice([300, 3000]),
        draw.choice([50, 400]),
        draw.choice([0, 10, 14]),
        draw.choice([-30, 0, 30]),
    )
    market = Market(currency="CAD" if cad else "USD")
    market.send(oc.Fx("0.75"), *[oc.Mark("XYZ", mark)] * bool(mark))
    if held:
        market.buy("A" if held > 0 else "B", 30, "12", symbol="XYZ", id="x")
        market.sell("B" if held > 0 else "A", 30, "12", symbol="XYZ", id="y")
    market.send(oc.Participant("A", net_debit_cap=cap), oc.Deposit("A", "fund", fund))
    state, orders, split = (-held * 12, held, 12 * (held < 0)), [], draw.randint(8, 16)
    for id in range(7):
        qty = draw.choice([-40, -10, 10, 40])
        price = draw.randint(5, split) if qty > 0 else draw.randint(split + 1, 20)
        before, after = (worst_cases(*state, each, mark, cad) for each in (orders, [*orders, (qty, price)]))
        broken = [
            new < -limit and new < old for old, new, limit in zip(before, after, (fund, cap), strict=True)
        ]
        expected = (
            "rejected collateral"
            if broken[0]
            else "rejected debit_cap"
            if broken[1]
            else f"accepted A {id} XYZ"
        )
        assert (market.buy if qty > 0 else market.sell)("A", abs(qty), price, symbol="XYZ", id=str(id))[
            0
        ] == expected
        orders += [(qty, price)] * (not any(broken))


def test_a_rejection_says_by_how_much():
    market = limited(cap=150, fund=1000)
    (rejected,) = market.events(oc.Order("A", "1", CALL, "buy", 2, "1.00"))
    assert (rejected.reason, rejected.text) == ("debit_cap", "the net debit could go 50.00 USD over its cap")


def test_a_market_order_stops_at_its_collar():
    market = limited(fund=10_000)
    assert market.buy("A", 1) == ["rejected collateral"]
    for name, price in (("S", "2.00"), ("T", "2.20"), ("U", "2.21")):
        market.sell(name, 1, price)
    assert market.buy("A", 3)[1:4] == ["trade 2.00 1 A S", "trade 2.20 1 A T", "cancelled A a 1 no_market"]
    assert account(market).reserved == 0


@pytest.mark.parametrize(("offer", "resting"), [("0.05", ["0.01", "0.05"]), ("0.10", ["0.01", "0.10"])])
def test_an_old_price_does_not_keep_the_order_monitor_from_converting_a_checked_sell(offer, resting):
    market = limited(fund=10_000, protection="miax")
    market.send(oc.Mark(CALL, Decimal("1.00")))
    market.sell("S", 1, offer)
    market.sell("A", 1)
    assert [str(each.price) for each in market.events(oc.BookQuery(CALL))[0].asks] == resting


def test_orders_from_before_the_cap_are_reserved_for():
    market = Market()
    market.buy("A", 6, "1.00", id="early")
    market.send(oc.Participant("A", net_debit_cap=10**6), oc.Deposit("A", "fund", 1000))
    assert market.buy("A", 5, "1.00") == ["rejected collateral"]
    market.send(oc.Cancel("A", "early", CALL))
    assert account(market).reserved == 0


def test_pending_items_recycle_largest_first_and_are_dropped_at_settle():
    market = limited(cap=0, fund=1000)
    assert [
        line.split()[0]
        for amount in (30, 80, 60)
        for line in market.send(oc.Transfer(f"t{amount}", "A", "B", amount))
    ] == ["pended"] * 3
    assert market.send(oc.Deposit("A", "progress", 110)) == ["completed t80 A B", "completed t30 A B"]
    assert market.send(oc.Settle()) == ["dropped t60 A B", "settlement B USD 110.00"]


def test_the_kill_switch_cancels_and_refuses_until_reinstated():
    market = Market()
    market.buy("A", 1, "1.00")
    assert market.send(oc.Kill("A")) == ["cancelled A a 1 killed", "bbo - 0 - 0"]
    assert market.buy("A", 1, "1.00") == market.quote("A", "1.00", None) == ["rejected killed"]
    market.send(oc.Reinstate("A"))
    assert market.buy("A", 1, "1.00")[0] == "accepted A a"


@pytest.mark.parametrize("amount", ["-1", "NaN", "1e15", "0.0000001"])
def test_an_amount_out_of_range_is_rejected(amount):
    assert (
        Market().send(oc.Deposit("A", "fund", amount), oc.Transfer("t", "A", "B", amount))
        == ["rejected bad_amount"] * 2
    )


@pytest.mark.parametrize("seed", range(15))
def test_random_trading_leaves_nothing_reserved_sums_to_zero_and_replays(seed):
    engine, replayed = Engine(), Replay(RiskState())
    replayed.state.apply(Rules(RULES_VERSION), "", 0, None)  # The engine has played this entry already.
    # As in a cluster, what risk hears goes into the journal's next batch.
    engine.risk.feedback.journal = engine.risk.out
    limits = [oc.Participant(name, net_debit_cap=Decimal(3000), lock_after=3) for name in "ACE"]
    funds = [oc.Deposit(name, "fund", Decimal(50_000)) for name in "ACE"]
    for command in (
        *limits,
        *funds,
        *scenario(seed),
        oc.Mark("XYZ", cents(200)),
        *map(oc.MassCancel, "ABCDEF"),
        oc.Tick(),
    ):
        for block, _ in engine.steps(command):
            replayed.play(block)
    accounts = engine.run(oc.AccountQuery())[-1].events
    assert [each.reserved for each in accounts] == [0] * len(accounts)
    assert sum(each.usd for each in accounts) == 0 != max(each.usd for each in accounts)
    assert [replayed.state.account(each.by) for each in accounts] == accounts
