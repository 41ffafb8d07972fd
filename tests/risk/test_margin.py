"""Margin for spreads: the table, and its bounds against a greatest loss found by brute force."""

import random
from decimal import Decimal
from itertools import product

import pytest

import opencross as oc
from opencross.cluster.cli.version import version
from opencross.prices import DOLLAR
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.money import PAR, WHOLE
from opencross.risk.clearing.payoff import Floor
from opencross.settings import Settings

JAN, FEB, MAR = "270115", "270219", "270319"
STRIKES = range(35, 70, 5)


class Holder:
    """One account in one class. A holding is by (expiry, right, strike), or "XYZ" for the stock."""

    def __init__(self, margin="spread", mark=50, **settings):
        self.ledger = Ledger()
        self.ledger.change_rules(2)
        self.ledger.fx.set_rate(Decimal("0.80"))
        self.ledger.list_stock("XYZ", Settings(margin=margin, **settings))
        self.ledger.mark("XYZ", Decimal(mark))
        self.account = self.ledger.account("A")

    def security(self, key):
        if key == "XYZ":
            return self.ledger.securities[key]
        symbol = f"XYZ{key[0]}{key[1]}{key[2] * 1000:08d}"
        self.ledger.list_series(symbol, "XYZ", key[2] * DOLLAR, None)
        return self.ledger.securities[symbol]

    def add(self, holding):
        for key, qty in holding.items():
            self.ledger.move(self.account, self.security(key), qty, 2 * DOLLAR if qty < 0 else 0)
        return self

    def monitor(self):
        return Decimal(self.account.monitor() // (WHOLE * PAR)) / DOLLAR


def need(holding, margin="spread", **settings):
    """What the options take off the monitor."""
    stock = Holder(margin, **settings).add({"XYZ": holding.get("XYZ", 0)})
    return stock.monitor() - Holder(margin, **settings).add(holding).monitor()


def legs(right, expiry=JAN, **sizes):
    return {(expiry, right, int(name[1:])): qty for name, qty in sizes.items()}


def pays(holding, price):
    return sum(
        100 * qty * max(price - strike if right == "C" else strike - price, 0)
        for (_, right, strike), qty in holding.items()
    )


def greatest_loss(holding):
    """With one price at every expiry. Far above the strikes, a loss with no bound is above any `flat`."""
    return max(0, *[-pays(holding, price) for price in [*range(100), 10**9]])


def random_holding(draw, expiries, size=6):
    keys = list(product(expiries, "CP", STRIKES))
    return {key: draw.choice([-3, -1, -1, 1, 1, 2, 3]) for key in draw.sample(keys, draw.randint(1, size))}


@pytest.mark.parametrize("times", [1, 7])
@pytest.mark.parametrize(
    ("holding", "one"),
    [
        (legs("C", k50=1, k55=-1), 0),
        (legs("P", k55=1, k50=-1), 0),
        (legs("C", k45=1, k50=-2, k55=1), 0),
        (legs("P", k45=1, k50=-2, k55=1), 0),
        (legs("C", k40=1, k45=-1, k55=-1, k60=1), 0),
        (legs("P", k40=1, k45=-1, k55=-1, k60=1), 0),
        (legs("C", k50=-1) | legs("C", FEB, k50=1), 0),
        (legs("P", k50=-1) | legs("P", FEB, k50=1), 0),
        (legs("C", k50=-1, k55=1), 500),
        (legs("P", k50=-1, k45=1), 500),
        (legs("P", k40=1, k45=-1) | legs("C", k55=-1, k65=1), 1000),
        (legs("P", k40=1, k50=-1) | legs("C", k50=-1, k55=1), 1000),
        (legs("C", k55=-1) | {"XYZ": 100}, 0),
        (legs("C", k45=-1) | {"XYZ": 100}, 450),
        # The lower of the table and `flat`, which is 100 x (2.00 + 10.00).
        (legs("C", k50=-1, k90=1), 1200),
        # Both wings can lose where the short put is above the short call, or where they expire apart.
        (legs("P", k54=1, k55=-1) | legs("C", k45=-1, k46=1), 200),
        (legs("P", k40=1, k45=-1) | legs("C", FEB, k55=-1, k60=1), 1000),
        (legs("P", FEB, k40=1, k45=-1) | legs("C", k55=-1, k60=1), 1000),
    ],
)
def test_the_table(holding, one, times):
    assert need({key: qty * times for key, qty in holding.items()}) == one * times


@pytest.mark.parametrize(
    "holding",
    [
        legs("C", k50=1) | legs("C", FEB, k50=-1),
        legs("P", k50=1) | legs("P", FEB, k50=-1),
        legs("C", k50=1, k55=-2),
        legs("C", k55=-1) | {"XYZ": 99},
        legs("C", k50=1, k55=-1) | {"XYZ": -100},
    ],
)
def test_what_is_not_covered_needs_flat(holding):
    assert need(holding) == need(holding, "flat") > 0


def test_covering_shares_in_canadian_dollars_convert_as_a_credit():
    covered = Holder(currency="CAD").add(legs("C", k45=-1) | {"XYZ": 100})
    assert covered.monitor() == Holder(mark=45, currency="CAD").add({"XYZ": 100}).monitor()


def test_a_covered_position_in_one_expiry_needs_exactly_the_lower_of_flat_and_its_greatest_loss():
    draw = random.Random(1)
    for _ in range(300):
        holding = random_holding(draw, [JAN])
        is_covered = sum(qty for key, qty in holding.items() if key[1] == "P") >= 0
        flat = need(holding, "flat")
        assert need(holding) == (min(flat, greatest_loss(holding)) if is_covered else flat), holding


def test_several_expiries_lie_within_the_bounds_and_no_earlier_long_offsets():
    draw, relieved = random.Random(2), 0
    for _ in range(400):
        holding = random_holding(draw, [JAN, FEB, MAR])
        needed, flat = need(holding), need(holding, "flat")
        for first in (JAN, FEB, MAR):
            later = {key: qty for key, qty in holding.items() if key[0] >= first}
            assert min(flat, greatest_loss(later)) <= needed <= flat, holding
        relieved += needed < flat
    assert relieved > 20


def test_spreads_that_expire_apart_can_each_lose_and_together_need_no_more_than_apart():
    draw = random.Random(4)

    def loss(*holdings):
        holder = Holder()
        for holding in holdings:
            holder.add(holding)
        return holder.account.spreads[holder.security("XYZ")].loss()

    def credit_verticals(expiry):
        rights = [draw.choice("CP") for _ in range(3)]
        sold_first = [(right, sorted(draw.sample(STRIKES, 2), reverse=right == "P")) for right in rights]
        keys = [(expiry, right, strike) for right, strikes in sold_first for strike in strikes]
        return [{key: 1 if place % 2 else -1} for place, key in enumerate(keys)]

    for _ in range(100):
        near, far = credit_verticals(JAN), credit_verticals(FEB)
        assert loss(*near, *far) == loss(*near) + loss(*far)
        cover = legs("C", MAR, k65=4) | legs("P", MAR, k35=4)
        one, other = ([cover, random_holding(draw, [JAN, FEB], 4)] for _ in range(2))
        if None not in (loss(*one), loss(*other)):
            # To a hundredth of a cent, as a floor is rounded down.
            assert loss(*one, *other) <= loss(*one) + loss(*other) + DOLLAR * WHOLE // 10_000


def test_a_running_account_agrees_with_a_new_one_and_with_what_it_foresaw():
    draw = random.Random(3)
    holder, held = Holder(), legs("C", MAR, k65=20) | legs("P", MAR, k35=20)
    spreads = holder.add(held).account.spreads[holder.security("XYZ")]
    mark, bounded = 50, 0
    for _ in range(150):
        change = random_holding(draw, [JAN, FEB, MAR], 2) | {"XYZ": draw.choice([0, 0, 0, 50])}
        before, foreseen = spreads.loss(), spreads.loss({holder.security(k): q for k, q in change.items()})
        option, qty = holder.security(next(iter(change))), draw.choice([-2, -1, 1])
        assert spreads.least_relief(option, qty, 10**20) <= spreads.relief({option: qty}, 10**20)
        holder.add(change)
        assert spreads.loss() == foreseen
        if before is not None and min(change.values()) >= 0:
            assert foreseen <= before
        if draw.random() < 0.2:
            holder.ledger.mark("XYZ", Decimal(mark := draw.choice(STRIKES)))
        held = {key: held.get(key, 0) + change.get(key, 0) for key in held | change}
        assert holder.monitor() == Holder(mark=mark).add(held).monitor()
        bounded += foreseen is not None
    assert bounded > 100


def test_the_setting_can_change_under_a_position():
    holder, monitors = Holder("flat").add(legs("C", k50=-1, k55=1)), []
    for margin in ("flat", "spread", "flat", "spread"):
        holder.ledger.list_stock("XYZ", Settings(margin=margin))
        monitors.append(holder.monitor())
        assert bool(holder.account.spreads) == (margin == "spread")
    assert monitors == [-1200, -500, -1200, -500]


@pytest.mark.skipif("(compiled)" in version(), reason="compiled code cannot be patched")
def test_only_what_has_changed_is_valued_again_and_only_where_flat_will_not_do(monkeypatch):
    valued, value = [], Floor.with_earlier
    monkeypatch.setattr(Floor, "with_earlier", lambda *both: valued.append(1) or value(*both))
    holder = Holder()
    for expiry in (JAN, FEB, MAR):
        holder.add(legs("C", expiry, k50=1, k55=-1))
    holder.account.cap, holder.account.deposits = 0, 10_000 * DOLLAR
    assert (holder.account.breach(), len(valued)) == (None, 0)
    holder.account.deposits = 0
    assert (holder.account.breach(), holder.account.breach(), len(valued)) == (None, None, 3)
    assert (holder.add(legs("P", k50=1)).account.breach(), len(valued)) == (None, 4)


@pytest.mark.parametrize(("margin", "reasons"), [("spread", []), ("flat", ["collateral"])])
def test_a_quote_is_bounded_by_what_its_fill_would_need(margin, reasons):
    low, high, exchange = "XYZ270115C00050000", "XYZ270115C00055000", oc.Exchange()
    exchange.send(oc.Underlying("XYZ", margin=margin), oc.Series(low), oc.Series(high), oc.Open())
    exchange.send(
        oc.Order("Z", "z", low, "sell", 1, Decimal(3)), oc.Order("M", "m", low, "buy", 1, Decimal(3))
    )
    exchange.send(oc.Participant("M", net_debit_cap=Decimal(300)), oc.Deposit("M", "fund", Decimal(300)))
    events = exchange.send(oc.Quote("M", high, ask=Decimal(1), ask_qty=1))
    assert [event.reason for event in events if isinstance(event, oc.Rejected)] == reasons
