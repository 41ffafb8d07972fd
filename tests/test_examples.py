"""The examples and the manual's Python, run as a user would."""

import json
import re
import runpy
import signal
import subprocess
import sys
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from pathlib import Path

import pytest
from live import OPENCROSS, cli, is_alive, wait_for

import opencross as oc
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.market.steering import market_state
from opencross.testing import Cluster

PROJECT = Path(__file__).parents[1]
CALL = "XYZ270115C00050000"


def command(name, *arguments):
    return [sys.executable, PROJECT / "examples" / f"{name}.py", *arguments]


@contextmanager
def running(*example):
    # A shell's background job ignores Ctrl-C, and would pass that on.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command(*example), stdout=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        try:
            yield process.stdout
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_a_fix_client_trades_with_the_maker_and_the_feed_handler_sees_it(opencross_cluster):
    cluster, endpoints = opencross_cluster, opencross_cluster.endpoints
    cluster.set_up(oc.Underlying("XYZ"), oc.Series(CALL, close=Decimal(2)), oc.Open())

    def trade(side, price, secret=None):
        login = (endpoints["fix"], "A", secret or cluster.login("A"))
        return subprocess.run(
            command("fix_client", *login, side, "12", CALL, price), capture_output=True, text=True
        )

    def offers():
        return cluster.operator.send(oc.BookQuery(CALL))[0].asks

    wait_for(lambda: len(cluster.feed("XYZ", CALL).receive(0)) == 2)
    with (
        running("feed_handler", endpoints["feed"], "XYZ") as tape,
        running("market_maker", endpoints["native"], "MM", cluster.login("MM", "maker"), "XYZ") as maker,
    ):
        assert tape.readline() == "following XYZ: 2 symbols so far\n"
        wait_for(offers)
        assert trade("buy", "2.10").stdout.splitlines() == [
            "new ",
            "partly filled 10 at 2.10",
            "cancelled ioc",
        ]
        assert tape.readline() == f"{CALL} 10 at 2.10 on 1.90 x 2.10\n"
        assert maker.readline() == f"sold 10 {CALL} at 2.10\n"
        trade("sell", "1.90")
        assert maker.readline() == f"bought 10 {CALL} at 1.90\n"
        assert maker.readline() == "ARM engaged at 200.00%: quoting again\n"
        wait_for(offers)
    assert offers() == []
    assert "wrong password" in trade("buy", "1", "wrong").stderr


def python_in(page):
    return re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL)


