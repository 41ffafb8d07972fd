"""Exercise, assignment, expiry and fees, clause by clause, in one process."""

import gc
from datetime import date
from decimal import Decimal

import pytest
from market import CALL, PUT, Market

import opencross as oc
from opencross.risk.clearing.position import Position
from opencross.risk.expiry.assignment import assign

EXPIRY, EARLY = date(2027, 1, 15), date(2027, 1, 8)
LATER = "XYZ270219C00050000"


class Clearing(Market):
    def trade(self, buyer, seller, qty, symbol=CALL, price="1.00"):
        self.sell(seller, qty, Decimal(price), symbol)
        assert any(line.startswith("trade") for line in self.buy(buyer, qty, Decimal(price), symbol))

    def evening(self, mark, day=EXPIRY):
        self.send(oc.Close(), *[oc.Mark("XYZ", Decimal(mark or 0))] * bool(mark))
        return self.send(oc.Expire(day))

    def held(self, by):
        return self.events(oc.PositionsQuery(by))[0].positions

    def settled(self):
        return {each.by: each.amount for each in self.events(oc.Settle())}


@pytest.mark.parametrize(
    ("contracts", "shorts", "assigned"),
    [
        (4, {"A": 5, "B": 3, "C": 2}, {"A": 2, "B": 1, "C": 1}),
        (2, {"C": 1, "B": 1, "A": 1}, {"A": 1, "B": 1, "C": 0}),
        (1, {"A": 1, "B": 2}, {"A": 0, "B": 1}),
        (3, {"A": 1, "B": 2}, {"A": 1, "B": 2}),
        (0, {}, {}),
    ],
)
def test_assignment_goes_by_whole_parts_then_fractions_then_names(contracts, shorts, assigned):
    assert assign(contracts, shorts) == assigned


@pytest.mark.parametrize(
    ("symbol", "mark", "shares"),
    [(CALL, "50.01", 200), (CALL, "50.009999", 0), (PUT, "49.99", -200), (PUT, "49.991", 0), (PUT, "60", 0)],
)
def test_a_penny_in_the_money_is_exercised_and_the_rest_lapses(symbol, mark, shares):
    market = Clearing()
    market.trade("A", "S", 2, symbol)
    market.settled()
    market.evening(mark, date(2027, 1, 20))
    assert (market.held("A"), market.held("S")) == (
        ({"XYZ": shares}, {"XYZ": -shares}) if shares else ({}, {})
    )
    assert market.settled() == ({"A": -50 * shares, "S": 50 * shares} if shares else {})


def test_an_instruction_needs_no_position_and_the_last_one_counts():
    market = Clearing()
    assert market.send(oc.Exercise("A", CALL, 9), oc.Exercise("A", "XYZ   270115C00050000", 1)) == []
    assert market.send(oc.Exercise("S", CALL, 5), oc.Exercise("NOBODY", CALL, 10**12)) == []
    market.trade("A", "S", 3)
    assert market.evening("55") == ["exercised A 1", "assigned S 1", "expired 55.00", f"expired {PUT} 55.00"]
    assert (market.held("A"), market.held("S")) == ({"XYZ": 100}, {"XYZ": -100})


def test_a_bad_instruction_is_refused():
    sent = Clearing().send(oc.Exercise("A", "XYZ", 1), oc.Exercise("A", CALL, -1), oc.Exercise("A", LATER, 1))
    assert sent == ["rejected bad_order", "rejected bad_qty", "rejected unknown_symbol"]


@pytest.mark.parametrize(("style", "early"), [("american", 2), ("european", 0)])
def test_a_run_uses_up_its_instructions_and_only_american_ones_are_carried_out_early(style, early):
    market = Clearing(style=style)
    market.trade("A", "S", 5)
    market.send(oc.Exercise("A", CALL, 2))
    assert market.evening("40", EARLY) == ["exercised A 2", "assigned S 2"] * bool(early)
    assert market.evening("60", EARLY) == []
    assert market.evening("60")[0] == f"exercised A {5 - early}"


def test_a_refused_run_keeps_the_instructions_and_changes_nothing():
    market = Clearing()
    market.trade("A", "S", 5)
    market.send(oc.Exercise("A", CALL, 2))
    assert market.send(oc.Expire(EARLY)) == ["rejected still_open"]
    assert market.send(oc.Halt(), oc.Expire(EARLY))[-1] == "rejected still_open"
    assert market.evening(None, EARLY) == ["rejected no_mark"]
    assert market.evening("55", EARLY) == ["exercised A 2", "assigned S 2"]


