"""The price model and the stocks' paths, against chains whose true prices are known."""

import json
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby
from math import ceil, exp, floor, sqrt
from random import Random

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.special import ndtr

import opencross as oc
from opencross.simulation import made_up
from opencross.simulation.prices.world import STEP, TRADING_YEAR, World

TODAY = date(2027, 1, 4)
NOTHING = (None, None)


def listed(*commands):
    exchange = oc.Exchange()
    assert not [event for event in exchange.send(*commands) if isinstance(event, oc.Rejected)]
    return exchange.send(oc.ListingsQuery())


MADE_UP = listed(*made_up.listings(TODAY))


def listing(quotes, stock=NOTHING):
    return replace(
        MADE_UP[0],
        symbol="XYZ",
        series=list(quotes),
        closes=[None] * len(quotes),
        away=list(quotes.values()),
        stock_away=stock,
    )


def name(days, right, strike, root="XYZ"):
    return oc.Contract(root, TODAY + timedelta(days), right, Decimal(strike)).symbol


def european(right, strike, days, stock=100.0, volatility=0.25, rate=0.04):
    sign, years = (1 if right == "C" else -1), days / 365
    deviation, paid = volatility * sqrt(years), strike * exp(-rate * years)
    d = np.log(stock / paid) / deviation + deviation / 2
    return sign * (stock * ndtr(sign * d) - paid * ndtr(sign * (d - deviation)))


def american(right, strike, days):
    """By a binomial tree. With no dividends, a call is never exercised early."""
    steps = 150
    up, growth = exp(0.25 * sqrt(days / 365 / steps)), exp(0.04 * days / 365 / steps)
    chance, sign = (growth - 1 / up) / (up - 1 / up), (1 if right == "C" else -1)
    values = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = (chance * values[1:] + (1 - chance) * values[:-1]) / growth
        values = np.maximum(held, sign * (100 * up ** np.arange(-step, step + 1, 2) - strike))
    return values[0]


def skewed(right, strike, days):
    return 0.8 * european(right, strike, days, 101, 0.18) + 0.2 * european(right, strike, days, 96, 0.5)


def around(value):
    half = 0.01 + value / 300
    bid, ask = floor((value - half) * 100), ceil((value + half) * 100)
    return Decimal(bid) / 100 if bid > 0 else None, Decimal(ask) / 100


def chain(price=european, days=(10, 40, 300), strikes=range(60, 142, 2), rights="CP", root="XYZ"):
    return {
        name(left, right, strike, root): around(price(right, strike, left))
        for left in days
        for right in rights
        for strike in strikes
    }


def outside(model, quotes):
    return [symbol for symbol, (bid, ask) in quotes.items() if not (bid or 0) <= model.value(symbol) <= ask]


def assert_sound(model):
    """At this price and far from it: no arbitrage between strikes, and the same answer by either way."""
    first = model.stock
    for move in (1, 0.95, 1.3, 0.01, 50):
        model.move(first * move)
        error = 1e-9 * max(model.stock, 1e5)
        assert model.values() == pytest.approx([model.value(each) for each in model.series], abs=error)
        for key, group in groupby(sorted(model.series), key=lambda symbol: symbol[:-8]):
            strikes, values = np.array([(int(each[-8:]) / 1000, model.value(each)) for each in group]).T
            slopes = np.diff(values) / np.diff(strikes) + key.endswith("C")
            assert ((slopes > -1e-6) & (slopes < 1 + 1e-6)).all()
            assert (np.diff(slopes) > -1e-6).all()
            assert key.endswith("C") or (values <= strikes + error).all()
        assert np.isfinite([model.greeks(each) for each in model.series]).all()
    model.move(first)


@pytest.mark.parametrize("price", [european, skewed, american])
def test_values_are_inside_the_quotes_and_the_stock_is_inferred(price):
    quotes = chain(price)
    model = oc.PriceModel(listing(quotes))
    assert outside(model, quotes) == []
    assert model.stock == pytest.approx(100, abs=0.15)
    assert_sound(model)


