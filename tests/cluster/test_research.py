"""`explain`, `run --set`, `diff` and `send --speed`."""

import io
import json
import os
import pty
import subprocess
from collections import Counter
from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from expectations import commands_in
from flows import elaborate_scenario
from live import OPENCROSS, cli, list_market, log_in, order, wait_for

import opencross as oc
from opencross import Away, Cancel, Halt, Open, Order, Quote, Replace, Series, Underlying
from opencross.cluster.inprocess.transcript import run_here
from opencross.cluster.research.comparison import Run, compare
from opencross.cluster.research.explain import Witness, from_scenario
from opencross.cluster.research.inquiry import abridged
from opencross.cluster.research.overrides import overridden, read_override, split_setting
from opencross.cluster.stored.statements import write_statement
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
HIGHER = "XYZ270115C00055000"
FEES = {"firm": (Decimal("-0.10"), Decimal("0.25"))}
QUOTED = [
    Underlying("XYZ", allocation="pro-rata", lead_maker="L", fees=FEES),
    *(Series(CALL), Series(HIGHER), Open()),
    *(Quote(by, CALL, Decimal(2), 10, Decimal("2.10"), 10) for by in "ML"),
    Quote("M", HIGHER, Decimal(1), 10, Decimal("1.10"), 10),
]
STOP = order("A", "x", CALL, price="2.20", stop=Decimal("2.10"))
AGENCY = oc.Paired("A", "x", "c", CALL, "buy", 10, Decimal("2.08"))
OTHERS = oc.Paired("B", "b", "c", CALL, "buy", 10, Decimal("2.08"))
LATER = oc.Tick(at=Decimal(5))
VERTICAL = [oc.Leg(CALL, "buy"), oc.Leg(HIGHER, "sell")]
SOLD = oc.Complex("S", "s", [oc.Leg(CALL, "sell"), oc.Leg(HIGHER, "buy")], 1, Decimal("-1.02"))
EXPIRY = [oc.Close(), oc.Mark("XYZ", Decimal(50)), oc.Expire(date(2027, 1, 15))]


def spread(net, tif="day"):
    return oc.Complex("A", "x", VERTICAL, 2, Decimal(net), tif)


def response(by, id):
    return order(by, id, CALL, "sell", 4, "2.06", tif="aoc")


DECIDED |= {
    "stop: for a trade at or above 2.10, or for our bid": [*QUOTED, STOP],
    "stop: elected by a trade at 2.10": [*QUOTED, STOP, order("B", "b", CALL, price="2.10")],
    "stop: elected by our bid": [*QUOTED[:4], STOP, order("B", "b", CALL, price="2.15")],
    "reserve: it shows a slice of 100": [*STOCK, order("A", "x", "XYZ", qty=300, price="20.01", display=100)],
    "reserve: its slice is used up": [
        *STOCK,
        order("A", "x", "XYZ", qty=300, price="20.01", display=100),
        *(order("S", id, "XYZ", "sell", 50, "20.01") for id in "st"),
    ],
    "good till: its time has come": [*STOCK, order("A", "x", "XYZ", tif="gtd", expires=Decimal(2)), LATER],
    "minimum: minimum of 21 could": [
        *QUOTED,
        order("A", "x", CALL, "buy", 30, "2.10", tif="ioc", min_qty=21),
    ],
    "the lead: bought 6 at 2.10 from L's quote": [*QUOTED, order("A", "x", CALL, "buy", 10, "2.10")],
    "the lead: all of a small order": [*QUOTED, order("A", "x", CALL, "buy", 5, "2.10")],
    "fees: a taker's fee of 1.25": [*QUOTED, order("A", "x", CALL, "buy", 5, "2.10")],
    "fees: a maker's rebate of 0.1": [
        *QUOTED,
        order("A", "x", CALL, price="2.05"),
        order("S", "s", CALL, "sell"),
    ],
    "price-improvement: 0.02 better than its stop": [*QUOTED, AGENCY, response("R", "r"), LATER],
    "price-improvement: ends early, just before a halt": [*QUOTED, AGENCY, Halt()],
    "price-improvement: sold 10 at 2.08 to B's order b, as its guaranteed share": [
        *QUOTED,
        oc.Paired("B", "b", "x", CALL, "buy", 10, Decimal("2.08")),
        LATER,
    ],
    "price-improvement: as a response to the auction": [*QUOTED, OTHERS, response("A", "x")],
    "price-improvement: the auction runs out": [*QUOTED, OTHERS, response("A", "x"), LATER],
    "complex: 2 filled at a net of 1.10, against the legs": [*QUOTED, spread("1.10")],
    "complex: 1 filled at a net of 1.02, against another": [*QUOTED, SOLD, spread("1.05")],
    "complex: a price that splits the net": [*QUOTED, spread("1.05"), SOLD],
    "complex: offer it at 1.10, and a complex order offers it at 1.02": [*QUOTED, SOLD, spread("1.00")],
    "complex: no net within both limits has a split": [*QUOTED[:4], SOLD, spread("1.05")],
    f"complex: since {CALL} is not open": [*QUOTED[:3], spread("1.05")],
    "expiry: a leg has expired": [*QUOTED, spread("1.00", "gtc"), *EXPIRY],
    "expiry: its series has expired": [*QUOTED, order("A", "x", CALL, tif="gtc"), *EXPIRY],
}


