"""Roles that freeze, hang or keep dying are replaced and named. Those that are only busy are left alone."""

import json
import os
import signal
import time
import urllib.request

import pytest
from live import cli, is_alive, list_market, log_in, of_type, order, wait_for
from prometheus_client.parser import text_string_to_metric_families

import opencross as oc
from opencross.cluster.run import patience
from opencross.cluster.run.config import Config, Retention
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.run.procfs import Activity
from opencross.cluster.run.status import status
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.run.vigil import Silence, Stopwatch, Vigil
from opencross.sequencer.log.checkpoints import complete, parts_in


def scrape(data):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{data.endpoint('metrics')}/metrics", timeout=30) as page:
        families = text_string_to_metric_families(page.read().decode())
    return {(each.name, each.labels.get("process")): each.value for one in families for each in one.samples}


def assert_no_counter_fell(*scrapes):
    for key in scrapes[0]:
        if key[0].endswith(("_total", "_sum", "_count")):
            values = [each[key] for each in scrapes]
            assert values == sorted(values), key


def test_frozen_and_hung_roles_are_replaced_and_named_and_no_counter_falls(cluster):
    stock, _ = list_market(cluster)
    frozen, pids, logins = ["risk", "sequencer"], cluster.pids().processes, cluster.path / "logins.json"
    with log_in(cluster, "A") as client:
        client.send(order("A", 1, stock))
        before = scrape(cluster)
        # The gateway hangs in its loop, at the next login, on a file that cannot be opened.
        secret = cluster.operator_secret()
        logins.rename(cluster.path / "aside")
        os.mkfifo(logins)
        for name in frozen:
            os.kill(pids[name], signal.SIGSTOP)
        during = scrape(cluster)
        with pytest.raises(oc.Unreachable):
            oc.Client(cluster.endpoint("native"), "operator", secret)
        (cluster.path / "aside").replace(logins)
        assert of_type(oc.Trade, client.send(order("A", 2, stock, "sell")))
    assert [(during["opencross_up", name], during["opencross_trouble", name]) for name in frozen] == [
        (0, 1)
    ] * 2
    assert {name for name, pid in pids.items() if not is_alive(pid)} == {*frozen, "gateway"}
    causes = {
        each.name: each.last_failure.split(":")[0] for each in status(cluster).processes if each.restarts
    }
    assert causes == {"risk": "frozen", "sequencer": "frozen", "gateway": "hung"}
    assert "risk has stopped (frozen" in cluster.log_path.read_text()
    after = scrape(cluster)
    assert (after["opencross_restarts_total", "risk"], after["opencross_trouble", "risk"]) == (1, 0)
    os.kill(pids["monitor"], signal.SIGKILL)
    wait_for(lambda: cluster.records["monitor"].restarts)
    assert_no_counter_fell(before, during, after, wait_for(lambda: scrape_if_up(cluster)))


def scrape_if_up(data):
    try:
        return scrape(data)
    except OSError:
        return None


def test_a_shard_that_keeps_dying_ends_the_wait_and_is_named_as_is_failed_pruning(tmp_path, monkeypatch):
    data = DataDir(tmp_path / "venue")
    config = Config(snapshot_every=2, retention=Retention(0, "cluster.log/archive"))
    with Supervisor(data, config), data.operator() as operator:
        list_market(data)
        wait_for(lambda: complete(parts_in(data.checkpoints)))
        # The shard cannot open its event log again.
        data.events.path.rename(tmp_path / "events")
        data.events.path.touch()
        os.kill(data.pids().processes["matcher-0"], signal.SIGKILL)
        with pytest.raises(ClusterError, match=r"does not answer: matcher-0 keeps stopping: .*events"):
            list(pipeline(operator, [oc.Underlying("XYZ")], data))
        found = json.loads(cli("status", "--data", data.path, "--json").stdout)
        (shard,) = (each for each in found["processes"] if each["role"] == "matcher")
        assert not shard["up"] and "keeps stopping" in shard["trouble"] and "events" in shard["note"]
        (of_monitor,) = wait_for(lambda: status(data, 0.1).trouble)
        assert of_monitor.startswith("monitor: history cannot be pruned")
        metrics = scrape(data)
        assert metrics["opencross_trouble", "matcher-0"] == metrics["opencross_trouble", "monitor"] == 1
        monkeypatch.setattr(patience, "PATIENCE_S", 0)
        with pytest.raises(ClusterError, match=r"done nothing .*matcher-0: keeps stopping"):
            patience.Patience(data, "no answer").check(0)


def verdict(silence, states, cpu_share=0.0):
    """When it is condemned, and why, given what the kernel says each tenth of a second."""
    for tenth, state in enumerate(states, 1):
        if cause := silence.judge(Activity(state, cpu_share * tenth / 10), 0.1):
            return round(tenth / 10), cause.split(":")[0]
    return None


def running(**options):
    silence = Silence(**options)
    silence.hear()
    return silence


def test_only_a_role_that_does_no_work_is_condemned():
    assert verdict(running(), ["stopped"] * 50) == (3, "frozen")
    assert verdict(running(), ["waiting"] * 50) == (3, "hung")
    assert verdict(running(), (["waiting"] * 19 + ["working"]) * 3) == (3, "hung")
    assert verdict(running(), (["working"] * 9 + ["waiting"]) * 100, cpu_share=1) is None
    assert verdict(running(), ["working"] * 6000, cpu_share=0.01) is None  # Starved.
    assert verdict(running(), ["disk"] * 6000) is None


def test_a_step_is_trouble_only_once_it_is_long():
    silence = running()
    verdict(silence, ["working"] * 30)
    assert (silence.working, silence.text) == (True, "")
    verdict(silence, ["working"] * 30)
    assert (silence.working, silence.text) == (True, "busy with one long step")


def test_a_starting_role_may_wait_but_not_for_ever():
    assert verdict(Silence(), ["waiting"] * 700) == (60, "hung")
    assert verdict(Silence(), ["stopped"] * 50) == (3, "frozen")


def test_an_endless_step_is_ended_and_a_long_one_is_finished_by_a_successor():
    first, step = running(), ["working"] * 2000
    assert verdict(first, step, cpu_share=1) == (120, "hung")
    assert verdict(running(cpu_allowed_s=first.cpu_allowed_s), step, cpu_share=1) is None


def test_the_kernel_is_asked_only_when_a_pulse_is_overdue(monkeypatch, tmp_path):
    now_s, asked = 0.0, []
    monkeypatch.setattr(time, "monotonic", lambda: now_s)
    monkeypatch.setattr("opencross.cluster.run.vigil.activity", lambda _: asked.append(now_s))
    vigil = Vigil("risk", DataDir(tmp_path).records, print)
    for look in range(1, 13):
        now_s = look / 8
        if look in (1, 4, 7):
            os.write(vigil.pipe, b".")
        vigil.look(os.getpid())
    vigil.close()
    assert asked == [11 / 8, 12 / 8]


def test_the_time_that_the_watcher_was_suspended_does_not_count(monkeypatch):
    stopwatch, later_s = Stopwatch(), time.monotonic() + 3600
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    assert running().judge(Activity("stopped", 0), stopwatch.lap()) == ""