def test_after_a_shock_values_are_those_of_the_new_price():
    model = oc.PriceModel(listing(chain(), (Decimal("99.99"), Decimal("100.01"))))
    model.move(Decimal(95))
    assert model.value("XYZ") == 95
    for days, right, strike in [
        (10, "P", 130),
        (10, "C", 96),
        (40, "P", 90),
        (300, "C", 70),
        (300, "P", 100),
    ]:
        true = european(right, strike, days, stock=95)
        assert model.value(name(days, right, strike)) == pytest.approx(true, abs=0.03)


@pytest.mark.parametrize("today", [TODAY, None])
@pytest.mark.parametrize(("right", "strike"), [("C", 100), ("P", 96), ("P", 106)])
def test_greeks_are_the_slopes_of_the_true_price(right, strike, today):
    model = oc.PriceModel(listing(chain(lambda *terms: european(*terms, rate=0))), today)

    def true(days=40, **changes):
        return european(right, strike, days, rate=0, **changes)

    assert model.greeks(name(40, right, strike))._asdict() == pytest.approx(
        {
            "delta": true(stock=100.5) - true(stock=99.5),
            "gamma": true(stock=101) - 2 * true() + true(stock=99),
            "vega": true(volatility=0.255) - true(volatility=0.245),
            "theta": true(39.5) - true(40.5),
            "volatility": 0.25,
        },
        rel=0.03,
    )
    assert model.volatility == pytest.approx(0.25, rel=0.03)


def test_stale_and_crossed_quotes_do_not_bend_the_rest():
    good = chain(days=[40])
    bad = {
        name(40, "C", 70): around(12),
        name(40, "C", 104): around(4),
        name(40, "P", 90): around(3),
        name(40, "P", 100): around(european("P", 100, 40))[::-1],
    }
    model = oc.PriceModel(listing(good | bad))
    assert outside(model, good) == []
    assert_sound(model)


def test_two_roots_of_one_expiry_each_keep_their_prices():
    adjusted = chain(lambda *terms: european(*terms, stock=80), [10], range(70, 90, 2), root="XYZ1")
    quotes = chain() | adjusted
    model = oc.PriceModel(listing(quotes))
    assert outside(model, quotes) == []
    assert model.stock == pytest.approx(100, abs=0.15)


@pytest.mark.parametrize("right", "CP")
def test_one_right_alone_gives_the_stock_and_prices_the_other(right):
    quotes = chain(days=[10], strikes=range(90, 112, 2), rights=right)
    other = "P" if right == "C" else "C"
    model = oc.PriceModel(listing(quotes | {name(10, other, 100): NOTHING}))
    assert outside(model, quotes) == []
    assert model.value(name(10, other, 100)) == pytest.approx(european(other, 100, 10), abs=0.15)


def test_with_no_prices_a_skewed_surface_is_made_up_around_the_middle_strike():
    model = oc.PriceModel(listing(dict.fromkeys(chain(), NOTHING)))
    low, middle, high = (model.greeks(name(10, "C", strike)).volatility for strike in (90, 100, 106))
    assert model.stock == 100
    assert low > middle > high
    assert middle == pytest.approx(0.3, abs=0.02)
    assert model.value(name(10, "C", 100)) == pytest.approx(model.value(name(10, "P", 100)), abs=0.02)
    assert model.value(name(10, "C", 100)) < model.value(name(40, "C", 100))
    assert model.series[model.weights().argmax()] in (name(10, "C", 100), name(10, "P", 100))
    assert_sound(model)


def test_a_stock_may_have_no_options_and_a_world_no_stocks():
    world = World([listing({}, (Decimal(10), Decimal(11)))], 1)
    model = world.models["XYZ"]
    assert (model.value("XYZ"), model.greeks("XYZ").delta) == (10.5, 1)
    assert len(model.values()) == len(model.weights()) == len(world.values()) == 0
    empty = World([], 1)
    empty.advance(1)
    assert empty.state()["stocks"] == {}


