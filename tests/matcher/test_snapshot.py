import random
from decimal import Decimal

import pytest
from flows import scenario
from market import CALL, Market
from msgspec import msgpack

import opencross as oc
from opencross.cluster.inprocess.engine import Engine
from opencross.codec import encode
from opencross.matcher import snapshot
from opencross.risk import snapshot as risk_snapshot
from opencross.risk.core import Risk


def restart(engine):
    state = msgpack.decode(encode(snapshot.capture(engine.shard, 0)), type=snapshot.ShardState)
    engine.shard = snapshot.restore(state, 0, 1)
    stored = msgpack.decode(
        encode(risk_snapshot.capture(engine.risk, 0, 0, 0, [])), type=risk_snapshot.RiskState
    )
    risk = risk_snapshot.restore(stored, Risk())
    risk.checks.collars, risk.checks.reservations.racing = engine.risk.checks.collars, False
    engine.risk = engine.lockstep._risk = risk


@pytest.mark.parametrize("seed", range(25))
def test_a_restart_from_a_snapshot_changes_no_event(seed):
    draw, steady, restarted = random.Random(seed), Engine(), Engine()
    before = [
        oc.Participant("C", net_debit_cap=Decimal(9000), lock_after=2),
        oc.Deposit("C", "fund", Decimal(10**5)),
    ]
    before += [oc.Arm("D", percent=Decimal(150), period_ms=3000), oc.Transfer("t", "C", "D", Decimal(9500))]
    for one, other in zip(
        [*before, *scenario(seed), oc.AccountQuery()],
        [*before, *scenario(seed), oc.AccountQuery()],
        strict=True,
    ):
        assert restarted.run(other) == steady.run(one)
        if draw.random() < 0.2:
            restart(restarted)


def test_a_command_that_makes_the_shard_raise_is_rejected_and_trading_goes_on():
    market = Market()
    market.sell("S", 1, "1.00")
    # No command is known to do it, so a book is broken by hand.
    resting = market.engine.shard.underlyings["XYZ"].owners["S"].orders.pop("s")
    assert market.buy("B", 2, "1.00") == [
        *(
            "accepted B b",
            "trade 1.00 1 B S",
            "cancelled B b 1 internal_error",
            "rejected internal_error",
            "bbo - 0 - 0",
        )
    ]
    assert (resting.left, len(market.engine.shard.faults)) == (0, 1)
    assert market.buy("B", 2, "1.00") == ["accepted B b", "bbo 1.00 2 - 0"]


def test_a_command_that_makes_risk_raise_is_rejected():
    market = Market()
    del market.engine.risk.ledger.securities[CALL]
    assert market.send(oc.Mark(CALL, "1")) == ["rejected internal_error"]
