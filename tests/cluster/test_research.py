"""`explain`, `run --set`, `diff` and `send --speed`."""

import json
import os
import pty
import subprocess
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import pytest
from expectations import commands_in
from live import OPENCROSS, cli, list_market, log_in, order

from opencross import Away, Cancel, Halt, Open, Order, Quote, Replace, Series, Underlying
from opencross.cluster.inprocess.transcript import run_here
from opencross.cluster.research.explain import Witness, from_scenario
from opencross.matcher.shard import Shard

DAY = Path(__file__).parents[2] / "examples" / "day.jsonl"
CASES = sorted((Path(__file__).parents[1] / "cases").rglob("*.jsonl"))


def steps(*arguments):
    (story,) = map(json.loads, cli("explain", "--json", *arguments).stdout.splitlines())
    return [(step["rule"].partition(",")[0], step["text"]) for step in story["steps"]]


def test_each_step_names_its_rule():
    assert steps(DAY, "sweep") == [
        ("order entry", "accepted; our market is 2.05 x 2.10, and away 1.90 x 2.30"),
        ("price protection", "its bound is 2.15, from the national best of 2.10"),
        ("continuous trading", "bought 20 at 2.10 from MM's quote, taking the best price within its reach"),
        ("refresh pause", "20 held at 2.10 for up to 1,000 ms, since it used up a maker's quote there"),
        ("refresh pause", "the hold runs out, and it is entered again"),
        (
            "continuous trading",
            "bought 12 at 2.12 from MM2's order response, taking the best price within its reach",
        ),
        (
            "price protection",
            "8 cancelled (protection): it could trade no more within its bound, and may not rest beyond it",
        ),
    ]
    assert steps(DAY, "response", "--set", "protection=nom")[0][1].startswith("rejected (no_auction)")
    assert "no order has the id 'none'" in cli("explain", DAY, "none", status=2).stderr


CALL = "XYZ270115C00050000"
MIAX = [
    Underlying("XYZ", protection="miax", protection_ticks=5),
    Series(CALL),
    Open(),
    Quote("M", CALL, None, 0, Decimal(2), 4),
]
PAUSED = [*MIAX, order("S", "s", CALL, "sell", 5, "2.02"), order("P", "p", CALL, "buy", 9, "2.01")]
STOCK = [Underlying("XYZ"), Open(), Away("V", "XYZ", Decimal(20), 100, Decimal("20.07"), 100)]
OFFERED = [*STOCK, order("S", "s", "XYZ", "sell", 5, "20.09")]
DECIDED = {
    "refresh pause: an IOC or FOK on the side": [*PAUSED, order("A", "x", CALL, "buy", 5, "2.02", tif="ioc")],
    "refresh pause: it reaches a hold that is running": [*PAUSED, order("A", "x", CALL, "buy", 5, "2.02")],
    "refresh pause: an ISO on its side ends": [
        *MIAX,
        order("A", "x", CALL, "buy", 9, "2.01"),
        order("I", "i", CALL, iso=True),
    ],
    "refresh pause: the NBBO is crossed": [
        *MIAX,
        order("A", "x", CALL, "buy", 9, "2.01"),
        Away("V", CALL, None, 0, Decimal(1), 1),
    ],
    "away market: may not trade through the away price, 20.07": [*OFFERED, Order("A", "x", "XYZ", "buy", 1)],
    "away market: the away price has moved": [*STOCK, order("A", "x", "XYZ", price="21"), Away("V", "XYZ")],
    "the trading day: the stock is halted": [*STOCK, order("A", "x", "XYZ"), Halt()],
    "hidden: its working price has moved": [
        *STOCK,
        order("A", "x", "XYZ", price="21", midpoint=True),
        Away("V", "XYZ"),
    ],
    "hidden: Non-Display Remove": [
        *STOCK,
        order("S", "s", "XYZ", "sell", 1, "20.05", hidden=True, ndr=True),
        order("A", "x", "XYZ", price="20.05", alo=True),
    ],
    "order entry: no more than had filled": [
        *STOCK,
        order("A", "x", "XYZ", qty=5, price="20.02"),
        order("S", "s", "XYZ", "sell", 2, "20.02"),
        Replace("A", "x", "XYZ", 2),
    ],
    "order monitor: becomes a limit order": [
        *MIAX,
        Quote("M", CALL, None, 0, Decimal("0.05"), 4),
        Order("A", "x", CALL, "sell", 1),
    ],
}


@pytest.mark.parametrize("expected", DECIDED)
def test_the_rule_that_decided_is_the_one_named(expected):
    witness, (rule, words) = Witness("x", None, Shard()), expected.split(": ")
    for recorded in from_scenario(enumerate(DECIDED[expected])):
        witness.watch(recorded)
    told = witness.stories[0].steps
    assert any(step.rule.startswith(rule) and words in step.text for step in told), told


