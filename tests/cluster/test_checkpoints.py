"""A restart, a change of shard count and a verification begin at a checkpoint, on real processes."""

import sys
from contextlib import closing, suppress
from decimal import Decimal
from pathlib import Path

import pytest
from live import OPENCROSS, cli, drain, list_market, log_in, of_type, order, wait_for
from msgspec import structs
from upgrade import Visit, load_expected, unpacked

from opencross import (
    Away,
    Cancel,
    Client,
    Halt,
    PositionsQuery,
    Rejected,
    Resume,
    Routed,
    Tick,
    Trade,
    Underlying,
)
from opencross._records.lanes import ALL_SHARDS
from opencross._records.rare import RULES_VERSION, Rules
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.stored.checkpoint import newest_checkpoint, take_checkpoint
from opencross.cluster.stored.logs import journal_entries
from opencross.cluster.stored.prune import prune
from opencross.matcher.history import log_names
from opencross.risk.core import Risk
from opencross.risk.state import RiskState
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.checkpoints import parts_in
from opencross.sequencer.log.log import Log

NATS = Path(sys.executable).with_name("nats-server")
# Two or three shards each get some of these.
STOCKS = ("XYZ", "ABC", "TOR", "HAL")


@pytest.fixture
def data(tmp_path):
    return DataDir(tmp_path / "venue")


def started(data, **changes):
    config = data.layout().config if data.has_run() else Config(shards=2)
    return Supervisor(data, structs.replace(config, **changes))


def visit_to(data):
    return Visit(OPENCROSS, data.path, {"secrets": {"operator": data.operator_secret()}, "end_ns": 2**63})


def trade(data, label, stocks=STOCKS):
    """Leaves a fill and a resting order in each stock."""
    with data.operator() as operator:
        for stock in stocks:
            operator.send(order("A", label, stock, "buy", 3, "10.00"))
            assert of_type(Trade, operator.send(order("B", label, stock, "sell", 1, "10.00")))


def assert_shows(visit, state, feed):
    """Risk and the feed follow the shards, and may be behind at first."""
    with suppress(AssertionError):
        wait_for(lambda: visit.state() == state and visit.feed() == feed)
    assert visit.state() == state
    assert visit.feed() == feed


def assert_verifies(data, *flags):
    done = cli("journal", "verify", "--data", data.path, *flags)
    assert done.stdout.startswith("agreed") and "not compared" not in done.stderr
    return done


def test_a_restart_and_each_reshard_need_nothing_from_before_the_checkpoint(tmp_path):
    """The fixture has something of everything, and what it must answer was not recorded by this code."""
    expected = load_expected("stopped")
    with unpacked("stopped", tmp_path, NATS) as path:
        data = DataDir(path)
        for turn, shards in enumerate([2, 3, 3, 1, 2]):
            with started(data, shards=shards):
                visit = Visit(OPENCROSS, path, expected["saved"])
                if turn == 0:
                    assert_shows(visit, expected["state"], expected["feed"])
                    visit.fix()
                elif turn == 1:
                    assert visit.trade_on() == expected["trading"]
                if turn:
                    assert_shows(visit, expected["state_after"], expected["feed_after"])
                position = take_checkpoint(data)
            data.fix_path.unlink()  # Its sessions would hold each prune back for a few seconds.
            assert prune(data, 0, None).position == position
            assert min(data.journal_of("sequencer").names()) == f"{position + 1:020d}.log"
    assert "falling back" not in data.log_path.read_text()
    assert {name.shards for name in log_names(data.events)} == {2}
    assert_verifies(data)


def test_a_timer_that_runs_at_the_checkpoint_fires_under_another_count(data):
    with started(data), data.operator() as operator:
        stock, call = list_market(data, "HAL")
        operator.send(Underlying(stock, protection="miax", protection_ticks=5))
        operator.send(Away("AWAY", call, Decimal("0.90"), 5, Decimal("1.00"), 5))
        held = operator.send(order("A", 1, call, qty=2, route=True, origin="priority_customer"))
        assert not of_type(Routed | Rejected, held)
        take_checkpoint(data)
    prune(data, 0, None)
    with started(data, shards=3), data.operator() as operator:
        assert wait_for(lambda: operator.send(PositionsQuery("A"))[0].positions) == {call: 2}
    assert_verifies(data)


def catch_up(client, name):
    """Every event up to now, in a list for each stream that keeps its order."""
    # Each is rejected after all that came before it: in a book, or for the last, on the way to one.
    for symbol in (*STOCKS, "UNLISTED"):
        client.submit(Cancel(name, "marker", symbol))
    streams = {}
    for report in drain(client):
        for event in report.events:
            if getattr(event, "id", "") != "marker":
                symbol = getattr(event, "symbol", None) or event.underlying
                streams.setdefault(symbol[:3], []).append((report.at_ns, event))
    return streams


