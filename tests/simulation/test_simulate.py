"""`oc.simulate` and `opencross simulate`."""

import json
import os
import subprocess
from decimal import Decimal as D

import pandas as pd
import pytest
from click.testing import CliRunner
from live import OPENCROSS
from msgspec.structs import replace

import opencross as oc
from opencross.cluster.cli import main
from opencross.cluster.research.simulate import Experiment

STRATEGY = """
import opencross as oc

class Buyer(oc.Agent):
    size = 100

    def on_start(self):
        print("hello")
        self.after(1, lambda: self.send(oc.Order(self.name, "1", "ALFA", "buy", self.size)))

class Faulty(oc.Agent):
    def on_start(self):
        open("no such file")

class Needy(oc.Agent):
    def __init__(self, size): ...

class Twin(oc.Agent):
    name = "maker-1"
"""


@pytest.fixture(scope="module")
def strategy(tmp_path_factory):
    path = tmp_path_factory.mktemp("strategy") / "lab_strategy.py"
    path.write_text(STRATEGY)
    return path


def simulate(*arguments):
    return CliRunner().invoke(main, ["simulate", "--seconds", "2", *map(str, arguments)])


class Asker(oc.Agent):
    role = "maker"
    edge = D("0.01")
    bold = False

    def on_start(self):
        self.answers = []
        self.send(oc.ListingsQuery("ALFA"), oc.ArmQuery("ME", "ALFA"), oc.ArmQuery("ME", "BRAVO"))

    def on_event(self, event):
        self.answers.append(event)


def test_a_seed_gives_the_same_run_in_any_process(strategy):
    def printed(seed, hash_seed):
        command = [OPENCROSS, "simulate", "--seconds", "2", "--json", "--seed", seed]
        command += ["--shock", "ALFA:-3@1", "--agent", f"{strategy}:Buyer"]
        return subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": hash_seed})

    here = json.loads(
        simulate("--json", "--seed", 7, "--shock", "ALFA:-3@1", "--agent", f"{strategy}:Buyer").stdout
    )
    assert json.loads(printed("7", "1")) == here
    assert json.loads(simulate("--json", "--seed", 8).stdout) != here
    assert (
        min(here[name] for name in ("commands", "trades", "contracts", "shares", "spread", "two_sided")) > 0
    )


def test_exchange_gives_the_same_events_for_the_same_commands():
    """The simulator batches commands and fires timers by themselves, and neither may change a result."""
    commands, events = [], []

    def record(at_ns, command, caused):
        if command is not None and not type(command).__name__.endswith("Query"):
            commands.append(replace(command, at=D(at_ns).scaleb(-9)))
        events.extend(caused)

    settings = {"sweeper.rate": 10, "arm.percent": 100}
    Experiment.of(seconds=3, settings=settings, shocks=[("ALFA", -5, 1)]).set_up(1, record).run(3)
    assert oc.Exchange().send(*commands, oc.Tick(at=D(3))) == events
    assert {oc.Trade, oc.ArmEngaged, oc.RouteNotice} <= set(map(type, events))


def test_settings_reach_the_underlyings_arm_and_a_user_s_agent():
    settings = {"refresh_ms": 7, "ALFA:route_ms": "9", "arm.percent": 55, "BRAVO:arm.period_ms": 20}
    settings |= {"ME.edge": "0.05", "ME.bold": "true", "ME.latency_ms": "2.5", "maker.size": 3}
    run = oc.simulate(seconds=0.5, settings=settings, agents=[Asker()])
    me = run.agents["ME"]
    listing, alfa, bravo = me.answers
    assert (listing.settings.refresh_ms, listing.settings.route_ms) == (7, 9)
    assert [(each.limit, each.period_ms) for each in (alfa, bravo)] == [(55, 1000), (55, 20)]
    assert (me.edge, me.bold, me.latency_ms) == (D("0.05"), True, 2.5)


def test_a_shock_moves_its_stock_at_its_time():
    events = oc.simulate(seconds=2, shocks=["ALFA:-10@1"]).events
    bids = events[(events["symbol"] == "ALFA") & (events["type"] == "bbo")].dropna(subset="bid")
    assert bids["bid"].iloc[-1] / bids[bids["at"] < 1]["bid"].iloc[-1] == pytest.approx(0.9, abs=0.01)


def test_a_strategy_runs_from_the_command_line(strategy, tmp_path):
    done = simulate("--agent", f"{strategy}:Buyer", "--set", "ME.size=30", "--out", tmp_path / "out")
    assert done.exit_code == 0, done.stderr
    assert "arm_engagements" in done.stdout and "ME in stocks" in done.stdout
    assert "hello" in done.stderr and "hello" not in done.stdout
    fills = pd.read_parquet(tmp_path / "out" / "fills.parquet")
    assert fills[fills["by"] == "ME"]["qty"].sum() == 30


def test_a_strategy_s_fault_shows_its_own_line(strategy):
    done = simulate("--agent", f"{strategy}:Faulty")
    assert done.exit_code == 1
    assert 'open("no such file")' in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--set maker.sise=5", "the nearest is 'maker.size'"),
        ("--set maker.size=big", "maker.size is a whole number"),
        ("--set ALFA:maker.size=5", "holds for the whole market"),
        ("--set ALPHA:protection=nom", "the nearest is 'ALFA'"),
        ("--set protection", "not of the form"),
        ("--shock ALFA:-5", "SYMBOL:PERCENT@SECONDS"),
        ("--shock ALFA:-100@1", "above -100%"),
        ("--shock ALFA:5@9", "not within the run's 2 s"),
        ("--shock alfa:5@1", "the nearest is 'ALFA'"),
        ("--chain none.csv", "none.csv"),
        ("--agent none.py:Buyer", "no such file"),
        ("--agent no_such_module:Buyer", "no such module"),
        ("--agent FILE", "file.py:Class"),
        ("--agent FILE:Byer", "the nearest is 'Buyer'"),
        ("--agent FILE:Needy", "with no arguments"),
        ("--agent FILE:Twin", "two agents are named 'maker-1'"),
        ("--agent FILE:Buyer --set ME.sise=1", "the nearest is 'ME.size'"),
        ("--agent FILE:Buyer --set ME.size=x", "ME.size is a number"),
        ("--agent FILE:Buyer --set ME.latency_ms=-1", "latency_ms"),
    ],
)
def test_bad_input_says_why(strategy, arguments, cause):
    done = simulate(*[word.replace("FILE", str(strategy)) for word in arguments.split()])
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr
