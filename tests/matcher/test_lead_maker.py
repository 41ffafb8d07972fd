"""The lead maker's share, clause by clause."""

import pytest
from market import CALL, Market

import opencross as oc

ROUTED = {"route": True, "origin": "priority_customer"}


def market_with(**settings):
    """Pro rata alone gives the lead a tenth."""
    market = Market(**{"allocation": "pro-rata", "lead_maker": "L"} | settings)
    market.quote("M", None, "1.10", qty=90)
    market.quote("L", None, "1.10", qty=10)
    return market


def sales(lines):
    return [(line.split()[-1], int(line.split()[2])) for line in lines if line.startswith("trade")]


SHARE, NO_SHARE = [("M", 4), ("L", 6)], [("M", 9), ("L", 1)]


def test_the_trades_come_by_tier_and_then_time():
    assert sales(market_with().buy("B", 10, "1.10")) == SHARE


def test_it_needs_a_pro_rata_class_and_a_name():
    assert sales(market_with(allocation="time").buy("B", 10, "1.10")) == [("M", 10)]
    market = market_with()
    market.send(oc.Underlying("XYZ", lead_maker=""))
    assert sales(market.buy("B", 10, "1.10")) == NO_SHARE


def test_a_quote_a_replace_and_an_elected_stop_are_new_arrivals():
    assert sales(market_with().quote("B", "1.10", None)) == SHARE
    market = market_with()
    market.buy("B", 10, "1.00")
    assert sales(market.send(oc.Replace("B", "b", CALL, price="1.10"))) == SHARE
    market = market_with()
    market.buy("B", 10, stop="1.00")
    assert sales(market.buy("A", 1, "1.00")) == SHARE


def test_only_the_first_level_that_it_trades_with():
    market = market_with()
    market.sell("A", 1, "1.09")
    assert sales(market.buy("B", 11, "1.10")) == [("A", 1), *NO_SHARE]
    market = market_with()
    market.send(oc.Participant("B", self_trade="cancel_oldest"))
    market.sell("B", 1, "1.09", id="own")
    assert sales(market.buy("B", 10, "1.10")) == SHARE


@pytest.mark.parametrize(("away", "expected"), [("1.10", SHARE), ("1.09", NO_SHARE)])
def test_not_if_an_away_offer_is_lower(away, expected):
    market = market_with()
    market.away(None, away)
    assert sales(market.buy("B", 10, "1.10", iso=True)) == expected


@pytest.mark.parametrize(("route_ms", "expected"), [(0, SHARE), (100, NO_SHARE)])
def test_an_order_that_has_only_routed_without_a_timer_is_still_new(route_ms, expected):
    market = market_with(route_ms=route_ms)
    market.away(None, "1.09", qty=3)
    assert sales(market.buy("B", 13, "1.10", **ROUTED) + market.send(oc.Tick(at=1))) == expected


def test_one_that_traded_before_it_routed_is_not():
    market = market_with(route_ms=0)
    market.sell("A", 1, "1.08")
    market.away(None, "1.09", qty=3)
    assert sales(market.buy("B", 14, "1.10", **ROUTED)) == [("A", 1), *NO_SHARE]


def test_none_for_an_order_entered_again():
    market = market_with()
    market.away(None, "1.09")
    market.buy("B", 10, "1.10")
    assert sales(market.away(None, "1.20")) == NO_SHARE


def test_none_while_a_hold_runs():
    market = Market(allocation="pro-rata", lead_maker="L", protection="miax")
    market.quote("Q", "1.10", None, qty=1)
    market.sell("A", 2, "1.09")
    market.quote("M", None, "1.10", qty=90)
    market.quote("L", None, "1.10", qty=10)
    assert sales(market.buy("B", 10, "1.10")) == NO_SHARE


def test_none_in_a_cross_or_an_auction():
    market = market_with(opened=False)
    market.buy("B", 10, "1.10")
    assert sales(market.send(oc.Open())) == NO_SHARE
    market = market_with()
    lines = market.send(oc.Paired("I", "g", "k", CALL, "buy", 5, "1.10"), oc.Tick(at=1))
    assert sales(lines) == [("M", 2), ("L", 1), ("I", 2)]


def test_a_small_order_is_one_whose_total_is_small_and_the_lead_takes_up_to_its_size():
    assert sales(market_with(small_order=12).buy("B", 12, "1.10")) == [("M", 2), ("L", 10)]
    market = market_with()
    market.buy("B", 9, "1.00")
    market.sell("A", 5, "1.00")
    assert sales(market.send(oc.Replace("B", "b", CALL, price="1.10"))) == [("M", 2), ("L", 2)]


def test_at_least_one_contract():
    market = market_with(small_order=0)
    assert sales(market.buy("B", 1, "1.10")) == [("L", 1)]


def test_its_equotes_stay_among_the_other_quotes_but_make_it_no_other_participant():
    market = Market(allocation="pro-rata", lead_maker="L")
    market.quote("L", None, "1.10", qty=10)
    market.sell("L", 90, "1.10", equote=True)
    assert sales(market.buy("B", 10, "1.10")) == [("L", 1), ("L", 9)]
    market.sell("M", 81, "1.10", equote=True)
    assert sales(market.buy("B", 10, "1.10")) == [("L", 6), ("L", 2), ("M", 2)]


def test_without_its_standard_quote_it_has_no_share():
    market = Market(allocation="pro-rata", lead_maker="L")
    market.quote("M", None, "1.10", qty=90)
    market.sell("L", 10, "1.10", equote=True)
    assert sales(market.buy("B", 10, "1.10")) == NO_SHARE
