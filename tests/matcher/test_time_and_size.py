"""Good-till-date and minimum-size orders, clause by clause."""

import pytest
from market import CALL, Market, acts

import opencross as oc


@pytest.mark.parametrize(
    "fields",
    [
        {"tif": "gtd"},
        {"tif": "gtc", "expires": 9},
        {"tif": "gtd", "expires": 0},
        {"tif": "gtd", "expires": 9, "equote": True},
        {"tif": "fok", "min_qty": 1},
        {"tif": "ioc", "min_qty": 0},
        {"tif": "ioc", "min_qty": 6},
    ],
    ids=str,
)
def test_fields_that_do_not_go_together(fields):
    assert Market().buy("A", 5, "1.00", **fields) == ["rejected bad_order"]


def test_the_timer_runs_through_replaces_halts_and_closes():
    market = Market()
    market.buy("A", 5, "1.00", tif="gtd", expires=9)
    market.send(oc.Replace("A", "a", CALL, 7, "1.01", at=1), oc.Halt(), oc.Close())
    (row,) = market.events(oc.OrdersQuery("A"))[0].orders
    assert (row.tif, row.expires) == ("gtd", 9)
    assert market.send(oc.Tick(at=9)) == ["cancelled A a 7 expired"]


def test_timers_due_together_fire_in_the_order_of_acceptance():
    market = Market()
    market.buy("A", 1, stop="2.00", tif="gtd", expires=9)
    market.buy("B", 1, "1.00", tif="gtd", expires=9)
    market.send(oc.Replace("A", "a", CALL, 2))
    assert acts(market.send(oc.Tick(at=20))) == ["cancelled A a 2 expired", "cancelled B b 1 expired"]


def test_the_timer_ends_with_its_order_and_spares_the_next_with_that_id():
    market = Market()
    market.buy("A", 1, "1.00", tif="gtd", expires=9)
    market.sell("B", 1, "1.00")
    market.buy("A", 1, "1.00")
    assert market.buy("A", 1, "1.00", tif="gtd", expires=9) == ["rejected duplicate_id"]
    assert market.send(oc.Tick(at=9)) == []


def test_it_pauses_as_a_gtc_order_does_and_can_expire_in_the_pause():
    market = Market(protection="miax")
    market.quote("M", None, "1.00", qty=1)
    assert "liquidity_refresh buy 1 1.00" in market.buy("A", 2, "1.01", tif="gtd", expires="0.5")
    assert market.send(oc.Tick(at=2)) == ["cancelled A a 1 expired", "bbo - 0 - 0"]


def test_the_timers_of_cancelled_orders_do_not_pile_up():
    market = Market()
    market.buy("FIRST", 1, "1.00", tif="gtd", expires=5)
    for _ in range(300):
        market.events(oc.Order("A", "a", CALL, "buy", 1, "0.50", "gtd", expires=9), oc.Cancel("A", "a", CALL))
    assert len(market.engine.shard.clock._heap) < 100
    assert acts(market.send(oc.Tick(at=9))) == ["cancelled FIRST first 1 expired"]


@pytest.mark.parametrize("symbol", [CALL, "XYZ"])
def test_a_minimum_needs_an_open_book(symbol):
    assert Market(opened=False).buy("A", 5, "1.00", symbol, tif="ioc", min_qty=1) == ["rejected not_open"]


def test_the_minimum_is_tested_as_for_a_fok():
    market = Market()
    market.sell("A", 3, "1.10")
    market.sell("C", 3, "1.12")
    market.away("1.00", "1.11")
    assert acts(market.buy("B", 9, "1.12", tif="ioc", min_qty=4)) == ["cancelled B b 9 ioc"]
    assert acts(market.buy("B", 9, "1.12", tif="ioc", min_qty=4, iso=True)) == [
        *("trade 1.10 3 B A", "trade 1.12 3 B C", "cancelled B b 3 ioc")
    ]


def test_in_a_stock_it_counts_reserves_and_hidden_orders():
    market = Market()
    market.sell("R", 150, "10.00", "XYZ", display=100)
    market.sell("H", 50, "10.01", "XYZ", hidden=True)
    assert acts(market.buy("B", 300, "10.01", "XYZ", tif="ioc", min_qty=201)) == ["cancelled B b XYZ 300 ioc"]
    assert (
        acts(market.buy("B", 300, "10.01", "XYZ", tif="ioc", min_qty=200))[-1] == "cancelled B b XYZ 100 ioc"
    )
