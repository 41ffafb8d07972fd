"""Each statistic, against a market small enough to work out by hand."""

import json
from pathlib import Path

import pandas as pd
import pytest
from live import cli
from pytest import approx

import opencross as oc
from opencross.simulation.statistics.glossary import GLOSSARY, figure
from opencross.testing import Cluster

PROJECT = Path(__file__).parents[2]
CALL, PUT = "XYZ270115C00050000", "XYZ270115P00050000"
LISTED = [
    {"type": "underlying", "symbol": "XYZ"},
    {"type": "series", "symbol": CALL},
    {"type": "series", "symbol": PUT},
]


def quote(at, bid, ask, size, by="MM"):
    sides = {"bid": bid, "bid_qty": size, "ask": ask, "ask_qty": size}
    return {"type": "quote", "at": at, "by": by, "symbol": CALL, **sides}


def away(at, bid, ask, size, venue="V"):
    sides = {"bid": bid, "bid_qty": size, "ask": ask, "ask_qty": size}
    return {"type": "away", "at": at, "venue": venue, "symbol": CALL, **sides}


def order(at, by, id, side, qty, price, symbol=CALL, **terms):
    terms |= {"side": side, "qty": qty, "price": price}
    return {"type": "order", "at": at, "by": by, "id": id, "symbol": symbol, **terms}


def write(folder, commands):
    (folder / "day.jsonl").write_text("".join(json.dumps(command) + "\n" for command in commands))
    return folder / "day.jsonl"


# The call, with its midpoint:         The put is never quoted.
#    0 s  10 at 1.00 x 10 at 1.10  1.05
#   10 s  10 at 1.00 x  6 at 1.10  1.05   C has bought 4 from MM.
#   12 s  20 at 1.10 x 20 at 1.30  1.20
#   20 s   5 at 1.20 x 20 at 1.30  1.25   F bids.
#   24 s   3 at 1.20 x 20 at 1.30  1.25   C has sold 2 to F.
#   30 s  20 at 1.10 x 20 at 1.30  1.20   F has cancelled. The run ends at 40 s.
# The stock is 49.90 x 50.10 throughout, and at 5 s C buys 40 shares from S.
DAY = [
    *LISTED,
    {"type": "open"},
    quote(0, "1.00", "1.10", 10),
    order(0, "S", "b", "buy", 100, "49.90", "XYZ", origin="market_maker"),
    order(0, "S", "s", "sell", 100, "50.10", "XYZ", origin="market_maker"),
    order(5, "C", "0", "buy", 40, "50.10", "XYZ", origin="priority_customer"),
    order(10, "C", "1", "buy", 4, "1.10", origin="priority_customer"),
    quote(12, "1.10", "1.30", 20),
    order(20, "F", "1", "buy", 5, "1.20"),
    order(21, "F", "1", "buy", 900, "1.20"),
    order(24, "C", "1", "sell", 2, None, origin="priority_customer"),
    {"type": "cancel", "at": 30, "by": "F", "id": "1", "symbol": CALL},
    {"type": "book", "at": 40, "symbol": CALL},
]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return write(tmp_path_factory.mktemp("day"), DAY)


@pytest.fixture(scope="module")
def run(day):
    return oc.read_events(day)


def test_the_markets_statistics(run):
    assert run.statistics == approx(
        {
            "commands": 15,
            "trades": 3,
            "contracts": 6,
            "shares": 40,
            "arm_engagements": 0,
            "pauses": 0,
            "route_notices": 0,
            "routed_contracts": 0,
            **dict.fromkeys(("auctions", "auction_contracts", "complex_contracts", "stops_elected"), 0),
            **dict.fromkeys(("exercised_contracts", "fees"), 0),
            "spread": (0.10 * 12 + 0.20 * 8 + 0.10 * 10 + 0.20 * 10) / 40,
            "two_sided": 0.5,
            "depth": (10 * 10 + 8 * 2 + 20 * 8 + 12.5 * 4 + 11.5 * 6 + 20 * 10) / 40,
            "effective_spread": 0.10,
            "price_impact": (4 * 0.15 + 2 * 0) / 6,
            "fill_rate": (4 + 2 + 2) / (4 + 5 + 2),
            "time_to_fill": 2 * 4 / 8,
            "maker_profit": 4 * 100 * (1.10 - 1.20),
            "maker_markout_1s": 0.05,
            "maker_markout_5s": -0.10,
            "maker_markout_30s": -0.10,
            "stock_spread": 0.20,
            "stock_two_sided": 1,
            "stock_depth": (100 * 5 + 80 * 35) / 40,
            "stock_effective_spread": 0.20,
            "stock_price_impact": 0,
            "stock_fill_rate": 80 / 240,
            "stock_time_to_fill": 40 * 5 / 80,
            "stock_maker_profit": 40 * 0.10,
            "stock_maker_markout_1s": 0.10,
            "stock_maker_markout_5s": 0.10,
            "stock_maker_markout_30s": 0.10,
        }
    )


