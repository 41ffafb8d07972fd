"""The examples and the manual's Python, run as a user would."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from pathlib import Path

import pytest
from live import wait_for

import opencross as oc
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


def test_the_manuals_tests_pass_in_a_users_project(tmp_path):
    fixture, in_process = re.findall(
        r"```python\n(.*?)```", (PROJECT / "docs/testing.md").read_text(), re.DOTALL
    )
    (short,) = re.findall(r"```python\n(.*?)```", (PROJECT / "README.md").read_text(), re.DOTALL)
    for folder, text in (("live", fixture), ("exact", in_process), ("readme", short)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "test_mine.py").write_text(text)
    for name in ("cluster", "risk"):
        (tmp_path / "live" / f"{name}.py").write_text("raise SystemExit('the fixture imported this')")
    for folder in tmp_path.iterdir():
        done = subprocess.run(
            [sys.executable, "-m", "pytest", "-q"], cwd=folder, capture_output=True, text=True
        )
        assert "1 passed" in done.stdout, done.stdout + done.stderr


def test_a_test_cluster_says_what_is_wrong_and_leaves_nothing():
    with pytest.raises(oc.OpencrossError, match=r"has not started.*shards"):
        Cluster(shards=0)
    with Cluster() as cluster:
        with pytest.raises(oc.OpencrossError, match="cannot log in"):
            cluster.client("no spaces")
        with pytest.raises(oc.OpencrossError, match="unknown_symbol"):
            cluster.set_up(oc.Open("XYZ"))
    assert not cluster.data.exists()