@pytest.mark.parametrize("expected", DECIDED)
def test_the_rule_that_decided_is_the_one_named(expected):
    witness, (rule, words) = Witness("x", None, Shard()), expected.split(": ")
    for recorded in from_scenario(enumerate(DECIDED[expected])):
        witness.watch(recorded)
    told = witness.stories[0].steps
    assert any(step.rule.startswith(rule) and words in step.text for step in told), told


def stories_of(*commands, id="x"):
    witness = Witness(id, None, Shard())
    for recorded in from_scenario(enumerate(commands)):
        witness.watch(recorded)
    return witness.stories


@pytest.mark.parametrize("tif", ["ioc", "fok"])
def test_a_story_does_not_betray_a_hidden_order_that_it_never_met(tif):
    def told(*resting):
        (story,) = stories_of(*STOCK, *resting, order("A", "x", "XYZ", price="21", tif=tif))
        return [(step.rule, step.text) for step in story.steps]

    assert told(order("S", "s", "XYZ", "sell", 5, "20.09", hidden=True)) == told()


def test_an_order_that_ends_an_auction_and_is_then_rejected_is_not_live():
    resting, late = stories_of(
        *QUOTED,
        oc.Arm("E", percent=Decimal(50)),
        OTHERS,
        order("E", "e", CALL, "sell", 2, "2.05", equote=True),
        order("R", "x", CALL, "sell", 4, "2.06", tif="aoc"),
        order("E", "x", CALL, price="2.10", equote=True),
    )
    assert [step.text.partition(":")[0] for step in late.steps] == ["rejected (arm_engaged)"]
    assert late.ending(None) == "It never reached the book."
    assert resting.ending(None) == "It is done, with 4 filled."


def test_a_stop_that_takes_an_alo_is_not_called_non_display_remove():
    (story,) = stories_of(
        *STOCK,
        order("S", "s", "XYZ", "sell", 1, "20.03"),
        Order("T", "t", "XYZ", "sell", 1, stop=Decimal("20.03")),
        order("A", "x", "XYZ", qty=2, price="20.05", alo=True),
    )
    assert story.steps[-1].text.startswith("bought 1 at 20.05 from T's order t, as first in line")


