import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from opencross.simulation.parameters import Parameters, allowed


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("maker.size", "50", 50),
        ("maker.size", np.int64(50), 50),
        ("maker.width", Decimal("1.5"), 1.5),
        ("arm.percent", 200, 200.0),
        ("arm.multipliers.priority_customer", "0.1", 0.1),
        ("midpoint.alo", "False", False),
        ("informed.origin", "firm", "firm"),
    ],
)
def test_a_change_touches_only_what_it_names(name, given, value):
    changed, usual = Parameters().changed(name, given), Parameters()
    assert changed.get(name) == value
    assert type(changed.get(name)) is type(value)
    assert [each for each in usual.names() if changed.get(each) != usual.get(each)] == [name]


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("maker.sise", 1, "the nearest is 'maker.size'"),
        ("maker", 1, "unknown parameter"),
        ("maker.size", "0", "maker.size is a whole number from 1 to 10,000, not '0'"),
        ("maker.size", 1.5, "a whole number"),
        ("maker.size", True, "a whole number"),
        ("customer.rate", "nan", "a number from 0 to 10,000"),
        ("customer.rate", None, "a number from 0 to 10,000"),
        ("arm.period_ms", 15_001, "from 1 to 15,000"),
        ("arm.multipliers.firm", "0.25", "in steps of 0.1"),
        ("midpoint.alo", "maybe", "true or false"),
        ("informed.origin", "retail", "one of "),
    ],
)
def test_a_bad_value_is_refused_with_its_range(name, given, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        Parameters().changed(name, given)


def test_the_manual_gives_each_default_and_range():
    manual = (Path(__file__).parents[2] / "docs" / "market.md").read_text()
    for name in Parameters.names():
        value = Parameters().get(name)
        default = f"{value:,g}" if type(value) in (int, float) else f"`{str(value).lower()}`"
        limits = allowed(name).partition(" from ")[2]
        shown = re.sub(r"multipliers\.\w+", "multipliers.ORIGIN", name)
        assert f"| `{shown}` | {default} | {limits}" in manual
