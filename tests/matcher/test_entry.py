import pytest
from market import CALL, PUT, Market

from opencross import (
    BulkQuote,
    Cancel,
    Close,
    MassCancel,
    Open,
    Participant,
    QuoteItem,
    Replace,
    Series,
    Underlying,
)


@pytest.mark.parametrize(
    "price", ["0", "-1", "1.005", "NaN", "sNaN", "Infinity", "1e999999", "1e-999999", "1e7"]
)
def test_a_price_that_is_not_on_a_tick_is_rejected(price):
    assert Market().buy("A", 1, price) == ["rejected bad_price"]


@pytest.mark.parametrize(
    ("ticks", "away", "shown"),
    [
        ("penny", "3.00", "2.99"),
        ("penny", "3.05", "3.00"),
        ("nickel", "3.00", "2.95"),
        ("nickel", "1.07", "1.05"),
    ],
)
def test_a_managed_buy_shows_at_the_tick_below(ticks, away, shown):
    market = Market(ticks=ticks)
    market.away(None, away)
    assert market.buy("A", 1, "4.00") == ["accepted A a", f"bbo {shown} 1 - 0"]


def test_a_buy_with_no_price_to_show_at_is_not_shown_but_trades():
    market = Market()
    market.away(None, "0.01")
    assert market.buy("A", 2, "0.05") == ["accepted A a"]
    assert market.sell("B", 1, "0.01") == ["accepted B b", "trade 0.01 1 A B"]


def test_a_change_of_ticks_never_shows_a_price_off_tick():
    market = Market()
    market.buy("A", 1, "1.07")
    assert market.send(Underlying("XYZ", ticks="nickel")) == ["bbo 1.05 1 - 0"]


def test_a_padded_symbol_is_the_same_series():
    market = Market()
    market.buy("A", 1, "1.00", symbol="XYZ   270115C00050000")
    assert market.send(Cancel("A", "a", CALL)) == ["cancelled A a 1 user", "bbo - 0 - 0"]


def test_a_series_needs_an_osi_symbol_and_a_listed_underlying():
    market = Market()
    assert market.send(Series("XYZ271315C00050000")) == ["rejected bad_symbol"]
    assert market.send(Series("ABC270115C00050000")) == ["rejected unknown_symbol"]


def test_a_bulk_quote_rejects_only_its_bad_items_and_publishes_once():
    items = [QuoteItem(PUT, "2.00", 5), QuoteItem(CALL, "1.005", 5), QuoteItem(CALL, "1.00", 5)]
    assert Market().send(BulkQuote("MM", items)) == [
        "rejected bad_price",
        "bbo 1.00 5 - 0",
        f"bbo {PUT} 2.00 5 - 0",
    ]


def test_a_mass_cancel_takes_only_what_fits():
    market = Market()
    market.quote("A", "0.90", "1.20")
    market.buy("A", 1, "1.00", id="1")
    market.sell("A", 2, "1.10", id="2")
    market.buy("A", 3, "1.00", id="3", symbol=PUT)
    market.buy("B", 4, "0.95")
    assert market.send(MassCancel("A", symbol=CALL, side="buy")) == [
        "quotes_pulled A XYZ user",
        "cancelled A 1 1 user",
        "bbo 0.95 4 1.10 2",
    ]
    assert market.send(MassCancel("A")) == [
        "quotes_pulled A XYZ user",
        "cancelled A 2 2 user",
        f"cancelled A 3 {PUT} 3 user",
        "bbo 0.95 4 - 0",
        f"bbo {PUT} - 0 - 0",
    ]


@pytest.mark.parametrize(
    ("choice", "allocation", "tif", "events"),
    [
        (
            "cancel_newest",
            "time",
            "day",
            ["trade 1.00 1 A B", "cancelled A new 2 self_trade", "bbo - 0 1.00 4"],
        ),
        ("cancel_newest", "pro-rata", "day", ["cancelled A new 3 self_trade"]),
        ("cancel_newest", "time", "fok", ["cancelled A new 3 fok"]),
        (
            *("cancel_oldest", "time", "fok"),
            ["trade 1.00 1 A B", "cancelled A old 2 self_trade", "trade 1.00 2 A C", "bbo - 0 - 0"],
        ),
        (
            *("cancel_oldest", "pro-rata", "day"),
            ["cancelled A old 2 self_trade", "trade 1.00 1 A B", "trade 1.00 2 A C", "bbo - 0 - 0"],
        ),
    ],
)
def test_self_trade_prevention(choice, allocation, tif, events):
    market = Market(allocation=allocation)
    market.send(Participant("A", self_trade=choice))
    market.sell("B", 1, "1.00")
    market.sell("A", 2, "1.00", id="old")
    market.sell("C", 2, "1.00")
    assert market.buy("A", 3, "1.00", id="new", tif=tif) == ["accepted A new", *events]


def test_a_closed_stock_keeps_gtc_orders_and_takes_only_cancels():
    market = Market()
    market.buy("A", 100, "10.00", symbol="XYZ", tif="gtc")
    market.send(Close())
    assert market.buy("B", 100, "10.00", symbol="XYZ") == ["rejected not_open"]
    assert market.send(Replace("A", "a", "XYZ", qty=50)) == ["rejected not_open"]
    assert "bbo XYZ 10.00 100 - 0" in market.send(Open())