def test_the_away_price_is_not_blamed_for_what_a_collar_stopped():
    (story,) = stories_of(
        Underlying("XYZ"),
        Open(),
        oc.Mark("XYZ", Decimal(20)),
        oc.Participant("A", net_debit_cap=Decimal(100_000)),
        oc.Deposit(by="A", kind="fund", amount=Decimal(10_000)),
        Away("V", "XYZ", None, 0, Decimal(30), 100),
        *(order("S", price, "XYZ", "sell", 100, price) for price in ("20", "31")),
        Order("A", "x", "XYZ", "buy", 101),
    )
    assert story.filled == 100
    assert story.steps[-1].text.endswith("nothing more was within its reach")


def test_a_long_story_is_abridged_for_the_monitor():
    moves = [Away("V", "XYZ", Decimal(20), 100, Decimal(21 + n % 2), 100) for n in range(300)]
    (story,) = stories_of(*STOCK, order("A", "x", "XYZ", price="30", midpoint=True), *moves)
    steps = abridged(story.steps)
    assert (steps[:250], steps[251:]) == (story.steps[:250], story.steps[-250:])
    assert steps[250].text.startswith(f"{len(story.steps) - 500} steps are left out")
    assert abridged(story.steps[:501]) == story.steps[:501]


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


def test_a_story_follows_any_order_through_a_mixture_of_rules():
    scenario = list(enumerate(elaborate_scenario(3, 120)))
    recorded, exchange = list(from_scenario(scenario)), oc.Exchange()
    trades = [
        each for _, command in scenario for each in exchange.send(command) if isinstance(each, oc.Trade)
    ]
    filled = Counter()
    for trade in trades:
        filled[trade.buyer, trade.buy_id] += trade.qty
        filled[trade.seller, trade.sell_id] += trade.qty
    assert any(trade.kind == "auction" for trade in trades)
    for by, id in [key for key in filled if key[1]]:
        witness = Witness(id, by, Shard())
        for each in recorded:
            witness.watch(each)
        texts = [step.text.split() for story in witness.stories for step in story.steps]
        assert sum(int(words[1]) for words in texts if words[0] in ("bought", "sold")) == filled[by, id]


def test_diff_shows_what_a_lead_maker_and_fees_change():
    def run(*settings):
        overrides = [read_override(*split_setting(each)) for each in settings]
        scenario = enumerate([*QUOTED, spread("1.10"), order("A", "y", CALL, "buy", 10, "2.10")])
        return Run("-", enumerate(line.decode() for line in run_here(overridden(scenario, overrides))))

    found = compare(run("lead_maker=", "fees={}"), run())
    assert found.fees == {"XYZ": (0, Decimal("3.50"))}
    assert found.totals["legged volume"] == (4, 4)
    assert {each.by: (each.before.qty, each.after.qty) for each in found.orders} == {"L": (6, 7), "M": (6, 5)}


def test_diff_does_not_add_fees_of_two_currencies(tmp_path):
    scenario = [Underlying("XYZ", fees=FEES), Underlying("RY", fees=FEES, currency="CAD"), Open()]
    scenario.append(oc.Fx(Decimal("0.75")))
    for stock, qty in (("XYZ", 100), ("RY", 200)):
        scenario += [order("S", "s", stock, "sell", qty), order("B", "b", stock, "buy", qty)]
    before, after = tmp_path / "before", tmp_path / "after"
    before.write_bytes(b"")
    after.write_bytes(b"\n".join(run_here(enumerate(scenario))))
    rows = [line.split() for line in cli("diff", before, after).stdout.splitlines() if "fees" in line]
    assert [(row[2], Decimal(row[4])) for row in rows] == [("RY", Decimal("0.30")), ("XYZ", Decimal("0.15"))]


class Terminal(io.StringIO):
    def isatty(self):
        return True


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
    with log_in(cluster, "A") as client:
        client.send(order("A", id, stock))
        client.send(order("A", "s", stock, "sell"))
    terminal, file = Terminal(), io.StringIO()
    wait_for(lambda: write_statement(cluster, "trades", None, "A", file))
    write_statement(cluster, "trades", None, "A", terminal)
    assert id in file.getvalue()
    assert ",a\\x1b[2J\\nb," in terminal.getvalue()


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
