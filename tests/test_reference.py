"""The exchange against the reference, event for event. `make soak ARGS=--reference` runs more seeds."""

import json
from collections import Counter
from pathlib import Path

import pytest
from reference import Reference, allocation
from reference.comparison import compare, explain, first_difference, shrink

CASES = [
    path
    for path in sorted((Path(__file__).parent / "cases").rglob("*.jsonl"))
    if path.parent.name != "collateral" and "net_debit_cap" not in path.read_text()
]
SEEDS = [*range(1000, 1024), 1060, 1115, 1154, 1197]  # The last few reach what is rare.
MUST_HAPPEN = {
    *("ISO ends a hold", "pause hold", "route hold", "range hold", "routed", "capped size"),
    *("crossed market ends a pause", "response to a hold booked", "managed order entered again"),
    *("market sell converted", "cancelled no_bid", "cancelled protection", "cancelled range"),
    *("cross", "imbalance", "self-trade prevented in a cross", "cancelled opg", "cancelled unopened"),
    *("midpoint trade", "non-display remove", "cancelled alo", "next slice", "cancelled fok"),
    *("arm_engaged", "quotes_pulled arm_locked", "cancelled killed", "cancelled self_trade"),
    *("stop elected by quote", "stop elected by plain trade", "stop elected by auction trade"),
    *("stop elected by legged trade", "cancelled price_through", "lead's share", "contra order's share"),
    *("auction ended early", "auction engages ARM", "halt in an auction", "close in an auction"),
    *("trade legged", "trade complex", "no split", "net moved to find a split", "leg engages ARM"),
    *("resting complex order takes", "exercised", "assigned", "expired", "cancelled expired", "settlement"),
}


def test_they_agree_on_scenarios_that_reach_every_rule():
    seen = sum(map(compare, SEEDS), Counter())
    assert MUST_HAPPEN - set(seen) == set()


def commands_of(path):
    return [json.loads(line) for line in path.read_text().splitlines() if line.startswith("{")]


@pytest.mark.parametrize("folder", sorted({path.parent.name for path in CASES}))
def test_they_agree_on_the_cases(folder):
    for path in CASES:
        if path.parent.name == folder:
            assert first_difference(commands_of(path), Reference()) is None, explain(commands_of(path))


def ignore_the_lead(order, level):
    return allocation.allocate(order.book, order.left, level)


def test_a_planted_fault_is_found_and_shrunk(monkeypatch):
    monkeypatch.setattr(allocation, "allocate_with_lead", ignore_the_lead)
    commands = commands_of(Path(__file__).parent / "cases/lead/one-other.jsonl")
    shrunk = shrink(commands)
    assert first_difference(shrunk, Reference())
    assert len(shrunk) < len(commands)
