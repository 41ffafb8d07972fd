"""Each way in which a fill could be worse than what was reserved, and what is done about it."""

from decimal import Decimal

import pytest
from market import CALL, PUT
from venue import Venue

import opencross as oc
from opencross.cluster.research.explain import Witness, from_journal, from_scenario
from opencross.matcher.shard import Shard

both = pytest.mark.parametrize("racing", [False, True], ids=["scenario", "live"])


def market(racing=True, fund=1000, cap=10**6, version=2, opened=True, **settings):
    venue = Venue(racing)
    if version == 2:
        venue.restart()
    venue.send(oc.Underlying("XYZ", **settings), oc.Series(CALL), oc.Series(PUT), *[oc.Open()] * opened)
    venue.send(oc.Deposit("A", "fund", fund), *[oc.Participant("A", net_debit_cap=cap)] * (cap is not None))
    return venue


def buy(by, qty, price=None, symbol="XYZ", id=None, **more):
    return oc.Order(by, id or by.lower(), symbol, "buy", qty, price, **more)


def sell(by, qty, price=None, symbol="XYZ", id=None, **more):
    return oc.Order(by, id or by.lower(), symbol, "sell", qty, price, **more)


def outcomes(lines):
    return [line for line in lines if line.startswith(("trade", "cancelled", "rejected", "routed"))]


@both
@pytest.mark.parametrize(
    ("fund", "outcome"), [(600, "trade XYZ 50.00 100 B A"), (599, "cancelled A a XYZ 100 collateral")]
)
def test_a_short_sale_fills_above_its_limit_only_as_far_as_it_is_covered(racing, fund, outcome):
    assert outcomes(market(racing, fund).send(buy("B", 100, "50"), sell("A", 100, "49"))) == [outcome]


@both
def test_held_stock_is_sold_at_any_price_with_no_collateral(racing):
    venue = market(racing, fund=0)
    lines = venue.send(oc.Holding("A", "XYZ", 100), buy("B", 100, "50"), sell("A", 100, "0.01"))
    assert outcomes(lines) == ["trade XYZ 50.00 100 B A"]


@both
@pytest.mark.parametrize(
    ("fund", "outcome"), [(10**5, "trade 9.00 1 B A"), (1100, "cancelled A a 1 collateral")]
)
def test_a_queued_short_sale_meets_its_ceiling_in_the_cross(racing, fund, outcome):
    venue = market(racing, fund, opened=False)
    venue.send(sell("A", 1, "0.05", CALL), oc.Quote("M", CALL, "8.90", 1, "9.10", 1), buy("B", 1, "9", CALL))
    venue.send(oc.Away("V", CALL, "9.00", 1, "9.10", 1))
    assert outcomes(venue.send(oc.Open())) == [outcome]


def test_a_short_sale_is_not_routed_above_its_ceiling():
    venue = market(fund=1100, route_ms=0)
    order = sell("A", 1, "0.05", CALL, route=True, origin="priority_customer")
    assert outcomes(venue.send(oc.Away("V", CALL, "9", 1), order)) == ["cancelled A a 1 collateral"]


def test_a_fok_does_not_count_a_midpoint_sale_that_has_risen_above_its_ceiling():
    venue = market(fund=200)
    venue.send(oc.Away("V", "XYZ", "1", 100, "1.02", 100), sell("A", 100, "1", midpoint=True))
    venue.send(oc.Away("V", "XYZ", "50", 100, "50.02", 100), sell("S", 100, "50.02"))
    assert outcomes(venue.send(buy("B", 200, "50.02", tif="fok"))) == ["cancelled B b XYZ 200 fok"]
    lines = venue.send(buy("B", 100, "50.02", tif="fok"))
    assert outcomes(lines) == ["cancelled A a XYZ 100 collateral", "trade XYZ 50.02 100 B S"]


@both
def test_headroom_gives_way_to_an_order(racing):
    venue = market(racing)
    venue.send(oc.Mark("XYZ", "50"), sell("A", 100, "50"))
    rest = buy("A", 5, "1", CALL, "rest")
    if racing:
        (rejected,) = venue.run(rest)
        assert rejected.text.endswith("send it again")
    assert venue.send(rest)[0] == "accepted A rest"


@both
@pytest.mark.parametrize(
    ("deposit", "outcome"), [(0, "cancelled A a XYZ 500 collateral"), (4500, "trade XYZ 20.00 500 A S")]
)
def test_an_order_that_a_mark_leaves_uncovered_fills_only_if_it_is_covered_again(racing, deposit, outcome):
    venue = market(racing)
    assert not outcomes(venue.send(oc.Mark("XYZ", "20"), buy("A", 500, "20"), oc.Mark("XYZ", "10")))
    assert outcomes(venue.send(oc.Deposit("A", "fund", deposit), sell("S", 500, "20"))) == [outcome]