@pytest.mark.parametrize("seed", range(60))
def test_any_prices_at_all_give_a_sound_model(seed):
    chance = Random(seed)

    def price():
        return chance.choice([None, Decimal(0), *[Decimal(f"{10 ** chance.uniform(-4, 6.9):.4f}")] * 3])

    strikes = [0, "0.5", 1, 20, 21, 22, 23, 50, 400, 99_999]
    series = [name(days, right, strike) for days in (0, 900) for right in "CP" for strike in strikes]
    quotes = {symbol: (price(), price()) for symbol in chance.sample(series, chance.choice([1, 2, 8, 40]))}
    assert_sound(oc.PriceModel(listing(quotes, (price(), None))))


def test_bad_input_is_named():
    world = World(MADE_UP, 1)
    before = world.state()
    for call, cause in [
        (lambda: world.shock("NONE", 1), "not a listed underlying"),
        (lambda: world.shock("ALFA", -100), "more than -100%"),
        (lambda: world.shock("ALFA", float("nan")), "more than -100%"),
        (lambda: setattr(world, "volatility", -1), "from 0 to 100"),
        (lambda: world.models["ALFA"].move(0), "cannot be priced at 0"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    with pytest.raises(KeyError, match="not in the listing of ALFA"):
        world.models["ALFA"].value("BRAVO")
    assert world.state() == before


@pytest.mark.parametrize("today", [TODAY, date(2026, 12, 31), date(2028, 2, 29)])
def test_the_made_up_market_is_listed_and_fitted(today):
    assert made_up.listings(today) == made_up.listings(today)
    for each in listed(*made_up.listings(today)):
        model = oc.PriceModel(each)
        assert len({oc.Contract.parse(symbol).expiry for symbol in each.series}) == 3
        assert model.values() == pytest.approx(list(map(float, each.closes)), abs=0.015)


def test_a_path_depends_only_on_the_seed_and_the_stock():
    often, once, alone, other = (
        World(MADE_UP, 1),
        World(MADE_UP, 1),
        World(MADE_UP[2:3], 1),
        World(MADE_UP, 2),
    )
    for tick in range(2000):
        often.advance(tick * 0.03)
    for world in (often, once, alone, other):
        world.advance(60)
    assert often.state() == once.state()
    assert alone.models["ECHO"].stock == pytest.approx(once.models["ECHO"].stock, rel=1e-12)
    assert not (other.stocks == once.stocks).any()


@pytest.mark.parametrize("multiple", [0, 1, 3])
def test_a_path_has_the_implied_volatility_times_the_multiple(multiple):
    world, prices = World(MADE_UP[:1], 1, multiple), []
    for step in range(1, 10_000):
        assert world.advance(step * STEP) == bool(multiple)
        prices.append(world.models["ALFA"].stock)
    realized = np.diff(np.log(prices)).std() * sqrt(TRADING_YEAR / STEP)
    assert realized == pytest.approx(0.28 * multiple, rel=0.08)


def test_a_pause_and_a_restart_only_delay_the_path():
    straight, stopped, restarted = (World(MADE_UP, 1) for _ in range(3))
    for world in (straight, stopped):
        world.volatility = 2
        world.shock("ALFA", -5)
        assert world.models["ALFA"].stock == 171
        world.advance(10)
    stopped.paused = True
    assert not stopped.advance(30)
    restarted.restore(json.loads(json.dumps(stopped.state())))
    assert restarted.paused
    restarted.paused = False
    restarted.advance(50)
    straight.advance(60)
    assert restarted.state() == straight.state()
    assert restarted.values() == pytest.approx([straight.model_of[s].value(s) for s in straight.symbols])


def test_deltas_say_how_values_move():
    world = World(MADE_UP, 1)
    values, deltas, stocks = world.values(), world.deltas(), world.stocks
    for symbol in world.models:
        world.shock(symbol, 0.001)
    assert (world.values() - values) / (world.stocks - stocks)[world.owners] == pytest.approx(
        deltas, abs=0.05
    )
