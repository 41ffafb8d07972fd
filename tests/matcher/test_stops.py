"""Stop and stop limit orders, clause by clause."""

import pytest
from market import CALL, PUT, Market, acts

import opencross as oc


def trade(market, price, symbol=CALL):
    market.sell("X", 1, price, symbol)
    return acts(market.buy("Y", 1, price, symbol))[1:]


@pytest.mark.parametrize(
    "fields",
    [
        *({"tif": tif} for tif in ("ioc", "fok", "opg", "aoc")),
        *({flag: True} for flag in ("iso", "equote")),
        *({"symbol": "XYZ", flag: True} for flag in ("hidden", "midpoint", "alo")),
        {"symbol": "XYZ", "hidden": True, "ndr": True},
    ],
    ids=str,
)
def test_what_a_stop_does_not_go_with(fields):
    assert Market().buy("S", 1, "1.00", stop="1.00", **fields) == ["rejected bad_order"]


@pytest.mark.parametrize("stop", ["1.01", "0", "-1", "NaN"])
def test_a_stop_price_is_on_a_tick(stop):
    assert Market(ticks="nickel").buy("S", 1, "1.00", stop=stop) == ["rejected bad_price"]


def test_it_waits_outside_the_book_and_only_its_owner_is_told_of_it():
    market = Market()
    assert market.buy("S", 2, "1.20", stop="1.10") == ["accepted S s"]
    assert acts(market.sell("A", 1, "1.00")) == []
    assert market.events(oc.BookQuery(CALL))[0].bids == []
    (row,) = market.events(oc.OrdersQuery("S"))[0].orders
    assert (row.state, str(row.stop), str(row.price), row.booked) == ("unelected", "1.10", "1.20", None)
    assert market.send(oc.Cancel("S", "s", CALL)) == ["cancelled S s 2 user"]
    market.sell("S", 3, stop="0.50")
    assert market.send(oc.MassCancel("S")) == ["cancelled S s 3 user"]


@pytest.mark.parametrize(("side", "short", "far"), [("buy", "1.09", "1.11"), ("sell", "1.11", "1.09")])
def test_only_a_later_trade_in_its_symbol_at_or_through_its_stop_elects_it(side, short, far):
    market = Market()
    trade(market, far, "XYZ")
    assert market.send(oc.Order("S", "s", "XYZ", side, 1, stop="1.10")) == ["accepted S s XYZ"]
    assert trade(market, short, "XYZ") == trade(market, far, PUT) == []
    assert trade(market, "1.10", "XYZ") == ["elected S s XYZ", "cancelled S s XYZ 1 no_market"]


def test_our_shown_quote_elects_only_in_an_open_option_series():
    market = Market()
    market.buy("A", 1, "1.10", "XYZ")
    assert acts(market.buy("S", 1, "1.00", "XYZ", stop="1.10")) == []
    market.sell("B", 1, "2.00")
    assert acts(market.sell("T", 1, "3.00", stop="2.00")) == ["elected T t"]
    market.send(oc.Halt())
    assert acts(market.sell("U", 1, "3.00", stop="2.00")) == []
    assert "elected U u" in market.send(oc.Resume())


def test_a_managed_bid_elects_at_its_shown_price():
    market = Market()
    market.away("1.00", "1.10")
    market.buy("S", 1, "0.50", stop="1.10")
    market.buy("T", 1, "0.50", stop="1.09")
    assert acts(market.buy("A", 1, "1.20")) == ["elected T t"]
    assert acts(market.away("1.00", "1.11")) == ["elected S s"]


def test_a_cross_elects_and_a_routed_fill_does_not():
    market = Market(opened=False, route_ms=0)
    market.away("1.00", "1.20")
    market.buy("S", 1, "0.50", stop="1.10")
    market.buy("T", 1, "0.50", stop="1.20")
    market.buy("A", 1, "1.10")
    market.sell("B", 1, "1.10")
    assert [line for line in market.send(oc.Open()) if "elected" in line] == ["elected S s"]
    routed = acts(market.buy("C", 1, "1.20", route=True, origin="priority_customer"))
    assert routed == ["routed C c V1 1.20 1 buy 0"]


def test_they_go_in_by_arrival_and_those_that_they_elect_follow_in_a_further_round():
    market = Market()
    market.sell("A", 1, "1.20")
    market.buy("LATER", 1, "0.50", stop="1.20")
    market.buy("FIRST", 1, stop="1.10")
    market.buy("SECOND", 1, "0.50", stop="1.05")
    assert trade(market, "1.10") == [
        *("elected FIRST first", "trade 1.20 1 FIRST A", "elected SECOND second", "elected LATER later")
    ]


