"""`--set` and `--vary` as they are read, and ARM's values in a scenario."""

import json
from decimal import Decimal as D

import pytest

import opencross as oc
from opencross.cluster.inprocess.transcript import run_here
from opencross.cluster.research.overrides import overridden, read_override, read_variants, split_setting

CALL = "XYZ270115C00050000"
OWN_VALUES = [oc.Arm("MM", percent=D(500)), oc.Arm("MM", "XYZ", D(500), multipliers={"firm": D(1)})]


def engagements(texts, own_values):
    """Six of a maker's ten contracts are taken, three and three, half a second apart."""
    scenario = [
        *(oc.Underlying("ABC"), oc.Underlying("XYZ"), oc.Series(CALL), oc.Open(), *own_values),
        oc.Quote("MM", CALL, D("1.00"), 10, D("1.10"), 10),
        oc.Order("A", "1", CALL, "buy", 3, D("1.10"), at=D(1)),
        oc.Order("A", "2", CALL, "buy", 3, D("1.10"), at=D("1.5")),
    ]
    overrides = [read_override(*split_setting(text)) for text in texts.split()]
    events = map(json.loads, run_here(overridden(enumerate(scenario), overrides)))
    return [(event["at"], event["percent"]) for event in events if event["type"] == "arm_engaged"]


@pytest.mark.parametrize("own_values", [[], OWN_VALUES])
@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ("", []),
        ("arm.percent=50", [(1.5, "60.00")]),
        ("arm.percent=50 arm.period_ms=100", []),
        ("arm.percent=50 arm.multipliers.firm=2", [(1, "60.00")]),
        ("XYZ:arm.percent=25 arm.percent=50", [(1, "30.00")]),
        ("ABC:arm.percent=25", []),
    ],
)
def test_arm_s_values_hold_whatever_the_maker_sent(texts, expected, own_values):
    assert engagements(texts, own_values) == expected


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("protection", "miax", "miax"),
        ("currency", "CAD", "CAD"),
        ("lead_maker", "007", "007"),
        ("lead_maker", "", ""),
        ("auction_ms", "50", 50),
        ("fees", '{"firm":[-0.20,0.3]}', {"firm": (D("-0.20"), D("0.3"))}),
        ("fees", {"firm": (D("-0.20"), 1)}, {"firm": (D("-0.20"), D(1))}),
        ("fees", "{}", {}),
        ("price_check", True, True),
        ("trade_range", 0.1, D("0.1")),
        ("trade_range", [(0, D("0.05"))], [(D(0), D("0.05"))]),
        ("arm.multipliers.firm", 0, D(0)),
        ("arm.period_ms", "250", 250),
    ],
)
def test_a_value_is_text_or_python_s_own(name, value, expected):
    assert read_override(name, value).value == expected


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("arm.precent", "5", "the nearest is 'arm.percent'"),
        ("arm.multipliers.frim", "5", "the nearest is 'arm.multipliers.firm'"),
        ("arm.percent", "0", "percent is above 0"),
        ("arm.percent", "lots", "percent"),
        ("arm.period_ms", "20000", "1 to 15,000"),
        ("arm.multipliers.firm", "0.15", "steps of 0.1"),
        ("protection", None, "cannot be null"),
        ("protection", object(), "protection cannot be"),
    ],
)
def test_a_bad_value_says_why(name, value, cause):
    with pytest.raises(ValueError, match=cause):
        read_override(name, value)


def test_a_comma_between_brackets_does_not_start_a_variant():
    text = "XYZ:trade_range=0.05, [[0,0.1],[3,0.2]]"
    assert read_variants(text) == ("XYZ:trade_range", ["0.05", "[[0,0.1],[3,0.2]]"])


def test_a_comma_in_a_fee_table_belongs_to_it():
    table = '{"firm":[0,1],"market_maker":[0,2]}'
    assert read_variants(f"fees={{}},{table}") == ("fees", ["{}", table])
