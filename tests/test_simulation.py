"""To run one seed again: pytest 'tests/test_simulation.py::test_nothing_is_lost_or_repeated[17]'"""

from collections import Counter

import pytest
from fakes import FakeFile
from simulation import World, simulate

from opencross.sequencer.log.segment import DamagedLog


@pytest.mark.parametrize("seed", range(200))
def test_nothing_is_lost_or_repeated(seed):
    simulate(seed)


def test_the_storms_reach_reshards_from_checkpoints_and_lost_answers():
    seen = sum(map(simulate, range(10)), Counter())
    assert seen.keys() == {"began from a checkpoint", "asked again", "paused"}


def failures(seeds):
    found = {}
    for seed in seeds:
        try:
            simulate(seed)
        except (AssertionError, DamagedLog) as error:
            found[seed] = str(error).splitlines()[0]
    return found


def test_it_catches_a_journal_that_is_not_synced_and_a_seed_reproduces_it(monkeypatch):
    monkeypatch.setattr(FakeFile, "sync", lambda _: None)
    found = failures(range(3))
    assert found
    assert failures(found) == found


def test_it_catches_a_risk_process_that_forgets_what_it_has_seen(monkeypatch):
    class Forgetful(dict):
        def __setitem__(self, *_):
            pass

    step = World.step

    def forgetful_step(world, process):
        if process.name == "risk":
            process.node._risk.state.sessions = Forgetful()
        step(world, process)

    monkeypatch.setattr(World, "step", forgetful_step)
    assert any("not journalled once" in cause for cause in failures(range(3)).values())