def test_a_cursor_from_before_several_reshards_gets_what_it_would_have_got(data):
    secrets = {"A": None, "operator": None}
    first, latest, heard = {}, {}, {name: {} for name in secrets}

    def resume(name, cursor):
        return Client(data.endpoint("native"), name, secrets[name], cursor=cursor, watch=name == "operator")

    for turn, shards in enumerate([2, 3, 1, 2]):
        with started(data, shards=shards):
            if turn == 0:
                secrets = data.logins.issue({"A": "trader"}) | {"operator": data.operator_secret()}
                for stock in STOCKS:
                    list_market(data, stock)
            with (
                resume("A", latest.get("A")) as trader,
                resume("operator", latest.get("operator")) as watcher,
                data.operator() as operator,
            ):
                clients = {"A": trader, "operator": watcher}
                first = first or {name: client.cursor for name, client in clients.items()}
                trade(data, f"before-{turn}")
                for command in (Halt(), Resume(), order("A", turn, "NONE")):
                    operator.send(command)
                position = take_checkpoint(data)
                trade(data, f"after-{turn}")
                for name, client in clients.items():
                    for stream, events in catch_up(client, name).items():
                        heard[name].setdefault(stream, []).extend(events)
                    latest[name] = client.cursor
            if turn:
                assert max(name.start for name in log_names(data.events) if name.shards == shards) > 0
            if turn >= 2:
                for name in secrets:
                    with resume(name, first[name]) as client:
                        assert catch_up(client, name) == heard[name]
    assert heard["operator"].keys() == {*STOCKS, "NON"}
    assert len(of_type(Trade, [event for _, event in heard["A"]["TOR"]])) == 8
    whole, last = assert_verifies(data), assert_verifies(data, "--from-checkpoint")
    assert f"position {position:,}" in last.stderr and last.stdout != whole.stdout


def test_a_damaged_or_missing_part_falls_back(data):
    with started(data):
        for stock in STOCKS:
            list_market(data, stock)
        for label in ("one", "two"):
            trade(data, label)
            position = take_checkpoint(data)
        trade(data, "three")
        visit = visit_to(data)
        wait_for(lambda: visit.state()["positions"]["A"] == dict.fromkeys(STOCKS, 3))
        state = visit.state()
        wait_for(lambda: all(visit.feed()[stock]["bbo"]["bid_qty"] == 6 for stock in STOCKS))
        feed = visit.feed()
    for shards in (2, 3):
        for part in parts_in(data.checkpoints):
            file = data.checkpoints.path / part.name
            if part.position == position and part.shard == 1:
                file.unlink()
            elif part.position == position:
                file.write_bytes(file.read_bytes()[:-1] + b"?")
        if shards == 2:
            assert 0 < prune(data, 0, None).position < position
        with started(data, shards=shards):
            assert_shows(visit_to(data), state, feed)
            wait_for(lambda: newest_checkpoint(data) == position)
    assert "fails its checksum" in data.log_path.read_text()
    assert_verifies(data, "--from-checkpoint")


def test_old_checkpoints_are_thinned_and_those_asked_for_are_kept(data):
    with started(data, snapshot_every=1), data.operator() as operator:
        asked, seen = take_checkpoint(data), set()

        def tick():
            operator.send(Tick())
            seen.add(newest_checkpoint(data))
            return len(seen) >= 12

        def is_thin():
            tick()
            return len([part for part in parts_in(data.checkpoints) if not part.lasting]) <= 3 * 5

        wait_for(tick)
        wait_for(is_thin)
    parts = parts_in(data.checkpoints)
    assert len([part for part in parts if part.position == asked and part.lasting]) == 5
    assert len({part.position for part in parts if part.lasting}) <= 5
    assert_verifies(data, "--from-checkpoint")


def test_a_later_version_of_the_rules_is_refused(data):
    with started(data), log_in(data, "A") as client:
        client.send(order("A", 1, "NONE"))
    assert [entry.command for entry in journal_entries(data) if isinstance(entry.command, Rules)] == [
        Rules(RULES_VERSION)
    ]
    # What a later release would add at its first start.
    risk = Risk(RiskState())
    risk.write(ALL_SHARDS, "", 0, Rules(RULES_VERSION + 1), [])
    with closing(Log(data.journal_of("sequencer"))) as log:
        last = log.last_block()
        block = Block(log.head + 1, log.head + 1, last.at_ns, risk.take()[1], last.writer, last.number + 1)
        log.append([block], sync=True)
    refusal = f"version {RULES_VERSION + 1} of the rules, and this opencross knows up to {RULES_VERSION}"
    assert refusal in cli("up", "--data", data.path, status=2).stderr
    assert refusal in cli("journal", "verify", "--data", data.path, status=1).stderr
    assert refusal in cli("statement", "trades", "--data", data.path, status=1).stderr


@pytest.mark.parametrize("name", ["stopped", "crashed"])
def test_a_format_1_directory_can_be_read_before_its_first_start(name, tmp_path):
    expected = load_expected(name)
    with unpacked(name, tmp_path, NATS) as path:
        before = {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}
        visit = Visit(OPENCROSS, path, expected["saved"])
        assert cli("journal", "verify", "--data", path).stdout.startswith("agreed")
        assert visit.export() == expected["export"]
        found = visit.statements()
        # What its overdue timers do at the next start has not happened yet.
        assert found["trades"] == [row for row in expected["statements"]["trades"] if row["time"] != "later"]
        assert found["settlement"] == expected["statements"]["settlement"]
        assert "not running" in cli("journal", "checkpoint", "--data", path, status=2).stderr
        assert "no checkpoint yet" in cli("journal", "prune", "--data", path).stdout
        assert {file: file.read_bytes() for file in path.rglob("*") if file.is_file()} == before
