"""The fault simulation on fixed seeds. To run one again: make soak ARGS='--seed 17'"""

from collections import Counter

import pytest
from simulated import FAULTS, simulate


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_nothing_is_lost_or_repeated_and_trading_resumes(first):
    for seed in range(first, first + 10):
        print("seed", seed)
        simulate(seed, elaborate=seed % 2 == 1)


def test_storms_of_every_kind_reach_the_rare_paths():
    mixes = [FAULTS, ["full disk", "rate limit"]]
    seen = sum((simulate(seed, faults) for seed in range(12) for faults in mixes), Counter())
    assert seen.keys() >= {
        *(
            "began from a checkpoint",
            "asked again",
            "paused",
            "refused: journal_full",
            "refused: rate_limit",
            "migrated",
        ),
        *("ARM engaged", "limit refused an order", "FIX report sent again"),
    }


def test_elaborate_days_reach_every_kind_of_order_and_an_expiry():
    seen = sum((simulate(seed, ["crash", "power"], elaborate=True) for seed in range(6)), Counter())
    assert seen.keys() >= {
        *("elected", "exercised", "assigned", "expired", "cancelled: expired", "began from a checkpoint"),
        *("trade: auction", "trade: legged", "trade: complex", "fee"),
    }
