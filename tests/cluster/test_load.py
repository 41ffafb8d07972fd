"""`opencross load` on real clusters."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import date
from decimal import Decimal

import pytest
from click.testing import CliRunner
from live import drain, of_type, wait_for

from opencross import Order, Report, Series, Trade, Underlying
from opencross.cluster.cli import main
from opencross.cluster.load import stage as staging
from opencross.cluster.load.stage import own_market, stage
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.stored.logs import journal_entries, stored_outcomes


def load(data, *flags):
    return CliRunner().invoke(main, ["load", "--data", str(data.path), "--seconds", "0.5", "--json", *flags])


def test_it_lists_a_market_and_can_run_again(cluster):
    for rate in ("2000", "0"):
        result = load(cluster, "--rate", rate)
        assert result.exit_code == 0, result.output
        figures = json.loads(result.stdout)
        assert (figures["lost"], figures["duplicated"]) == (0, 0)
        assert figures["sent"] == figures["answered"] > figures["trades"] > 0
        assert 0 < figures["p50_us"] <= figures["p99_us"] <= figures["p999_us"]
        assert set(figures["rejected"]) <= {"unknown_order", "no_auction", "arm_engaged", "collateral"}


def test_it_says_when_the_market_is_closed(cluster):
    with cluster.operator() as operator:
        operator.send(Underlying("XYZ"))
        operator.send(Series("XYZ270115C00050000"))
    result = load(cluster)
    assert result.exit_code == 0
    assert "the market is closed" in result.stderr
    assert json.loads(result.stdout)["trades"] == 0


def test_a_duplicate_fails_the_run(cluster, monkeypatch):
    def stuttering(*arguments, **options):
        with stage(*arguments, **options) as ready:
            ready.driver.audit.check(0, [Report(0, 10**9, True, [])], 0)
            yield ready

    monkeypatch.setattr("opencross.cluster.load.stage.stage", contextmanager(stuttering))
    result = load(cluster)
    assert result.exit_code == 1
    assert json.loads(result.stdout)["duplicated"] == 1


class Forgetful:
    """A client's session, which loses the first report of a resting fill that any of them gets."""

    def __init__(self, session, dropped):
        vars(self).update(_session=session, _dropped=dropped)

    def __getattr__(self, name):
        return getattr(self._session, name)

    def __setattr__(self, name, value):
        setattr(self._session, name, value)

    def take(self):
        reports = self._session.take()
        for report in reports:
            for trade in of_type(Trade, report.events):
                resting = trade.seller if trade.taker == "buy" else trade.buyer
                taker = trade.buyer if trade.taker == "buy" else trade.seller
                if not self._dropped and resting and not taker:
                    self._dropped.append(trade)
                    report.events.remove(trade)
        return reports


def test_a_missing_fill_fails_the_run_and_a_trade_with_a_stranger_does_not(cluster, monkeypatch):
    with cluster.operator() as operator:
        for command in own_market(date.today()):
            operator.submit(command)
        operator.submit(Order("STRANGER", "1", "ALFA", "sell", 300, Decimal(1)))
        drain(operator)
    figures = json.loads(load(cluster).stdout)
    trades = [event for each in stored_outcomes(cluster) for event in of_type(Trade, each.events)]
    assert "STRANGER" in {trade.seller for trade in trades}
    assert (figures["missing_fills"], figures["unchecked_trades"]) == (0, 0)

    sessions, dropped = staging._sessions, []
    monkeypatch.setattr(
        staging, "_sessions", lambda *all: [Forgetful(each, dropped) for each in sessions(*all)]
    )
    for flags in ([], ["--fix", "--rate", "800"]):
        dropped.clear()
        result = load(cluster, *flags)
        assert (result.exit_code, len(dropped)) == (1, 1)
        assert "fills never reported: 1" in result.stderr
        assert json.loads(result.stdout)["missing_fills"] == 1


def test_two_loads_at_once_do_not_share_logins(cluster):
    with stage(cluster, 3, 1) as one, stage(cluster, 3, 1) as other:
        assert not one.crowd.roles.keys() & other.crowd.roles.keys()


def test_it_rides_through_a_restart_of_every_process(tmp_path):
    data = DataDir(tmp_path)
    with ExitStack() as staged, ThreadPoolExecutor(1) as pool:
        with Supervisor(data, Config(shards=2)):
            driver = staged.enter_context(stage(data, 10, 1)).driver
            running = pool.submit(driver.run, 2000, 60)
            wait_for(lambda: driver.audit.answered > 500)
        sent = driver.audit.sent
        with Supervisor(data, Config(shards=2)):
            wait_for(lambda: driver.audit.answered > sent + 500)
            driver.stop()
            summary = running.result()
    assert (summary.lost, summary.duplicated) == (0, 0)
    assert summary.reconnects >= 10


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "holds no cluster"),
        (["--rate", "-1"], "--rate"),
        (["--rate", "nan"], "--rate"),
        (["--seconds", "inf"], "--seconds"),
        (["--clients", "0"], "--clients"),
    ],
)
def test_bad_usage_names_its_cause(tmp_path, flags, cause):
    result = load(DataDir(tmp_path), *flags)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_a_sweep_by_fix_writes_a_report_that_stands_alone(cluster, tmp_path):
    result = load(cluster, "--fix", "--sweep", "400,800", "--report", str(tmp_path / "load.html"))
    assert result.exit_code == 0, result.output
    steps = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(each["rate"], each["lost"], each["duplicated"]) for each in steps] == [(400, 0, 0), (800, 0, 0)]
    orders = [entry.command for entry in journal_entries(cluster) if type(entry.command) is Order]
    assert {order.via for order in orders} == {"fix"}
    trades = [event for each in stored_outcomes(cluster) for event in each.events if type(event) is Trade]
    assert 0 < sum(each["trades"] for each in steps) <= len(trades)
    page = (tmp_path / "load.html").read_text()
    assert "<svg" in page and "<td>800</td>" in page
    assert not re.search(r'(src|href)="[^#]', page)


def test_a_sweep_with_grouped_digits_is_refused(cluster):
    assert "write 5000" in load(cluster, "--sweep", "5,000").stderr