@pytest.mark.parametrize(
    ("style", "by", "qty"), [("european", "A", 1), ("american", "A", 0), ("american", "S", 1)]
)
def test_no_mark_is_needed_where_nothing_is_to_be_exercised_or_to_expire(style, by, qty):
    market = Clearing(style=style)
    market.trade("A", "S", 5)
    market.send(oc.Exercise(by, CALL, qty))
    assert market.evening(None, EARLY) == []


def test_one_refusal_stops_a_run_of_all_classes_and_series_go_in_listing_order():
    market, other = Clearing(opened=False), "ABC270115C00010000"
    market.send(oc.Underlying("ABC"), oc.Series(other), oc.Series("XYZ270108C00060000"), oc.Open("ABC"))
    market.send(oc.Mark("XYZ", Decimal(50)))
    assert market.send(oc.Expire(EXPIRY)) == ["rejected still_open"]
    assert market.send(oc.Close("ABC"), oc.Expire(EXPIRY))[-1] == "rejected no_mark"
    assert market.send(oc.Expire(EXPIRY, "NONE")) == ["rejected unknown_symbol"]
    expired = market.events(oc.Mark("ABC", Decimal(9)), oc.Expire(EXPIRY))
    assert [each.symbol for each in expired] == [CALL, PUT, other, "XYZ270108C00060000"]


def test_a_run_in_one_class_leaves_another_s_instructions():
    market = Clearing()
    market.trade("A", "S", 1)
    market.send(oc.Underlying("ABC"), oc.Exercise("A", CALL, 1))
    assert market.send(oc.Expire(EXPIRY, "ABC")) == []
    assert market.evening("40", EARLY) == ["exercised A 1", "assigned S 1"]


def test_a_venue_holds_the_other_side_of_a_routed_fill_and_no_fee_is_paid():
    market = Clearing(route_ms=0, fees={"priority_customer": (Decimal(1), Decimal(1))})
    market.away(Decimal("1.00"), Decimal("1.10"))
    market.buy("A", 3, Decimal("1.10"), route=True, origin="priority_customer")
    market.away(Decimal("1.00"), None, venue="V2")
    market.away(None, None)
    market.sell("B", 2, Decimal("1.00"), route=True, origin="priority_customer")
    assert market.evening("51")[:4] == ["exercised A 3", "exercised V2 2", "assigned B 2", "assigned V1 3"]
    assert market.settled() == {"A": -15_330, "B": 10_200, "V1": 15_330, "V2": -10_200}


def test_cash_delivery_pays_what_is_in_the_money_or_nothing():
    market = Clearing(delivery="cash")
    market.trade("A", "S", 2, PUT)
    market.trade("B", "S", 1, CALL)
    market.settled()
    assert market.send(oc.Exercise("B", CALL, 1)) + market.evening("47.125")[:1] == ["exercised B 1"]
    assert (market.settled(), market.held("S")) == ({"A": 575, "S": -575}, {})


def test_a_run_is_not_checked_against_limits_and_its_stock_is_sold_at_the_mark():
    market = Clearing()
    market.trade("A", "S", 1, PUT)
    market.send(oc.Participant("A", net_debit_cap=Decimal(0)), oc.Participant("S", net_debit_cap=Decimal(0)))
    market.settled()
    market.evening("40")
    market.send(oc.Mark("XYZ", Decimal(30)))
    accounts = market.events(oc.AccountQuery("A"), oc.AccountQuery("S"))
    # A was paid 5,000, and its short needs 110% of 4,000.
    assert [(each.monitor, each.net_debit) for each in accounts] == [(600, 0), (2700 - 5000, 5000)]


def test_a_maker_is_pulled_for_where_a_run_leaves_it_and_not_for_halfway(monkeypatch):
    monkeypatch.setattr("opencross.risk.expiry.run.STEP_SIZE", 1)
    market, other = Clearing(), "ABC270219C00010000"
    market.send(oc.Underlying("ABC"), oc.Series(other), oc.Open("ABC"), oc.Series("XYZ270115C00055000"))
    for maker in ("HEDGED", "LONG"):
        market.trade(maker, "Z", 1)
        market.send(
            oc.Participant(maker, net_debit_cap=Decimal(1000)), oc.Deposit(maker, "fund", Decimal(9999))
        )
        market.quote(maker, Decimal("0.10"), None, 1, other)
    market.trade("Z", "HEDGED", 1, "XYZ270115C00055000")
    events = market.events(oc.Close("XYZ"), oc.Mark("XYZ", Decimal(60)), oc.Expire(EXPIRY, "XYZ"))
    assert [(each.by, each.reason) for each in events if isinstance(each, oc.QuotesPulled)] == [
        ("LONG", "debit_cap")
    ]