def test_a_quote_that_the_shard_rejects_does_not_make_room_for_an_equote():
    venue = market(cap=1000)
    venue.send(oc.Quote("A", CALL, "1", 10))
    venue.deaf = True
    lines = venue.send(oc.Quote("A", CALL, "0.001", 1), buy("A", 1, "1", CALL, equote=True))
    assert outcomes(lines) == ["rejected bad_price", "rejected debit_cap"]
    venue.send(oc.MassCancel("A"))
    venue.restart()
    assert venue.send(buy("A", 10, "1", CALL, equote=True))[0] == "accepted A a"


def test_one_side_over_the_cap_rejects_a_bulk_quote():
    quotes = [oc.QuoteItem(CALL, "1", 10), oc.QuoteItem(PUT, "1", 11)]
    assert market(cap=1000).send(oc.BulkQuote("A", quotes)) == ["rejected debit_cap"]


@pytest.mark.parametrize("limits_first", [False, True])
def test_a_collar_comes_from_the_book_after_a_restart(limits_first):
    venue = market(cap=1000 if limits_first else None)
    venue.send(oc.Quote("M", CALL, "1.00", 5, "1.10", 5))
    venue.checkpoint()
    venue.send(oc.Quote("M", CALL, "3.00", 5, "3.10", 5), oc.Tick())
    venue.restart()
    lines = venue.send(oc.Participant("A", net_debit_cap=1000), buy("A", 1, symbol=CALL))
    assert outcomes(lines) == ["trade 3.10 1 A M"]


def test_a_collar_does_not_come_from_yesterday_s_quotes():
    venue = market()
    venue.send(
        oc.Quote("M", CALL, "1.00", 5, "1.10", 5), oc.Away("V", CALL, "1.00", 5, "1.10", 5), oc.Close()
    )
    venue.send(oc.Mark(CALL, "3.05"), buy("A", 1, symbol=CALL))
    assert venue.run(oc.Tick()) == [] and venue.risk.state.account("A").reserved == 335


@pytest.mark.parametrize("version", [1, 2])
def test_a_market_order_from_before_its_owner_s_limits_gets_a_collar(version):
    venue = market(cap=None, version=version, opened=False)
    venue.send(oc.Mark(CALL, "1"), buy("A", 5, symbol=CALL), oc.Participant("A", net_debit_cap=1000))
    venue.restart()
    lines = venue.send(oc.Quote("M", CALL, "4.40", 5, "4.50", 5), oc.Open())
    assert outcomes(lines) == ["cancelled A a 5 no_market"]


def test_a_short_sale_and_a_quote_from_version_1_are_made_safe():
    venue = market(version=1, fund=200, cap=0)
    venue.send(oc.Away("V", "XYZ", "1", 100, "1.02", 100), sell("A", 100, "1", midpoint=True))
    assert venue.send(buy("A", 10**5, "100", CALL, "e", equote=True))[0] == "accepted A e"
    venue.restart()
    assert oc.QuotesPulled("A", "XYZ", "debit_cap", (("e", CALL),)) in venue.events
    lines = venue.send(oc.Away("V", "XYZ", "50", 100, "50.02", 100), buy("B", 100, "50.01"))
    assert outcomes(lines) == ["cancelled A a XYZ 100 collateral"]


def test_history_under_version_1_replays_as_it_happened():
    venue = market(version=1, fund=2000)
    venue.send(oc.Away("V", CALL, "1.00", 10, "1.10", 10), sell("S", 10, "1.12", CALL), buy("B", 2000, "50"))
    venue.send(oc.Mark("XYZ", "1"), sell("A", 1, "2", PUT, "put"), buy("B", 1, "2", PUT, "put"))

    def repriced_iso(id):
        return outcomes(
            venue.send(buy("I", 5, "1.05", CALL, id, iso=True), oc.Replace("I", id, CALL, price="1.12"))
        )

    assert repriced_iso("old") == ["trade 1.12 5 I S"]
    assert outcomes(venue.send(sell("A", 1000, "1"))) == ["trade XYZ 50.00 1000 B A"]
    monitor = venue.risk.state.account("A").monitor
    venue.restart()
    assert repriced_iso("new") == []
    # The put needed 2 + 0.20, and now needs 49 + 5.
    assert monitor - venue.risk.state.account("A").monitor == Decimal("5180")

    witness = Witness("a", "A", Shard())
    for recorded in from_journal(venue.journal):
        witness.watch(recorded)
    assert [story.filled for story in witness.stories] == [1000]


def test_explain_runs_a_scenario_under_the_latest_rules():
    scenario = [oc.Underlying("XYZ"), oc.Open(), oc.Participant("A", net_debit_cap=Decimal(0))]
    scenario += [
        oc.Deposit("A", "fund", Decimal(200)),
        buy("B", 100, Decimal(50)),
        sell("A", 100, Decimal(1)),
    ]
    witness = Witness("a", "A", Shard())
    for recorded in from_scenario(enumerate(scenario, 1)):
        witness.watch(recorded)
    (story,) = witness.stories
    assert story.filled == 0 and "collateral does not cover it" in story.steps[-1].text
