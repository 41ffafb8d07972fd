"""The background market as a process of a cluster, and its steering."""

import base64
import http.client
import json
import os
import signal
from contextlib import closing
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner
from live import cli, is_alive, of_type, wait_for

import opencross as oc
from opencross.clients.session import split_address
from opencross.cluster.cli import main
from opencross.cluster.run.config import Config, Market
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.launch import private_supervisor
from opencross.cluster.run.market.steering import market_state, steer
from opencross.cluster.run.status import status
from opencross.cluster.stored.logs import stored_outcomes
from opencross.risk.schedule import Schedule

YEAR = datetime.now(UTC).year + 1
CALL, LATER = (f"XYZ{YEAR % 100}0115C000{strike}000" for strike in (40, 41))
CHAIN = f"""symbol,bid,ask
{CALL},10.40,10.60
{CALL.replace("C", "P")},0.45,0.55
{CALL.replace("40000", "50000")},3.40,3.60
{CALL.replace("40000", "50000").replace("C", "P")},3.40,3.60
"""


def run(data, *arguments, status=0):
    """In this process, which is much quicker than starting one."""
    done = CliRunner().invoke(main, [*arguments, "--data", str(data.path)], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def ask(data, command):
    with data.operator() as operator:
        return operator.send(command)


def by_http(data, body=None):
    login = base64.b64encode(f"operator:{data.operator_secret()}".encode()).decode()
    with closing(http.client.HTTPConnection(*split_address(data.endpoint("console")))) as connection:
        connection.request(
            "POST" if body else "GET", "/api/market", body, {"Authorization": f"Basic {login}"}
        )
        return json.load(connection.getresponse())


def middle(data, symbol):
    (book,) = ask(data, oc.BookQuery(symbol))
    return book.bids and book.asks and float(book.bids[0].price + book.asks[0].price) / 2


def states(data):
    return {each.symbol: each.state for each in ask(data, oc.ListingsQuery())}


def test_it_is_steered_and_goes_on_through_every_kind_of_restart(tmp_path):
    data = DataDir(tmp_path / "venue")
    (tmp_path / "chain.csv").write_text(CHAIN)
    secret = data.logins.issue({"bg-maker-1": "trader"})["bg-maker-1"]
    cli("up", "--data", data.path, "--chain", tmp_path / "chain.csv", "--market", "--seed", 7, "--detach")
    try:
        assert wait_for(lambda: middle(data, CALL)) == pytest.approx(10.5, abs=0.5)
        assert data.logins.find("bg-maker-1", secret), "a user's login was taken"
        assert "the background market's" in run(data, "login", "bg2-maker-1", status=2)
        found = json.loads(run(data, "status", "--json"))
        assert found["market"]["up"]
        assert "market" not in [each["role"] for each in found["processes"]]

        before = by_http(data, '{"volatility": 0}')["stocks"]["XYZ"]
        assert by_http(data)["volatility"] == 0
        assert "nearest is 'XYZ'" in by_http(data, '{"shocks": [["XZY", 5]]}')["error"]
        assert "nearest is 'XYZ'" in run(data, "market", "--shock", "XYZ:5", "--shock", "XZY:5", status=2)
        for flags in (
            "--shock XYZ",
            "--shock XYZ:-100",
            "--shock XYZ:nan",
            "--volatility -1",
            "--pause --resume",
        ):
            run(data, "market", *flags.split(), status=2)
        shocked = json.loads(run(data, "market", "--shock", "XYZ:20", "--json"))
        assert shocked["stocks"] == {"XYZ": pytest.approx(1.2 * before)}
        wait_for(lambda: (middle(data, CALL) or 0) > 19)

        ask(data, oc.Series(LATER))
        ask(data, oc.Underlying("NEW"))
        assert "NEW" in steer(data, shocks=[("NEW", 1)]).stocks
        wait_for(lambda: middle(data, "NEW") and middle(data, LATER))
        assert middle(data, LATER) == pytest.approx(19, abs=1)

        ask(data, oc.Halt("NEW"))
        os.kill(data.pids().processes["market"], signal.SIGKILL)
        wait_for(lambda: data.records["market"].restarts and data.market.is_running())
        assert states(data) == {"XYZ": "open", "NEW": "halted"}
        wait_for(lambda: middle(data, CALL))

        os.kill(data.pids().processes["gateway"], signal.SIGKILL)
        wait_for(lambda: data.records["gateway"].restarts and status(data, 0.2).processes[0].ready)
        ask(data, oc.Tick())
        wait_for(lambda: middle(data, CALL) and middle(data, "XYZ"))

        assert "paused" in run(data, "market", "--pause")
        pids = data.pids().processes.values()
        run(data, "down")
        assert not any(map(is_alive, pids))
        assert "no market is running" in run(data, "market", status=2)

        cli("up", "--data", data.path, "--detach")
        state = market_state(data)
        assert (state.seed, state.paused, state.volatility) == (7, True, 0)
        assert state.stocks["XYZ"] == pytest.approx(1.2 * before)
        assert wait_for(lambda: middle(data, CALL)) == pytest.approx(20, abs=1)
        (book,) = ask(data, oc.BookQuery("XYZ"))
        runs = {each.id.partition("-")[0] for each in book.bids + book.asks}
        assert len(runs) == 1, "orders of an earlier run are left"
    finally:
        run(data, "down")
    events = [event for outcome in stored_outcomes(data) for event in outcome.events]
    ids = [(each.by, each.id) for each in of_type(oc.Accepted, events)]
    assert len(ids) == len(set(ids)) > 0


def test_it_makes_a_market_up_leaves_the_opening_to_a_schedule_and_outlives_an_expiry():
    # Its only day is three days off, so that it is closed whatever the hour.
    today = datetime.now(UTC).weekday()
    day = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")[(today + 3) % 7]
    with private_supervisor(Config(schedule=Schedule(days=(day,)))) as supervisor:
        data = supervisor.data
        assert "start the cluster with up --market" in run(data, "market", "--pause", status=2)
        with pytest.raises(ClusterError, match=r"maker\.size"):
            supervisor.start_market(Market(settings={"maker.sise": 7}))
        supervisor.start_market(Market(settings={"maker.size": 7}))
        assert set(states(data).values()) == {"closed"}
        supervisor.restart("market")
        restarts = data.records["market"].restarts
        ask(data, oc.Open())
        series = ask(data, oc.ListingsQuery("ALFA"))[0].series[0]
        wait_for(lambda: 7 in [each.qty for each in ask(data, oc.BookQuery(series))[0].asks])

        ask(data, oc.Close())
        expired = of_type(oc.Expired, ask(data, oc.Expire(oc.Contract.parse(series).expiry)))
        assert series in [each.symbol for each in expired]
        ask(data, oc.Open())
        wait_for(lambda: market_state(data).series == 4 * 36)
        later = ask(data, oc.ListingsQuery("ALFA"))[0].series[0]
        wait_for(lambda: 7 in [each.qty for each in ask(data, oc.BookQuery(later))[0].asks])
        assert data.records["market"].restarts == restarts
        with pytest.raises(ClusterError, match="there are gateway"):
            supervisor.restart("gatewy")


def test_a_seed_needs_a_market(tmp_path):
    assert "--market" in run(DataDir(tmp_path), "up", "--seed", "1", status=2)