def test_by_participant_and_by_origin(run):
    customer = run.participants.loc["C", "options"]
    assert customer.drop("arm_engagements").to_dict() == approx(
        {
            "orders": 2,
            "ordered": 6,
            "fills": 2,
            "filled": 6,
            "routed": 0,
            "fill_rate": 1,
            "time_to_fill": 0,
            "slippage": 0.05,
            "effective_spread": 0.10,
            "price_impact": 0.10,
            "markout_1s": -0.05,
            "markout_5s": (4 * 0.10 - 2 * 0.05) / 6,
            "markout_30s": 0.10,  # The sale at 24 s has no midpoint 30 s later.
            "fees": 0,
            "profit": 40,
        }
    )
    assert (
        run.origins.loc["options", "priority_customer"].to_dict()
        == customer.drop("arm_engagements").to_dict()
    )
    firm = run.origins.loc["options", "firm"]
    assert firm[["orders", "fill_rate", "time_to_fill", "slippage"]].tolist() == [1, 0.4, 4, 0]
    assert pd.isna(firm["effective_spread"])
    assert run.participants["profit"].sum() == approx(0)


def test_each_order_has_its_outcome(run):
    orders = run.orders[run.orders["market"] == "options"].fillna({"reason": ""})
    assert orders[["by", "mid", "filled", "outcome", "reason"]].values.tolist() == [
        ["C", 1.05, 4, "filled", ""],
        ["F", 1.20, 2, "cancelled", "user"],
        ["F", 1.25, 0, "rejected", "duplicate_id"],
        ["C", 1.25, 2, "filled", ""],
    ]
    assert orders["lifetime"].dropna().tolist() == [0, 10, 0]
    assert run.orders["outcome"].tolist()[:2] == ["open", "open"]
    assert run.trades[["at", "price", "qty", "buyer", "seller"]].values.tolist() == [
        [5, 50.10, 40, "C", "S"],
        [10, 1.10, 4, "C", "MM"],
        [24, 1.20, 2, "F", "C"],
    ]


def test_routed_fills_face_the_national_midpoint_and_use_up_away_size(tmp_path):
    commands = [
        *LISTED,
        {"type": "underlying", "symbol": "XYZ", "protection": "miax"},
        away(0, "1.00", "1.10", 3),
        away(0, "1.00", "1.10", 2, "W"),
        away(0, "1.05", "-1", 9, "rejected"),
        quote(0, "0.90", "1.30", 10),
        {"type": "open"},
        order(2, "C", "1", "buy", 5, "1.10", origin="priority_customer", route=True),
        {"type": "tick", "at": 10},
    ]
    run = oc.read_events(write(tmp_path, commands))
    assert [run.statistics[name] for name in ("trades", "route_notices", "routed_contracts")] == [0, 1, 5]
    customer = run.origins.loc["options", "priority_customer"]
    assert customer[["routed", "fill_rate", "time_to_fill", "slippage"]].tolist() == [5, 1, 1, 0.05]
    assert run.fills["mid"].nunique() == 1
    assert run.quotes.iloc[-1][["national_bid", "national_ask"]].tolist() == [1.00, 1.30]


def test_arm_pauses_and_replaced_orders_are_counted(tmp_path):
    commands = [
        *LISTED,
        {"type": "open"},
        {"type": "arm", "by": "MM", "percent": "50"},
        quote(0, "1.00", "1.10", 10),
        order(0, "MM", "e", "sell", 1, "1.50", equote=True),
        order(1, "F", "1", "buy", 3, "1.05"),
        {"type": "replace", "at": 2, "by": "F", "id": "1", "symbol": CALL, "qty": 10, "price": "1.10"},
    ]
    run = oc.read_events(write(tmp_path, commands))
    assert run.statistics["arm_engagements"] == 1
    assert run.participants["arm_engagements"].to_dict() == {("F", "options"): 0, ("MM", "options"): 1}
    assert run.orders[["origin", "qty", "price", "outcome"]].values.tolist() == [
        ["market_maker", 1, 1.50, "cancelled"],
        ["firm", 10, 1.10, "filled"],
    ]
    assert oc.read_events(PROJECT / "examples/day.jsonl").statistics["pauses"] == 1


