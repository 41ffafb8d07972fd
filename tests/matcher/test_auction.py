"""The price-improvement auction, clause by clause."""

import pytest
from market import CALL, Market, acts

import opencross as oc

ALL_TO_CONTRA = "trade 1.05 10 I I"


def paired(side="buy", qty=10, price="1.05", symbol=CALL, contra_id="k"):
    return oc.Paired("I", "g", contra_id, symbol, side, qty, price)


def running(*before, qty=10, **settings):
    market = Market(**settings)
    market.away("1.00", "1.10")
    market.send(*before)
    assert market.send(paired(qty=qty)) == ["accepted I g", "accepted I k", f"auction_notice buy {qty} 1.05"]
    return market


def end(market):
    return acts(market.send(oc.Tick(at=1)))


def away(bid, ask):
    return oc.Away("V1", CALL, bid, 10 * bool(bid), ask, 10 * bool(ask))


ROUTABLE = oc.Order("A", "a", CALL, "buy", 1, "1.10", origin="priority_customer", route=True)
REFUSED = {
    "a stock": ([], paired(symbol="XYZ"), "bad_order"),
    "equal ids": ([], paired(contra_id="g"), "duplicate_id"),
    "a live id": ([oc.Order("I", "k", CALL, "buy", 1, "0.50")], paired(), "duplicate_id"),
    "no size": ([], paired(qty=0), "bad_qty"),
    "too large": ([oc.Participant("I", max_order_qty=9)], paired(), "max_order_qty"),
    "room for one": ([oc.Participant("I", max_open_orders=1)], paired(), "max_open_orders"),
    "a halt": ([oc.Halt()], paired(), "not_open"),
    "a hold": ([ROUTABLE], paired(), "auction_running"),
    "half a penny": ([], paired(price="1.055"), "bad_price"),
    "no offer": ([away("1.00", None)], paired(), "bad_price"),
    "no bid for a sell": ([away(None, "1.10")], paired("sell"), "bad_price"),
    "a crossed ABBO, which is none": ([away("1.06", "1.04")], paired(), "bad_price"),
    "a crossed NBBO": (
        [oc.Order("A", "a", CALL, "sell", 1, "1.05"), away("1.06", "1.10")],
        paired(),
        "bad_price",
    ),
    "our booked bid": (
        [away("1.00", "1.05"), oc.Order("A", "a", CALL, "buy", 1, "1.05")],
        paired(qty=50),
        "bad_price",
    ),
    "a small sell at the bid": ([away("1.05", "1.06")], paired("sell"), "bad_price"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_paired_order_is_rejected_whole(name):
    before, command, reason = REFUSED[name]
    market = Market()
    market.send(away("1.00", "1.10"), *before)
    (event,) = market.events(command)
    assert (event.reason, event.id) == (reason, "g")
    assert "g" not in [each.id for each in market.events(oc.OrdersQuery("I"))[0].orders]


@pytest.mark.parametrize("quote", [(None, "1.05"), ("1.05", "1.05"), ("1.05", "1.06")])
def test_a_one_sided_or_locked_market_will_do(quote):
    assert Market().send(away(*quote), paired())[-1] == "auction_notice buy 10 1.05"


def test_the_pair_is_unseen_and_cannot_be_taken_back():
    market = running(auction_ms=1000)
    market.sell("R", 1, "1.05", tif="aoc")
    (book,) = market.events(oc.BookQuery(CALL))
    assert book.bids == book.asks == []
    assert (
        market.send(oc.Replace("I", "g", CALL, 5), oc.Cancel("I", "g", CALL))
        == ["rejected auction_running"] * 2
    )
    assert market.send(oc.MassCancel("I"), oc.Kill("I")) == []
    rows = market.events(oc.OrdersQuery("I"))[0].orders
    assert [(each.kind, each.state) for each in rows] == [("agency", "auction"), ("contra", "auction")]
    assert market.send(oc.MassCancel("R"), oc.Tick(at="0.999")) == ["cancelled R r 1 user"]
    assert end(market) == [ALL_TO_CONTRA]


def test_a_response_is_in_whole_pennies_whatever_the_ticks_and_stays_within_the_stop():
    market = running(ticks="nickel")
    assert (
        market.sell("R", 4, "1.035", tif="aoc") == market.sell("R", 4, tif="aoc") == ["rejected no_auction"]
    )
    assert market.buy("R", 4, "1.05", tif="aoc") == ["rejected no_auction"]
    assert market.sell("R", 4, "1.03", tif="aoc") == ["accepted R r"]
    assert market.send(oc.Replace("R", "r", CALL, price="1.06")) == ["rejected no_auction"]
    assert market.send(oc.Replace("R", "r", CALL, 5, "1.02")) == ["replaced R r 5 1.02"]
    assert end(market) == ["trade 1.02 5 I R", "trade 1.05 5 I I", "cancelled I k 5 auction"]


def test_a_hold_that_begins_meanwhile_has_responses_of_its_own():
    market = running()
    market.sell("S", 20, "1.00", route=True, origin="priority_customer")
    assert market.sell("R", 1, "1.05", tif="aoc") == ["accepted R r"]
    assert market.buy("Q", 10, "1.06", tif="aoc") == ["accepted Q q"]
    # The held sell is one of our resting offers.
    assert acts(market.send(oc.Tick(at="0.1"))) == [
        *("trade 1.00 10 I S", "cancelled I k 10 auction", "cancelled R r 1 aoc")
    ]
    assert end(market) == ["trade 1.00 10 Q S"]


def buy(price, **more):
    return oc.Order("B", "b", CALL, "buy", 1, price, **more)


OFFER = oc.Order("A", "a", CALL, "sell", 1, "1.09")
ENDINGS = {
    "a halt": ([], oc.Halt(), True),
    "a close": ([], oc.Close(), True),
    "a market order": ([], buy(None), True),
    "a limit at a lower national offer": ([away("1.00", "1.03")], buy("1.03"), True),
    "a limit below the stop": ([], buy("1.04"), False),
    "a quote": ([], oc.Quote("B", CALL, "1.05", 1), True),
    "a quote's other side": ([], oc.Quote("B", CALL, "1.04", 1, "1.06", 1), False),
    "a replace": ([buy("1.01")], oc.Replace("B", "b", CALL, price="1.05"), True),
    "a market IOC with no offer of ours": ([], buy(None, tif="ioc"), False),
    "a market IOC with one": ([OFFER], buy(None, tif="ioc"), True),
    "a stop that waits": ([], buy("1.09", stop="1.09"), False),
    "its replace": ([buy("1.01", stop="1.09")], oc.Replace("B", "b", CALL, price="1.09"), False),
    "an elected stop": ([buy("1.09", stop="1.01")], oc.Order("C", "c", CALL, "buy", 1, "1.01"), True),
    "the initiator's elected stop": (
        [oc.Order("I", "s", CALL, "buy", 1, stop="1.01")],
        oc.Order("C", "c", CALL, "buy", 1, "1.01"),
        True,
    ),
    "an elected stop that fails its price check": (
        [oc.Underlying("XYZ", price_check=True), buy("9.00", stop="1.01")],
        oc.Order("C", "c", CALL, "buy", 1, "1.01"),
        False,
    ),
    "a duplicate": ([buy("1.01")], buy("1.05"), False),
    "an OPG": ([], buy("1.05", tif="opg"), False),
}


@pytest.mark.parametrize("name", ENDINGS)
def test_what_ends_it_early(name):
    before, command, ends = ENDINGS[name]
    market = running()
    assert ALL_TO_CONTRA not in market.send(*before)
    assert (ALL_TO_CONTRA in market.send(command), ALL_TO_CONTRA in end(market)) == (ends, not ends)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (oc.Quote("M", CALL, "1.05", 1), "arm_engaged"),
        (oc.Order("M", "n", CALL, "buy", 1, "1.05", equote=True), "arm_engaged"),
        (oc.Replace("M", "e", CALL, price="1.05"), "unknown_order"),
    ],
)
def test_a_makers_old_quote_takes_part_and_what_ended_it_is_checked_again(command, reason):
    market = running(oc.Arm("M", percent=100), oc.Order("M", "e", CALL, "buy", 1, "0.50", equote=True))
    market.quote("M", None, "1.04", qty=4)
    assert acts(market.send(command)) == [
        *("trade 1.04 4 I M", "trade 1.05 6 I I", "cancelled I k 4 auction"),
        *("arm_engaged M XYZ 100.00", "quotes_pulled M XYZ arm_engaged", f"rejected {reason}"),
    ]


