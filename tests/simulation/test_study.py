"""Studies: the intervals, the variants, the processes and what is printed."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from live import wait_for
from pytest import approx

import opencross as oc
from opencross.cluster.cli import main
from opencross.cluster.research.findings import paired
from opencross.cluster.research.workers import in_parallel
from opencross.simulation.statistics.glossary import GLOSSARY

PROJECT = Path(__file__).parents[2]
CALL = "XYZ270115C00050000"
SMALL = [oc.Underlying("XYZ"), oc.Series(CALL), oc.Away("V", "XYZ", "49.99", 500, "50.01", 500)]


class Buyer(oc.Agent):
    size = 10
    fills = []  # noqa: RUF012 (a user's slip, which must not leak from one run to the next)

    def on_start(self):
        self.after(0.5, lambda: self.send(oc.Order(self.name, "1", "XYZ", "buy", self.size, "1.00")))

    def on_event(self, event):
        self.fills.append(event)


def heard(run):
    return {"heard": len(run.agents["ME"].fills), "never": None}


def opencross(*words, status=0):
    done = CliRunner().invoke(main, ["study", *map(str, words)], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def test_the_interval_is_a_paired_t_over_the_seeds_that_define_both():
    before = pd.DataFrame({"x": [10, 200, 3000], "y": [1, None, 3], "z": [None] * 3}, dtype=float)
    after = pd.DataFrame({"x": [11, 202, 3006], "y": [5, 9, None], "z": [1] * 3}, dtype=float)
    found = paired(before, after)
    reach = 4.302653 * (7 / 3) ** 0.5  # The differences 1, 2 and 6 have a variance of 7.
    assert found.loc["x"].tolist() == approx([1070, 1073, 3, 3 - reach, 3 + reach, 3])
    assert found.loc["y"].dropna().to_dict() == {"before": 1, "after": 5, "mean": 4, "seeds": 1}
    assert found.loc["z"].dropna().to_dict() == {"seeds": 0}


def test_a_setting_that_cannot_matter_shows_exactly_zero(tmp_path):
    # Nobody has limits, so the haircut values nothing.
    flags = ["--vary", "haircut=0.1,0.3", "--seeds", 2, "--seconds", 0.6, "--jobs", 1, "--out", tmp_path]
    found = json.loads(opencross(*flags, "--json").stdout)
    assert found["differences"].keys() >= GLOSSARY.keys()
    assert found["variants"]["A"]["means"]["trades"] > 0
    for name in ("commands", "trades", "contracts", "shares", "arm_engagements", "spread", "two_sided"):
        assert found["differences"][name] == {"mean": 0, "low": 0, "high": 0}
    assert {value for each in found["differences"].values() for value in each.values()} == {0, None}
    runs = pd.read_parquet(tmp_path / "runs.parquet")
    assert runs[["variant", "seed"]].values.tolist() == [["A", 0], ["A", 1], ["B", 0], ["B", 1]]
    assert runs["spread"].nunique() == 2


def test_each_variant_is_set_against_the_first_in_parallel_as_in_series():
    vary = {"ME.size": [10, 30, 70], "maker.size": [20, 20, 40]}
    mine = Buyer()
    study = partial(oc.study, vary, SMALL, seconds=0.6, agents=[mine], measure=heard)
    series, parallel = study(seeds=2, jobs=1), study(seed=1, seeds=1, jobs=2)
    pd.testing.assert_frame_equal(series.runs.query("seed == 1"), parallel.runs, check_exact=True)
    ordered = series.differences.loc["ME.stocks.ordered", ["variant", "low", "high"]]
    assert ordered.values.tolist() == [["B", 20, 20], ["C", 60, 60]]
    assert series.differences.loc["depth", "mean"].gt(0).tolist() == [False, True]
    assert set(series.runs["heard"]) == {1} and (mine.size, mine.fills) == (10, [])
    table = str(series)
    assert re.search(r"ME.stocks.ordered +10 +70 +\+60 +\+60 to \+60 +\*", table)
    assert "C: ME.size=70, maker.size=40" in table and "a model's" in table.replace("\n", " ")
    assert "ME.options" not in table
    with pytest.raises(ValueError, match="nearest is 'heard'"):
        series.table("herd")


def test_one_seed_has_no_interval_and_a_users_text_stays_text(tmp_path):
    mine = Buyer()
    mine.name, mine.note = "<i>$x^$", ""
    vary = {f"{mine.name}.size": [1, 2], f"{mine.name}.note": ["<script>", "\x1b[2J"]}
    found = oc.study(vary, SMALL, seconds=0.6, seeds=1, agents=[mine], jobs=1)
    assert found.to_dict()["differences"][f"{mine.name}.stocks.ordered"] == {
        "mean": 1,
        "low": None,
        "high": None,
    }
    found.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for text in (page, str(found).replace("\n", " ")):
        assert "One seed gives no interval" in text and "a model's" in text
    assert "<svg" in page and "&lt;script&gt;" in page and "\x1b" not in str(found)
    assert not re.search(r'<script|<i>|(src|href)="[^#]', page)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--vary refresh_ms=5", "from 2 to 26 values"),
        ("--vary refresh_ms=5,5000", "refresh_ms"),
        ("--vary refresh_sm=5,6", "nearest is 'refresh_ms'"),
        ("--vary refresh_ms=5,6 --set refresh_ms=7", "both set and varied"),
        ("--vary refresh_ms=5,6 --vary route_ms=1,2,3", "same number of values"),
        ("--vary refresh_ms=5,6 --vary refresh_ms=7,8", "each setting once"),
        ("--vary refresh_ms=5,6 --seeds 0", "seeds is a count"),
        ("--vary refresh_ms=5,6 --report no/such/folder/report.html", "No such file"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(words, cause):
    assert cause in opencross(*words.split(), "--seconds", 1_000_000, status=2).stderr


def test_an_agent_that_cannot_be_copied_is_refused():
    mine = Buyer()
    mine.lock = threading.Lock()
    with pytest.raises(ValueError, match="make that part of it in on_start"):
        oc.study({"ME.size": [1, 2]}, SMALL, agents=[mine])


def test_a_workers_fault_or_death_reaches_the_caller():
    with pytest.raises(ZeroDivisionError, match="In a worker process"):
        list(in_parallel([partial(divmod, 1, 0)], 1))
    with pytest.raises(oc.OpencrossError, match="ended early, with status 3"):
        list(in_parallel([partial(os._exit, 3)], 1))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_caller(ending):
    script = """
import os, signal, threading
from opencross.cluster.research.workers import in_parallel
signal.signal(signal.SIGINT, signal.default_int_handler)
def work():
    os.write(2, b"%d\\n" % os.getpid())
    threading.Event().wait()
list(in_parallel([work, work], 2))
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as caller:
        workers = [Path(f"/proc/{int(caller.stderr.readline())}/cwd") for _ in range(2)]
        assert all(worker.exists() for worker in workers)
        caller.send_signal(ending)
        wait_for(lambda: not any(worker.exists() for worker in workers))


def test_the_manuals_python_runs_as_a_script_with_no_guard(tmp_path):
    pages = "".join((PROJECT / f"docs/{name}.md").read_text() for name in ("statistics", "research"))
    (tmp_path / "script.py").write_text("".join(re.findall(r"```python\n(.*?)```", pages, re.DOTALL)))
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], cwd=PROJECT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r"^worst_price +\d", done.stdout, re.MULTILINE)) == 1