def test_profit_and_fees_are_in_usd_at_the_last_rate(tmp_path):
    commands = [
        {"type": "fx", "rate": "0.5"},
        {"type": "underlying", "symbol": "XYZ", "currency": "CAD", "fees": {"firm": ["0", "0.25"]}},
        LISTED[1],
        {"type": "underlying", "symbol": "US"},
        {"type": "open"},
        quote(0, "1.00", "1.10", 10),
        order(0, "MM", "b", "buy", 200, "49.90", "US"),
        order(0, "MM", "s", "sell", 200, "50.10", "US"),
        order(1, "F", "1", "buy", 4, "1.10"),
        order(1, "F", "2", "buy", 100, "50.10", "US"),
        {"type": "fx", "rate": "0.8"},
        {"type": "fx", "rate": "-1"},
    ]
    run = oc.read_events(write(tmp_path, commands))
    assert run.participants.loc["F", "profit"].to_dict() == approx({"options": -21 * 0.8, "stocks": -10})
    assert [run.statistics[name] for name in ("fees", "maker_profit")] == approx([0.8, 20 * 0.8])
    assert run.fills["price"].tolist() == [1.10, 1.10, 50.10, 50.10]


def test_time_counts_only_while_a_series_is_listed_and_its_class_is_in_session(tmp_path):
    commands = [
        *LISTED[:2],
        {"type": "open", "at": 100},
        quote(100, "1.00", "1.10", 10),
        {"type": "series", "at": 106, "symbol": PUT},
        {"type": "halt", "at": 108},
        {"type": "close", "at": 110},
        {"type": "open", "at": 500},
        quote(501, "1.00", "1.40", 10),
        {"type": "tick", "at": 503},
    ]
    found = oc.read_events(write(tmp_path, commands)).statistics
    assert found["two_sided"] == approx((8 + 2) / (13 + 7))
    assert found["spread"] == approx((8 * 0.10 + 2 * 0.40) / 10)


def test_an_empty_run_has_the_same_columns_and_no_nan(run, tmp_path):
    empty = oc.read_events(write(tmp_path, []))
    assert set(empty.statistics.values()) == {0, None}
    for each, folder in ((run, tmp_path / "full"), (empty, tmp_path / "empty")):
        each.write(folder)
    for name in ("events", "trades", "quotes", "orders", "fills", "origins", "participants", "statistics"):
        full, nothing = (pd.read_parquet(tmp_path / each / f"{name}.parquet") for each in ("full", "empty"))
        assert full.dtypes.to_dict() == nothing.dtypes.to_dict()
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "full/fills.parquet"), run.fills)


def test_the_output_of_run_loads_as_its_scenario_does(day, run, tmp_path):
    (tmp_path / "out.jsonl").write_text(cli("run", day).stdout)
    printed = oc.read_events(tmp_path / "out.jsonl")
    pd.testing.assert_frame_equal(printed.events, run.events)
    assert json.loads(run.events["detail"].iloc[-1])["bids"][0]["price"] == "1.10"
    unknown = ("commands", "fill_rate", "time_to_fill", "stock_fill_rate", "stock_time_to_fill")
    assert printed.statistics == run.statistics | dict.fromkeys(unknown)


def test_a_journal_loads_running_or_stopped(day, run):
    with Cluster() as cluster:
        cli("send", "--data", cluster.data, day)
        running = oc.read_events(cluster.data)
        cli("down", "--data", cluster.data)
        stopped = oc.read_events(cluster.data)
    clock = ["at", "at_ns"]
    for each in (running, stopped):
        # A journal keeps no answer to a query.
        pd.testing.assert_frame_equal(each.events.drop(columns=clock), run.events.drop(columns=clock)[:-1])
        assert each.orders["outcome"].tolist() == run.orders["outcome"].tolist()
        assert each.participants["profit"].tolist() == run.participants["profit"].tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"type":"open"}\n{"type":"ordre"}', "line 2: unknown type 'ordre'"),
        ('{"type":"closed","symbol":"X","at":0,"line":1}\n{"type":"open"}', "line 2: this is not an event"),
    ],
)
def test_a_bad_source_is_named(tmp_path, text, cause):
    (tmp_path / "bad").write_text(text)
    for path, expected in ((tmp_path / "bad", cause), (tmp_path, "holds no cluster"), ("gone", "no such")):
        with pytest.raises(ValueError, match=expected):
            oc.read_events(path)


def test_figures_are_short_and_only_zero_is_zero():
    values = (None, 0, 120, 1234567.8, 0.12345, -0.000001234)
    assert [figure(value) for value in values] == ["-", "0", "120", "1,234,568", "0.1235", "-0.000001234"]


def test_the_manual_defines_every_statistic_and_column(run):
    assert list(run.statistics) == list(GLOSSARY)
    manual = (PROJECT / "docs/statistics.md").read_text()
    frames = (run.quotes, run.orders, run.fills, run.participants)
    names = {*GLOSSARY, *(column for frame in frames for column in frame)}
    assert [name for name in sorted(names) if f"`{name.removeprefix('stock_')}`" not in manual] == []
