"""Reserve orders, clause by clause."""

import pytest
from market import CALL, Market, acts

import opencross as oc


def asks(market):
    return [(each.by, each.qty) for each in market.events(oc.BookQuery("XYZ"))[0].asks]


def reserve(market, qty=300, price="10.00", **more):
    return market.sell("R", qty, price, "XYZ", display=100, **more)


@pytest.mark.parametrize(
    "fields",
    [{"symbol": CALL}, {"price": None}, {"tif": "ioc"}, {"tif": "fok"}, {"hidden": True}, {"midpoint": True}],
    ids=str,
)
def test_it_is_a_shown_limit_order_in_a_stock_that_can_rest(fields):
    fields = {"price": "10.00", "symbol": "XYZ"} | fields
    assert Market().sell("R", 300, display=100, **fields) == ["rejected bad_order"]


def test_it_takes_with_its_whole_size():
    market = Market()
    market.buy("A", 250, "10.00", "XYZ")
    assert reserve(market, 500)[1:] == ["trade XYZ 10.00 250 A R", "bbo XYZ - 0 10.00 100"]


def test_slices_take_turns_and_all_go_before_hidden_orders():
    market = Market()
    market.sell("H", 100, "10.00", "XYZ", hidden=True)
    reserve(market, 230)
    market.sell("Q", 210, "10.00", "XYZ", display=200)
    fills = [line.split()[3::2] for line in acts(market.buy("B", 450, "10.00", "XYZ"))]
    assert fills == [["100", "R"], ["200", "Q"], ["100", "R"], ["10", "Q"], ["30", "R"], ["10", "H"]]


@pytest.mark.parametrize(
    ("qty", "first"), [(100, "trade XYZ 10.00 100 B R"), (101, "cancelled B b XYZ 101 fok")]
)
def test_a_fok_cannot_count_on_a_slice_behind_its_own_order(qty, first):
    market = Market()
    market.send(oc.Participant("B", self_trade="cancel_newest"))
    reserve(market)
    market.sell("B", 100, "10.00", "XYZ", id="own")
    assert acts(market.buy("B", qty, "10.00", "XYZ", tif="fok")) == [first]


def test_the_pbbo_counts_only_the_slice():
    market = Market()
    market.away("9.90", "10.10", qty=100, symbol="XYZ")
    market.buy("M", 1, "10.00", "XYZ", midpoint=True)
    reserve(market, price="10.02")
    assert str(market.events(oc.BookQuery("XYZ"))[0].bids[0].price) == "9.96"
    market.buy("B", 1, "10.02", "XYZ")
    assert str(market.events(oc.BookQuery("XYZ"))[0].bids[0].price) == "10.00"


def test_a_replace_cuts_the_slice_only_when_the_reserve_is_gone():
    market = Market()
    reserve(market)
    market.sell("A", 100, "10.00", "XYZ")
    assert market.send(oc.Replace("R", "r", "XYZ", 100)) == ["replaced R r XYZ 100 10.00"]
    assert market.send(oc.Replace("R", "r", "XYZ", 70))[1] == "bbo XYZ - 0 10.00 170"
    assert asks(market) == [("R", 70), ("A", 100)]


def test_entered_again_or_replaced_it_shows_a_fresh_slice():
    market = Market()
    market.away("10.01", "10.10", qty=100, symbol="XYZ")
    assert reserve(market, 500)[1] == "bbo XYZ - 0 10.02 100"
    assert market.buy("B", 130, "10.01", "XYZ")[-1] == "bbo XYZ - 0 10.02 70"
    assert market.away("9.00", "10.10", qty=100, symbol="XYZ") == ["bbo XYZ - 0 10.00 100"]
    market.buy("B", 30, "10.00", "XYZ")
    assert market.send(oc.Replace("R", "r", "XYZ", price="10.05"))[1] == "bbo XYZ - 0 10.05 100"
    assert market.send(oc.Cancel("R", "r", "XYZ"))[0] == "cancelled R r XYZ 340 user"


def test_a_stop_limit_may_have_one():
    market = Market()
    assert reserve(market, price="10.05", stop="10.00") == ["accepted R r XYZ"]
    market.buy("A", 1, "10.00", "XYZ")
    assert market.sell("B", 1, "10.00", "XYZ")[2:] == ["elected R r XYZ", "bbo XYZ - 0 10.05 100"]


def test_a_remover_takes_an_alo_slice_by_slice():
    market = Market()
    market.buy("N", 150, "10.00", "XYZ", hidden=True, ndr=True)
    assert reserve(market, alo=True)[1:] == [
        *("trade XYZ 10.00 100 N R", "trade XYZ 10.00 50 N R", "bbo XYZ - 0 10.00 50")
    ]