def test_the_manuals_tests_pass_in_a_users_project(tmp_path):
    blocks = [
        block for block in python_in("docs/testing.md") + python_in("README.md") if "def test_" in block
    ]
    for number, text in enumerate(blocks):
        (tmp_path / f"test_mine_{number}.py").write_text(text)
    for name in ("cluster", "risk", "simulation"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the fixture imported this')")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{''.join(blocks).count('def test_')} passed" in done.stdout, done.stdout + done.stderr


def test_the_examples_are_listed_and_copied_and_a_users_files_stay(tmp_path):
    names = sorted(path.name for path in (PROJECT / "examples").iterdir() if path.is_file())
    assert [line.split()[0] for line in cli("examples").stdout.splitlines()] == names
    (tmp_path / "strategy.py").write_text("mine")
    assert "kept strategy.py" in cli("examples", ".", cwd=tmp_path).stderr
    assert (tmp_path / "strategy.py").read_text() == "mine"
    for name in set(names) - {"strategy.py"}:
        assert (tmp_path / name).read_bytes() == (PROJECT / "examples" / name).read_bytes()
    assert "is a file" in cli("examples", tmp_path / "strategy.py", status=2).stderr


def test_the_manuals_dataframe_is_read_as_a_chain():
    (block,) = python_in("docs/chains.md")
    exec(block, {})


def manuals_strategy():
    names = {}
    exec("\n".join(python_in("docs/strategies.md")), names)
    return names


def test_the_manuals_strategy_buys_in_a_simulation():
    manuals_strategy()["test_it_buys_in_a_simulation"]()


def hedger():
    return runpy.run_path(PROJECT / "examples" / "strategy.py")["DeltaHedger"]()


def is_hedged(me):
    return me.calls == me.contracts and not me.is_waiting and abs(me.delta()) <= me.band


def test_the_strategy_hedges_in_a_simulation_and_again_after_a_shock():
    me = hedger()
    run = oc.simulate(seconds=6, seed=1, agents=[me], shocks=["ALFA:4@3"])
    assert is_hedged(me)
    mine = run.fills.query("by == 'ME' and symbol == 'ALFA'")
    assert set(mine["side"]) == {"sell"}
    assert mine["qty"].sum() == -me.shares
    assert 400 < mine["qty"][mine["at"] < 3].sum() < 600 < -me.shares


def test_the_strategy_hedges_against_the_fixture_and_as_a_command():
    with Cluster() as cluster:
        manuals_strategy()["test_it_buys_at_a_cluster"](cluster)  # It starts the market.
        me = hedger()
        me.name = "HEDGER"
        cluster.run(me, until=lambda: is_hedged(me))
        assert cluster.set_up(oc.PositionsQuery(me.name))[0].positions == {me.call: 10, "ALFA": me.shares}
        assert me.shares < -300

        trade = [OPENCROSS, "trade", f"{PROJECT}/examples/strategy.py:DeltaHedger", "--data", cluster.data]
        with subprocess.Popen([*trade, "--seconds", "60"], stdout=subprocess.PIPE) as live:
            trades = (event for event in map(json.loads, live.stdout) if event["type"] == "trade")
            assert any(event["symbol"] == "ALFA" and event["seller"] == "ME" for event in trades)
            live.terminate()

        cluster.steer(paused=True, volatility=2)
        shown = market_state(DataDir(cluster.data))
        assert (shown.paused, shown.volatility) == (True, 2)
        with pytest.raises(oc.OpencrossError, match="NOPE"):
            cluster.steer(shocks={"NOPE": -5})
        pids = DataDir(cluster.data).pids().processes
    assert "market" in pids
    assert not any(map(is_alive, pids.values()))
    with pytest.raises(oc.OpencrossError, match="has stopped"):
        cluster.restart("risk")


@pytest.fixture
def worked(monkeypatch, capsys):
    """Runs a study as a script, but small, and gives each variant's statistics."""

    def run(name, seconds):
        monkeypatch.setattr(sys, "argv", [name, "--seeds", "1", "--seconds", str(seconds), "--jobs", "1"])
        names = runpy.run_path(PROJECT / "examples" / f"study_{name}.py", run_name="__main__")
        printed = " ".join(capsys.readouterr().out.split())
        assert "These answers are a model's" in printed
        assert "95% interval" in printed
        runs = names["study"].runs.droplevel("seed")
        assert runs[list(names["MEANINGS"])].notna().all(axis=None)
        return runs.to_dict("index").values()

    return run


def test_the_study_of_the_pause_meets_pauses(worked):
    none, short, long, unanswered = worked("refresh_pause", 5)
    assert none["pauses"] == 0 < min(short["pauses"], long["pauses"], unanswered["pauses"])
    assert none["sweep.wait_ms"] < short["sweep.wait_ms"] < long["sweep.wait_ms"]
    assert short["sweep.cost"] < none["sweep.cost"]


def test_the_study_of_multipliers_engages_arm(worked):
    even, lenient, wary = worked("arm_multipliers", 3)
    assert min(each["arm_engagements"] for each in (even, lenient, wary)) > 0
    assert 0 < wary["informed.contracts"] < lenient["informed.contracts"]
    assert lenient["informed.gain"] < 0


def test_the_study_of_mpl_alo_tells_the_three_orders_apart(worked):
    alo, plain, cross = worked("mpl_alo", 14)
    assert alo["took"] < plain["took"] < cross["took"] == 1
    assert min(alo["improvement"], plain["improvement"]) > cross["improvement"]


def test_a_test_cluster_says_what_is_wrong_and_leaves_nothing():
    with pytest.raises(oc.OpencrossError, match=r"has not started.*shards"):
        Cluster(shards=0)
    with Cluster() as cluster:
        with pytest.raises(oc.OpencrossError, match="cannot log in"):
            cluster.client("no spaces")
        with pytest.raises(oc.OpencrossError, match="unknown_symbol"):
            cluster.set_up(oc.Open("XYZ"))
    assert not cluster.data.exists()
