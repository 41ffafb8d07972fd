import random
from decimal import Decimal

import pytest
from flows import elaborate_scenario, scenario
from market import Market
from msgspec import msgpack

import opencross as oc
from opencross.cluster.inprocess.engine import Engine
from opencross.codec import encode
from opencross.matcher.invariants import check_invariants
from opencross.matcher.snapshot.capture import capture
from opencross.matcher.snapshot.records import InterestState, SeriesState, ShardState
from opencross.matcher.snapshot.restore import restore
from opencross.risk.snapshot.capture import capture as capture_risk
from opencross.risk.snapshot.restore import restore as restore_risk


def stored(state):
    return msgpack.decode(encode(state), type=type(state))


def restart(engine):
    state = restore_risk(stored(capture_risk(engine.risk.state, 0, [])))
    restarted = Engine(state, restore([stored(capture(engine.shard))], 0, 1))
    restarted.number = engine.number  # The client's, which no checkpoint holds.
    return restarted


def queries():
    kinds = (oc.OrdersQuery, oc.FillsQuery, oc.ProfitQuery)
    return [oc.AccountQuery(), *(kind(name) for kind in kinds for name in "ABCDEF")]


@pytest.mark.parametrize("seed", range(15))
def test_a_restart_from_a_snapshot_changes_no_event(seed):
    flow = elaborate_scenario if seed % 3 else scenario
    draw, steady, restarted = random.Random(seed), Engine(), Engine()
    before = [
        oc.Participant("C", net_debit_cap=Decimal(9000), lock_after=2),
        oc.Deposit("C", "fund", Decimal(10**5)),
    ]
    before += [oc.Arm("D", percent=Decimal(150), period_ms=3000), oc.Transfer("t", "C", "D", Decimal(9500))]
    for one, other in zip(
        [*before, *flow(seed), *queries()],
        [*before, *flow(seed), *queries()],
        strict=True,
    ):
        assert restarted.run(other) == steady.run(one)
        if draw.random() < 0.2:
            restarted = restart(restarted)
        for underlying in restarted.shard.underlyings.values():
            check_invariants(underlying)
        assert restarted.shard.common.faults == []


def test_a_snapshot_from_before_stops_and_auctions_still_opens():
    market = Market()
    market.sell("S", 2, "1.00")
    state = msgpack.decode(encode(capture(market.engine.shard)))
    underlying = state["underlyings"]["XYZ"]
    for series in underlying["series"].values():
        del series[SeriesState.__struct_fields__.index("auction") :]
    (order,) = underlying["owners"]["S"][0]
    del order[InterestState.__struct_fields__.index("stop") :]
    shard = restore([msgpack.decode(msgpack.encode(state), type=ShardState)], 0, 1)
    assert capture(shard) == capture(market.engine.shard)


def test_a_command_that_makes_the_shard_raise_is_rejected_and_trading_goes_on():
    market = Market()
    market.sell("S", 1, "1.00")
    # No command is known to do it, so a book is broken by hand.
    resting = market.engine.shard.underlyings["XYZ"].owners["S"].orders.pop(b"s")
    assert market.buy("B", 2, "1.00") == [
        *(
            "accepted B b",
            "trade 1.00 1 B S",
            "cancelled B b 1 internal_error",
            "rejected internal_error",
            "bbo - 0 - 0",
        )
    ]
    assert (resting.left, len(market.engine.shard.common.faults)) == (0, 1)
    assert market.buy("B", 2, "1.00") == ["accepted B b", "bbo 1.00 2 - 0"]


def test_a_command_that_makes_risk_raise_is_rejected():
    market = Market()
    market.send(oc.Participant("A", net_debit_cap=Decimal(1000)), oc.Deposit("A", "fund", Decimal(1000)))
    market.away("1.00", "1.10")
    # A market order's collar needs the class's ticks.
    del market.engine.risk.state.listings.settings["XYZ"]
    assert market.buy("A", 1) == ["rejected internal_error"]
    assert len(market.engine.risk.faults) == 1
