"""A simulated week that ends in an expiry."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

import opencross as oc
from opencross.cluster.research.simulate import Experiment
from opencross.simulation import made_up
from opencross.simulation.prices.world import World
from opencross.simulation.simulator import Simulator
from opencross.simulation.statistics.recording import Recording

MONDAY, FRIDAY = date(2027, 1, 4), date(2027, 1, 8)
BUSIER = {"spreader.rate": 6, "stopper.rate": 6, "wholesaler.rate": 4, "sweeper.rate": 4}


class Week:
    def __init__(self):
        self.commands, self.events, recording = [], [], Recording()

        def record(at_ns, command, events):
            self.commands.append(command)
            self.events += events
            recording.add(at_ns, command, events)

        experiment = Experiment.of(seconds=3, days=5, settings={**BUSIER, "ALFA:delivery": "cash"})
        self.simulator = experiment.set_up(1, record)
        self.run = experiment.finish(self.simulator, recording)
        self.positions = {
            (each.by, symbol): qty
            for each in self.simulator.operate(oc.PositionsQuery())
            for symbol, qty in each.positions.items()
        }

    def all(self, kind):
        return [each for each in self.commands + self.events if isinstance(each, kind)]


@pytest.fixture(scope="module")
def week():
    return Week()


def test_the_week_uses_every_rule(week):
    assert [each.date.day for each in week.all(oc.Expire)] == [4, 5, 6, 7, 8]
    trades = week.all(oc.Trade)
    assert {each.kind for each in trades} == {None, "auction", "legged", "complex"}
    assert {each.buyer for each in trades if each.kind == "auction"} >= {"wholesaler", "responder-1"}
    assert any(each.buy_fee for each in trades)
    for kind in (oc.Elected, oc.Routed, oc.Exercised, oc.Assigned):
        assert week.all(kind), kind
    assert set(week.run.exercises["outcome"]) == {"exercised", "assigned", "lapsed"}
    expiring = {
        each.symbol for each in week.all(oc.Series) if oc.Contract.parse(each.symbol).expiry == FRIDAY
    }
    assert {each.symbol for each in week.all(oc.Expired)} == expiring
    assert expiring.isdisjoint(symbol for _, symbol in week.positions)


def test_cash_and_positions_sum_to_zero_over_all_parties(week):
    cash, held = Counter(), Counter()
    for each in week.all(oc.Settlement):
        cash[each.currency] += each.amount
    for (_, symbol), qty in week.positions.items():
        held[symbol] += qty
    assert {"EXCHANGE", "AWAY", "maker-1"} <= {each.by for each in week.all(oc.Settlement)}
    assert cash == {"USD": 0, "CAD": 0}
    assert held and not any(held.values())
    assert not any(each.usd or each.cad for each in week.simulator.operate(oc.AccountQuery()))


def test_the_frames_agree_with_the_ledger(week):
    run = week.run
    assert {(row.by, row.symbol): row.qty for row in run.positions.itertuples()} == week.positions
    settled, rate = Counter(), float(week.all(oc.Fx)[-1].rate)
    for each in week.all(oc.Settlement):
        settled[each.by] += float(each.amount) * (rate if each.currency == "CAD" else 1)
    assert run.statistics["fees"] == pytest.approx(settled["EXCHANGE"])
    assert settled["EXCHANGE"] > 0

    last_mids = run.quotes.groupby("symbol")["mid"].last()
    worth = defaultdict(float, settled)
    for (by, symbol), qty in week.positions.items():
        value = qty * last_mids[symbol] * (100 if len(symbol) > 6 else 1)
        worth[by] += value * (rate if symbol.startswith("KILO") else 1)
    for by, profit in run.participants["profit"].groupby("by").sum().items():
        assert profit == pytest.approx(worth[by], abs=0.01), by


def test_a_complex_order_is_counted_once_in_contracts(week):
    ratios = {(each.by, each.id): sum(leg.ratio for leg in each.legs) for each in week.all(oc.Complex)}
    contracts = sum(each.qty * ratios[each.by, each.id] for each in week.all(oc.ComplexFill))
    legs = week.run.orders.query("kind == 'leg'")
    assert legs["filled"].sum() == contracts > 0
    assert set(legs["outcome"]) >= {"filled", "cancelled"}
    assert "open" not in set(week.run.orders["outcome"])


def test_expiring_options_are_last_quoted_around_what_they_pay(week):
    quotes = week.run.quotes.drop_duplicates("symbol", keep="last").set_index("symbol").fillna(0)
    for each in week.all(oc.Expired):
        contract = oc.Contract.parse(each.symbol)
        pays = float(max((each.price - contract.strike) * (1 if contract.right == "C" else -1), 0))
        slack = float(each.price) / 2000  # What three seconds may still bring.
        assert (
            quotes["national_bid"][each.symbol] - slack <= pays <= quotes["national_ask"][each.symbol] + slack
        )


@pytest.mark.parametrize("series", [["XYZ270108C00050000", "XYZ270115C00050000"], ["XYZ270108C00050000"]])
def test_the_market_goes_on_after_an_expiry(series):
    closes = [oc.Series(symbol, close=Decimal("0.30") * (1 + 2 * row)) for row, symbol in enumerate(series)]
    stock = oc.Away("AWAY", "XYZ", Decimal("49.99"), 100, Decimal("50.01"), 100)
    run = oc.simulate([oc.Underlying("XYZ"), *closes, stock], seconds=1, days=4, settings=BUSIER)
    (expired_at,) = run.events.query("type == 'expired'")["at"]
    assert set(run.trades[run.trades["at"] > expired_at]["symbol"]) == {"XYZ", *series[1:]}
    assert "unknown_symbol" not in set(run.events["reason"].dropna())


def test_options_lose_value_each_night_and_stay_convex():
    simulator = Simulator()
    simulator.operate(*made_up.listings(MONDAY))
    world = World(simulator.listings(), seed=1, volatility=0)
    assert world.fitted_on() == MONDAY
    calls = [row for row, symbol in enumerate(world.symbols) if symbol.startswith("ALFA270108C")]
    values = [world.values()[calls]]
    for day in range(5, 9):
        world.pass_night(MONDAY, date(2027, 1, day), seconds=1)
        values.append(world.values()[calls])
    assert (np.diff(values, axis=0) < 1e-9).all()
    assert (np.diff(values, 2, axis=1) > -1e-9).all()
    assert values[3][4] == pytest.approx(
        values[0][4] / 2, rel=0.01
    )  # At the money, with a quarter of the time.
    assert values[4] == pytest.approx([20, 15, 10, 5, 0, 0, 0, 0, 0], abs=0.02)


@pytest.mark.parametrize("days", [0, 1001, 1.5, "5"])
def test_a_bad_count_of_days_is_refused(days):
    with pytest.raises(ValueError, match="days is a count from 1 to 1,000"):
        oc.simulate(days=days)
