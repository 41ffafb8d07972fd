"""The fees that the shard puts on each trade."""

from decimal import Decimal

from market import CALL, Market

import opencross as oc

FEES = {"firm": ("-0.25", "0.45"), "priority_customer": ("0.000001", "-0.10")}


def fees(market, *commands):
    trades = [each for each in market.events(*commands) if isinstance(each, oc.Trade)]
    return [(each.buy_fee, each.sell_fee) for each in trades]


def pair(buyer="B", symbol=CALL, qty=3, origin="firm"):
    return oc.Order("S", "s", symbol, "sell", qty, "1.00", origin=origin), oc.Order(
        buyer, "b", symbol, "buy", qty, "1.00"
    )


def amounts(buy, sell):
    return [(Decimal(buy), Decimal(sell))]


def test_the_taker_and_the_maker_each_pay_their_origins_amount():
    market = Market(fees=FEES)
    assert fees(market, *pair()) == amounts("1.35", "-0.75")
    assert fees(market, *pair(origin="broker_dealer")) == amounts("1.35", "0")


def test_a_stock_pays_pro_rata_for_100_shares_unrounded():
    assert fees(Market(fees=FEES), *pair(symbol="XYZ", origin="priority_customer")) == amounts(
        "0.0135", "0.00000003"
    )


def test_a_rebate_counts_as_zero_in_a_cross_or_with_oneself():
    market = Market(opened=False, fees=FEES)
    market.away("0.90", "1.10")
    assert fees(market, *pair(origin="priority_customer"), oc.Open()) == amounts("0", "0.000003")
    assert fees(market, *pair("S")) == amounts("1.35", "0")


def test_the_agency_order_is_the_taker():
    market = Market(fees=FEES)
    market.away("1.00", "1.10")
    market.send(oc.Paired("I", "g", "k", CALL, "buy", 10, "1.05"))
    market.sell("R", 4, "1.04", tif="aoc")
    assert fees(market, oc.Tick(at=1)) == amounts("-0.40", "-1.00") + amounts("0", "0")


def test_a_new_table_replaces_the_old_and_the_largest_fee_is_exact():
    market = Market(fees=FEES)
    market.send(oc.Underlying("XYZ", fees={"firm": ("9999999.999999", "0")}))
    assert fees(market, *pair(qty=999_999)) == amounts("0", Decimal("9999999.999999") * 999_999)
    market.send(oc.Underlying("XYZ", fees={}))
    assert fees(market, *pair()) == [(None, None)]