@pytest.mark.parametrize("path", CASES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_story_of_every_order_agrees_with_the_run(path):
    scenario = commands_in(path.read_text())
    events = [json.loads(line) for line in run_here(commands_in(path.read_text()))]
    for by, id in {(each.by, each.id) for _, each in scenario if isinstance(each, Order)}:
        witness = Witness(id, by, Shard())
        for recorded in from_scenario(commands_in(path.read_text())):
            witness.watch(recorded)
        filled = sum(
            event["qty"]
            for event in events
            for who, which in (("buyer", "buy_id"), ("seller", "sell_id"), ("by", "id"))
            if event["type"] in ("trade", "routed") and (event.get(who), event.get(which)) == (by, id)
        )
        assert sum(story.filled for story in witness.stories) == filled
        assert all(story.steps for story in witness.stories)


def test_a_journal_is_explained_and_an_id_cannot_drive_the_terminal(cluster):
    stock, _ = list_market(cluster)
    id = "a\x1b[2J\nb"
    with log_in(cluster, "A") as client:
        for command in (
            order("A", id, stock, qty=9),
            Replace("A", id, stock, 5),
            *[Cancel("A", id, stock)] * 2,
        ):
            client.send(command)
    assert [text for _, text in steps("--data", cluster.path, id)][1:] == [
        "9 rest at 1.00, with nothing shown earlier at that price",
        "replaced by 5 at 1.00; it keeps its priority",
        "5 cancelled (user): its owner asked",
        f"a cancel is rejected (unknown_order): no order with this id is live in {stock}",
    ]
    assert cli("explain", "--data", cluster.path, id).stdout.startswith("A's order a\\x1b[2J\\nb: buy 9")


def test_a_day_is_replayed_under_another_setting_and_compared(tmp_path):
    before, after = tmp_path / "before", tmp_path / "after"
    before.write_text(cli("run", DAY).stdout)
    after.write_text(
        cli("run", DAY, "--set", "XYZ:protection=nom", "--set", "protection=none").stdout, "utf-16"
    )
    found = json.loads(cli("diff", before, after, "--json", "--exit-code", status=1).stdout)
    assert (found["totals"]["volume"], found["totals"]["liquidity_refresh"]) == ([37, 35], [1, 0])
    assert [(each["id"], each["before"]["qty"], each["after"]["qty"]) for each in found["orders"]] == [
        ("response", 12, 0),
        ("offer", 0, 10),
        ("sweep", 32, 30),
    ]
    assert found["symbols"][0]["after"] == {"qty": 35, "average_price": "2.1214"}
    assert "Every fill is the same" in cli("diff", before, before, "--exit-code").stdout
    assert "line 2: diff compares the events" in cli("diff", before, DAY, status=2).stderr


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("protecton=nom", "the nearest is 'protection'"),
        ("protection=nmo", "use one of none, nom, miax"),
        ("range_ms=5000", "range_ms is 0 to 1,000"),
        ("self_trade=allow", "a participant's setting"),
        ("protection", "not of the form"),
        ("ABC:protection=nom", "ABC, which is never listed"),
    ],
)
def test_a_bad_setting_says_why(setting, cause):
    refused = cli("run", DAY, "--set", setting, status=2)
    assert cause in refused.stderr
    assert refused.stdout == ""


def test_a_scenario_played_in_time_lets_its_timers_fire(cluster):
    call = "XYZ270115C00050000"
    lines = [
        {"type": "underlying", "at": 34200, "symbol": "XYZ", "route_ms": 50},
        {"type": "series", "symbol": call},
        {"type": "open"},
        {"type": "away", "venue": "V", "symbol": call, "ask": "1", "ask_qty": 1},
        {
            "type": "order",
            "by": "A",
            "id": "1",
            "symbol": call,
            "side": "buy",
            "qty": 1,
            "route": True,
            "origin": "priority_customer",
        },
        {"type": "tick", "at": 36200},
    ]
    sent = cli("send", "--data", cluster.path, "-", "--speed", 1000, input="\n".join(map(json.dumps, lines)))
    assert [json.loads(line)["type"] for line in sent.stdout.splitlines() if "bbo" not in line][-2:] == [
        "route_notice",
        "routed",
    ]


def test_a_long_replay_shows_progress_on_a_terminal_only():
    ours, theirs = pty.openpty()
    environment, shown = os.environ | {"TERM": "xterm"}, b""
    with subprocess.Popen(
        [OPENCROSS, "run", "-"], stdin=-1, stdout=-1, stderr=theirs, env=environment
    ) as run:
        os.close(theirs)
        os.set_blocking(ours, False)
        while b"commands" not in shown:
            run.stdin.write(b'{"type":"tick"}\n' * 1000)
            run.stdin.flush()
            with suppress(BlockingIOError):
                shown += os.read(ours, 4096)
        run.kill()
    os.close(ours)
    assert cli("run", "-", input='{"type":"tick"}\n' * 30_000).stderr == ""