def test_the_electing_order_is_done_first():
    market = Market()
    market.sell("A", 1, "1.10")
    market.sell("B", 1, "1.11")
    market.buy("S", 1, stop="1.10")
    assert acts(market.buy("C", 2, "1.11")) == [
        *("trade 1.10 1 C A", "trade 1.11 1 C B", "elected S s", "cancelled S s 1 no_market")
    ]


def test_the_price_check_comes_at_the_election():
    market = Market(price_check=True)
    market.sell("A", 1, "1.20")
    assert market.buy("S", 1, "5.00", stop="1.10") == ["accepted S s"]
    assert market.send(oc.Replace("S", "s", CALL, price="6.00")) == ["replaced S s 1 6.00"]
    assert trade(market, "1.10") == ["elected S s", "cancelled S s 1 price_through"]


def test_the_stock_is_repriced_after_each():
    market = Market(round_lot=10)
    market.away("10.00", "10.10", symbol="XYZ")
    market.buy("M", 5, "10.10", "XYZ", midpoint=True)
    market.buy("S", 10, "10.04", "XYZ", stop="10.08")
    market.sell("T", 5, "10.00", "XYZ", stop="10.08")
    # The first raises the bid, and so the midpoint from 10.05.
    assert trade(market, "10.08", "XYZ") == ["elected S s XYZ", "elected T t XYZ", "trade XYZ 10.07 5 M T"]


def test_a_replace_changes_its_arrival_order_as_for_any_order():
    market = Market()
    for name in "ABC":
        market.buy(name, 5, "0.50", stop="1.10")
    market.send(oc.Replace("A", "a", CALL, qty=6), oc.Replace("B", "b", CALL, qty=4))
    assert trade(market, "1.10") == ["elected B b", "elected C c", "elected A a"]
    assert [each.qty for each in market.events(oc.BookQuery(CALL))[0].bids] == [4, 5, 6]


def test_once_elected_a_market_stop_is_a_market_order_to_the_close():
    market = Market(protection="nom")
    market.sell("A", 1, "1.20")
    market.buy("S", 5, tif="gtc", stop="1.10")
    market.buy("G", 5, tif="gtd", expires=9, stop="2.00")
    trade(market, "1.10")
    assert [line for line in market.send(oc.Close()) if "cancelled" in line] == ["cancelled S s 4 close"]


def test_an_unopened_series_returns_it_like_any_order():
    market = Market(opened=False, return_ms=1000, open_wait_ms=5000)
    market.send(oc.Participant("S", return_unopened=True), oc.Open())
    market.buy("S", 1, stop="1.10", via="fix")
    market.buy("S", 1, id="gtd", stop="1.10", via="fix", tif="gtd", expires=9)
    assert market.send(oc.Tick(at=1)) == ["cancelled S s 1 unopened"]


def test_a_lock_pulls_quotes_only_when_the_stops_are_done():
    market = Market()
    market.send(oc.Participant("M", lock_after=1), oc.Arm("M", percent=100))
    market.send(oc.Underlying("ABC"), oc.Series(other := "ABC270115C00050000"), oc.Open())
    market.quote("M", None, "2.00", symbol=other)
    market.quote("M", "0.10", "1.10")
    market.buy("S", 1, "0.50", stop="1.10")
    assert acts(market.buy("B", 10, "1.10"))[2:] == [
        *("quotes_pulled M XYZ arm_engaged", "elected S s", "quotes_pulled M ABC arm_locked")
    ]


def test_a_series_that_a_legs_arm_pull_lets_open_does_so_in_that_command():
    later = "XYZ270219C00050000"
    market = Market()
    market.send(oc.Arm("M", percent=100), oc.Halt(), oc.Series(later))
    market.quote("M", "2.10", None, symbol=later)
    market.sell("A", 1, "2.00", later)
    market.buy("S", 1, "1.00", later, stop="1.50")
    market.buy("B", 1, "1.50", later)
    market.send(oc.Resume())
    market.sell("A", 10, "1.00", PUT, id="put")
    market.send(oc.Complex("C", "c", [oc.Leg(CALL, "buy"), oc.Leg(PUT, "buy")], 10, "2.00"))
    assert acts(market.quote("M", None, "1.00"))[-3:] == [
        *("quotes_pulled M XYZ arm_engaged", f"opened {later} - 0", f"elected S s {later}")
    ]