def test_an_expired_series_loses_its_orders_and_their_reservations_and_may_be_listed_again():
    market = Clearing()
    market.send(oc.Participant("A", net_debit_cap=Decimal(9999)), oc.Deposit("A", "fund", Decimal(9999)))
    market.trade("A", "S", 1)
    market.send(oc.Close(), oc.Mark("XYZ", Decimal(45)), oc.Mark(CALL, Decimal(9)))
    market.buy("A", 2, Decimal(1), tif="gtc")
    market.sell("A", 3, Decimal(2), id="stop", stop=Decimal(2))
    market.quote("A", Decimal("0.50"), Decimal(3), 4)
    assert sorted(market.send(oc.Expire(EXPIRY))[:4]) == [
        f"cancelled A {order} expired" for order in ("- 4", "- 4", "a 2", "stop 3")
    ]
    account = market.events(oc.AccountQuery("A"))[0]
    assert (account.monitor, account.reserved) == (9899, 0)
    assert [each.symbol for each in market.events(oc.ListingsQuery())] == ["XYZ"]
    for command in (oc.BookQuery(CALL), oc.Mark(CALL, Decimal(1)), oc.Exercise("A", CALL, 1)):
        assert market.send(command) == ["rejected unknown_symbol"]
    market.send(oc.Series(CALL), oc.Open())
    market.trade("S", "A", 1)
    assert market.events(oc.AccountQuery("A"))[0].monitor == 9999 - 100 * (1 + 9)


def test_an_expired_series_frees_its_memory():
    def positions():
        gc.collect()
        return [
            each for each in gc.get_objects() if type(each) is Position and each.security.symbol == symbol
        ]

    market, symbol = Clearing(), "XYZ270115C00012345"
    market.send(oc.Series(symbol), oc.Participant("A", net_debit_cap=Decimal(10**6)))
    market.send(oc.Deposit("A", "fund", Decimal(10**6)))
    market.trade("A", "S", 2, symbol)
    market.trade("S", "FLAT", 1, symbol)
    market.trade("FLAT", "S", 1, symbol)
    market.quote("A", Decimal(1), Decimal(2), 1, symbol)
    market.sell("A", 5, Decimal(3), symbol, tif="gtc")
    assert len(positions()) == 3
    market.evening("50")
    assert (positions(), list(market.engine.risk.state.ledger.securities)) == ([], ["XYZ"])


def test_fees_enter_the_balance_at_once_in_the_class_s_currency():
    market = Clearing(currency="CAD", fees={"firm": (Decimal("-0.000001"), Decimal("0.000003"))})
    market.send(oc.Fx(Decimal("0.8")))
    market.trade("A", "S", 1, "XYZ")
    accounts = market.events(oc.AccountQuery())
    assert {each.by: (each.usd, each.cad) for each in accounts} == {
        "A": (0, Decimal("-1.00000003")),
        "S": (0, Decimal("1.00000001")),
        "EXCHANGE": (0, Decimal("0.00000002")),
    }


def test_fills_and_profit_show_fees_exercise_assignment_and_lapse():
    market = Clearing(fees={"firm": (Decimal("-0.25"), Decimal("0.50"))})
    market.trade("A", "S", 2, CALL, "3.00")
    market.trade("A", "S", 4, PUT)
    market.evening("55")
    fills = market.events(oc.FillsQuery("A"))[0].fills
    assert [(each.symbol, each.side, each.qty, each.price, each.liquidity, each.fee) for each in fills] == [
        (CALL, "buy", 2, 3, "taker", 1),
        (PUT, "buy", 4, 1, "taker", 2),
        (CALL, "sell", 2, 0, "exercised", None),
        ("XYZ", "buy", 200, 50, "exercised", None),
        (PUT, "sell", 4, 0, "lapsed", None),
    ]
    assert market.events(oc.FillsQuery("S", symbol="XYZ"))[0].fills[0].liquidity == "assigned"
    profits = market.events(*map(oc.ProfitQuery, ("A", "S", "EXCHANGE")))
    assert [each.total for each in profits] == [-3, Decimal("1.50"), Decimal("1.50")]
    (row,) = profits[0].symbols
    assert (row.symbol, row.realised, row.expired, row.fees, row.unrealised) == ("XYZ", -1003, -1003, 3, 1000)
    assert profits[0].currencies["USD"].fees == 3