def test_arm_looks_only_when_it_is_done():
    market = running(oc.Arm("M", percent=100))
    market.quote("M", None, "1.03", qty=4)
    market.sell("M", 4, "1.04", equote=True)
    assert end(market)[:2] == ["trade 1.03 4 I M", "trade 1.04 4 I M"]


def test_a_stop_that_it_elects_at_a_halt_or_the_close_queues_unless_the_close_cancels_it():
    stops = [oc.Order(tif, "s", CALL, "buy", 1, None, tif, stop="1.05") for tif in ("day", "gtc")]
    assert running(*stops).send(oc.Halt())[-2:] == ["elected day s", "elected gtc s"]
    market = running(*stops)
    assert [line for line in market.send(oc.Close()) if " s" in line] == [
        "cancelled day s 1 close",
        "elected gtc s",
    ]
    assert [each.state for each in market.events(oc.OrdersQuery("gtc"))[0].orders] == ["queued"]


def test_a_response_is_priced_a_penny_above_our_best_booked_bid():
    market = running()
    market.sell("R", 10, "1.00", tif="aoc")
    market.buy("B", 1, "1.03")
    assert end(market) == ["trade 1.04 10 I R", "cancelled I k 10 auction"]


def test_a_sell_mirrors_it():
    market = Market()
    market.send(away("1.00", "1.10"), paired("sell"))
    market.buy("R", 3, "1.20", tif="aoc")
    market.buy("A", 3, "1.06")
    assert market.sell("S", 1, "1.08") == ["accepted S s", "bbo 1.06 3 1.08 1"]
    trades = [each for each in market.events(oc.Tick(at=1)) if isinstance(each, oc.Trade)]
    assert [(str(each.price), each.qty, each.buy_id) for each in trades] == [
        *(("1.07", 3, "r"), ("1.06", 3, "a"), ("1.05", 4, "k"))
    ]
    assert {(each.taker, each.kind, each.sell_id) for each in trades} == {("sell", "auction", "g")}


def test_the_initiators_own_order_is_no_rival_and_self_trade_prevention_does_not_apply():
    market = running(oc.Participant("I", self_trade="cancel_newest"))
    market.sell("I", 8, "1.05")
    assert end(market) == ["trade 1.05 8 I I", "trade 1.05 2 I I", "cancelled I k 8 auction"]


def test_the_contra_gets_at_least_one_and_at_most_what_is_left():
    market = running(qty=1)
    market.sell("R", 1, "1.05", tif="aoc")
    assert end(market) == ["trade 1.05 1 I I", "cancelled R r 1 aoc"]
    market = running()
    market.sell("R", 9, "1.05", tif="aoc")
    market.sell("C", 7, "1.05", tif="aoc", origin="priority_customer")
    assert end(market)[:2] == ["trade 1.05 7 I C", "trade 1.05 3 I I"]


def test_quotes_orders_and_responses_share_one_tier():
    market = running()
    market.sell("A", 10, "1.04")
    market.quote("M", None, "1.04")
    market.sell("R", 10, "1.04", tif="aoc")
    assert end(market)[:3] == ["trade 1.04 4 I A", "trade 1.04 3 I M", "trade 1.04 3 I R"]
