"""`opencross journal prune` and the retention setting, on real processes."""

import asyncio
import csv
import itertools
import json
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import nats
import pytest
from live import cli, credentials, drain, events_of, list_market, of_type, order, receive_events, wait_for
from msgspec import structs
from upgrade import FixClient, nats_server

from opencross import BookQuery, Client, PositionsQuery, Settle, Trade
from opencross.cluster.files.config import read_config
from opencross.cluster.files.text import InputError
from opencross.cluster.run.config import Config, JetStream, Retention
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.stored.checkpoint import newest_checkpoint, take_checkpoint
from opencross.cluster.stored.logs import journal_floor, journal_length
from opencross.cluster.stored.prune import prune
from opencross.cluster.stored.verify import verify
from opencross.errors import Refused
from opencross.gateway.fix.store import oldest_place
from opencross.matcher.history import log_names
from opencross.sequencer.log.checkpoints import parts_in
from opencross.sequencer.log.segment import PREAMBLE

# Two or three shards each get some of these.
STOCKS = ("XYZ", "ABC", "TOR", "HAL")
HISTORY = ("journal", "events", "checkpoints")


def started(data, **changes):
    config = data.layout().config if data.has_run() else Config(shards=2)
    return Supervisor(data, structs.replace(config, **changes))


def run(data, *arguments, **options):
    return cli(*arguments, "--data", data.path, **options)


def list_stocks(data):
    for stock in STOCKS:
        list_market(data, stock)


def trade(data, label):
    """In each stock, A buys 1 from B and bids for 2 more."""
    with data.operator() as operator:
        for stock in STOCKS:
            operator.send(order("A", label, stock, "buy", 3, "10.00"))
            assert of_type(Trade, operator.send(order("B", label, stock, "sell", 1, "10.00")))


def assert_has_traded(data, times):
    with data.operator() as operator:
        for stock in STOCKS:
            assert sum(bid.qty for bid in operator.send(BookQuery(stock))[0].bids) == 2 * times
        wait_for(lambda: operator.send(PositionsQuery("A"))[0].positions == dict.fromkeys(STOCKS, times))


def assert_verifies(data):
    found = verify(data, journal_floor(data))
    assert found.events and not found.unpublished


def files_in(path):
    """The history's, without the marks of how far it has been pruned."""
    files = [file for folder in HISTORY for file in (path / folder).rglob("*") if file.is_file()]
    return {file.relative_to(path): file.read_bytes() for file in files if file.name != "pruned"}


def put_back(archive, data):
    """As the manual says."""
    shutil.copytree(archive, data.path, dirs_exist_ok=True)
    for mark in list(data.path.rglob("pruned")):
        mark.unlink()


class Past(NamedTuple):
    path: Path
    cursor: bytes
    """The operator's, from before any trade."""
    checkpoint: int


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """Three days, of which the first two end in a checkpoint. Three shards ran the first, and then two."""
    data = DataDir(tmp_path_factory.mktemp("past") / "venue")
    with started(data, shards=3), data.operator() as operator:
        list_stocks(data)
        cursor = operator.cursor
        trade(data, "first")
        operator.send(Settle())
        take_checkpoint(data)
    with started(data, shards=2), data.operator() as operator:
        trade(data, "second")
        operator.send(Settle())
        checkpoint = take_checkpoint(data)
        trade(data, "third")
    return Past(data.path, cursor, checkpoint)


@pytest.fixture
def data(past, tmp_path):
    return DataDir(shutil.copytree(past.path, tmp_path / "venue"))


def test_a_stopped_cluster_is_pruned_and_its_history_reads_from_the_checkpoint(data, past):
    def statement(kind):
        return list(csv.DictReader(run(data, "statement", kind).stdout.lstrip("\ufeff").splitlines()))

    trades, positions = statement("trades"), statement("positions")
    assert run(data, "journal", "prune", "--keep-days", 1).stdout == "nothing to prune\n"
    said = run(data, "journal", "prune").stdout
    assert said.startswith("dropped") and said.endswith(f"up to position {past.checkpoint:,}\n")
    assert run(data, "journal", "prune").stdout == "nothing to prune\n"
    assert {part.position for part in parts_in(data.checkpoints)} == {past.checkpoint}
    assert {name.shards for name in log_names(data.events)} == {2}
    assert not any(
        b"second" in content for name, content in files_in(data.path).items() if name.suffix == ".log"
    )

    verified = run(data, "journal", "verify")
    assert verified.stdout.startswith("agreed: 8 commands") and f"{past.checkpoint:,}" in verified.stderr
    exported = run(data, "journal", "export")
    assert {json.loads(line).get("id") for line in exported.stdout.splitlines()} - {None} == {"third"}
    assert "pruned" in exported.stderr
    assert statement("trades") == [row for row in trades if row["day"] == "3"] != []
    assert statement("positions") == [row for row in positions if row["day"] == "3"] != []
    # It trades with an order that is known only from the checkpoint.
    told = run(data, "explain", "third", "--by", "B", "--json").stdout.splitlines()
    assert [json.loads(line)["filled"] for line in told] == [1] * len(STOCKS)
    assert f"since position {past.checkpoint:,}" in run(data, "explain", "first", status=2).stderr


def test_an_archive_can_be_put_back(data, past, tmp_path):
    archive = tmp_path / "archive"
    assert run(data, "journal", "prune", "--archive", archive).stdout.startswith("moved")
    with started(data, shards=1):
        trade(data, "fourth")
        take_checkpoint(data)
        assert prune(data, 0, archive).position > past.checkpoint
        trade(data, "fifth")
    put_back(archive, data)
    whole = verify(data, 0)
    assert (whole.positions, whole.unpublished) == (journal_length(data), 0)
    with started(data), data.operator(cursor=past.cursor, watch=True) as watcher:
        fills = []
        while len(fills) < 5 * len(STOCKS):
            fills += of_type(Trade, receive_events(watcher, 1))
        assert_has_traded(data, 5)
    assert [fill.sell_id for fill in fills if fill.symbol == "TOR"] == [
        "first",
        "second",
        "third",
        "fourth",
        "fifth",
    ]


def test_an_archive_that_would_lose_history_is_refused(data, tmp_path):
    before, other = files_in(data.path), tmp_path / "other" / "journal" / f"{1:020d}.log"
    other.parent.mkdir(parents=True)
    other.write_bytes(b"the journal of another cluster")
    (tmp_path / "file").touch()
    for archive, cause in [
        (data.path, "the data directory itself"),
        (tmp_path / "other", "of another journal"),
        (tmp_path / "file" / "under", "Not a directory"),
    ]:
        with pytest.raises(OSError, match=cause):
            prune(data, 0, archive)
    assert files_in(data.path) == before and journal_floor(data) == 0
    assert other.read_bytes() == b"the journal of another cluster"


class CutShort(BaseException):
    pass


def prune_cut_short(data, archive, steps, monkeypatch):
    """Lets it make so many changes to a directory. Returns whether that was enough."""
    count = itertools.count()

    def counted(change):
        def changing(*arguments, **options):
            if next(count) >= steps:
                raise CutShort  # So do its attempts to tidy up, as if it had been killed.
            return change(*arguments, **options)

        return changing

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(os, name, counted(getattr(os, name)))
        try:
            prune(data, 0, archive)
        except CutShort:
            return False
    return True


def test_a_prune_cut_short_at_any_step_loses_nothing_and_the_next_finishes(past, tmp_path, monkeypatch):
    def without_drafts(path):
        return {name: content for name, content in files_in(path).items() if name.suffix != ".draft"}

    def copy(name):
        return DataDir(shutil.copytree(past.path, tmp_path / name)), tmp_path / f"{name}-archive"

    monkeypatch.setattr(os, "fsync", lambda _: None)  # Hundreds of them, and no power is cut.
    whole, whole_archive = copy("whole")
    prune(whole, 0, whole_archive)
    kept = files_in(whole.path) | files_in(whole_archive)
    assert all(content in (kept.get(name), PREAMBLE) for name, content in files_in(past.path).items())
    half_marked = None
    for steps in itertools.count():
        data, archive = copy(f"cut-{steps}")
        if prune_cut_short(data, archive, steps, monkeypatch):
            break
        assert_verifies(data)
        if half_marked is None and journal_floor(data):
            half_marked = DataDir(shutil.copytree(data.path, tmp_path / "half"))
        prune(data, 0, archive)
        assert without_drafts(data.path) == files_in(whole.path)
        assert without_drafts(archive) == files_in(whole_archive)
    assert steps > 20
    # A cluster starts in the middle of one, and its monitor does the rest.
    with started(half_marked, shards=3, retention=Retention(30)):
        assert_has_traded(half_marked, 3)
        wait_for(lambda: f"{1:020d}.log" not in half_marked.journal_of("sequencer").names())


def test_a_running_cluster_refuses_a_pruned_cursor_and_current_sessions_lose_nothing(data, past):
    with started(data), Client(*credentials(data, "C")) as current, data.operator() as operator:
        secret = data.logins.issue({"FIX": "trader"})["FIX"]
        with FixClient(data.endpoint("fix"), "FIX", "FIX.4.4") as fix:
            fix.log_on(secret)
            fix.send("D", {11: "rests", 55: "XYZ", 54: 2, 38: 5, 40: 2, 44: "11.00"})
            fix.read_until(11, "rests")
        current.send(order("C", "rests", "XYZ", "sell", 1, "12.00"))
        operator.send(order("D", 1, "XYZ", "buy", 6, "12.00"))
        position = int(run(data, "journal", "checkpoint").stdout.split()[-1].replace(",", ""))
        # The gateway stores a quiet FIX session's place only now and then.
        while (result := prune(data, 0, None)).position < position:
            assert "the FIX session FIX has not read" in result.held_back
            wait_for(lambda: oldest_place(data.fix_path)[0] >= position)

        # If the gateway has not heard of the prune yet, the refusal comes after its welcome.
        with (
            pytest.raises(Refused, match="no longer kept") as refusal,
            data.operator(cursor=past.cursor) as old,
        ):
            wait_for(lambda: old.receive(1) is None)
        assert refusal.value.reason == "cursor_pruned"
        current.submit(order("C", "later", "XYZ", "sell", 1, "10.00"))
        assert [fill.sell_id for fill in of_type(Trade, events_of(drain(current)))] == ["rests", "later"]
    with started(data, shards=3):
        with Client(*credentials(data, "C"), cursor=current.cursor) as resumed:
            assert resumed.send(BookQuery("XYZ"))
        with FixClient(data.endpoint("fix"), "FIX", "FIX.4.4", fix.next_out) as fix:
            fix.log_on(secret)
            fix.send("2", {7: 1, 16: 0})
            assert [each["32"] for each in fix.catch_up() if "32" in each] == ["5"]
    assert '"error"' not in data.log_path.read_text()


def test_retention_keeps_the_directory_bounded_under_load_and_is_off_by_default(data, tmp_path):
    def size():
        return sum(
            file.stat().st_size for folder in HISTORY[:2] for file in (data.path / folder).rglob("*.log")
        )

    assert data.layout().config.retention is None and journal_floor(data) == 0
    archive, floors, sent = tmp_path / "archive", {0}, 0
    with (
        started(data, snapshot_every=1000, retention=Retention(0, "../archive")),
        data.operator() as operator,
    ):

        def load():
            nonlocal sent
            for number in range(sent, sent + 100):
                operator.submit(order("E", number, STOCKS[number % 4], "sell", 1, "20.00"))
                operator.submit(order("F", number, STOCKS[number % 4], "buy", 1, "20.00"))
            sent += 100
            assert len(of_type(Trade, events_of(drain(operator)))) == 100
            floors.add(journal_floor(data))
            return len(floors) > 2 and sent >= 5000

        wait_for(load, 60)
        position = take_checkpoint(data)
        wait_for(lambda: journal_floor(data) >= position and not data.journal_of("sequencer").names()[2:])
        assert_has_traded(data, 3)
    assert newest_checkpoint(data) == journal_floor(data)
    assert size() < sum(map(len, files_in(archive).values())) / 20
    put_back(archive, data)
    assert verify(data, 0).commands > 2 * sent


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("days = -1", "line 2: retention.days"),
        ("days = nan", "line 2: retention.days"),
        ('days = "a week"', "line 2: retention.days"),
        ('archive = "old"', "missing required field `days`"),
        ("days = 1\narchive = true", "line 3: retention.archive"),
        ("day = 1", "the nearest is 'retention.days'"),
    ],
)
def test_a_bad_retention_setting_is_refused(table, cause, tmp_path):
    (tmp_path / "bad.toml").write_text(f"[retention]\n{table}\n")
    with pytest.raises(InputError, match=cause):
        read_config(str(tmp_path / "bad.toml"))


def test_bad_flags_are_refused(data):
    for flag, value in [("--keep-days", -1), ("--keep-days", "nan"), ("--archive", data.log_path)]:
        assert f"Invalid value for '{flag}'" in run(data, "journal", "prune", flag, value, status=2).stderr
    assert "holds no cluster" in cli("journal", "prune", "--data", data.path / "none", status=2).stderr
    assert journal_floor(data) == 0


def test_a_backup_of_a_pruned_directory_is_restored_without_its_event_logs(data, past, tmp_path):
    prune(data, 0, None)
    restored = DataDir(tmp_path / "restored")
    for folder in ("checkpoints", "journal"):
        shutil.copytree(data.path / folder, restored.path / folder)
    for name in ("logins.json", "cluster.json"):
        shutil.copy(data.path / name, restored.path)
    with started(restored):
        assert_has_traded(restored, 3)
        with pytest.raises(Refused, match=f"up to position {past.checkpoint:,} are no longer kept"):
            restored.operator(cursor=past.cursor)
        take_checkpoint(restored)
        trade(restored, "fourth")
    assert_verifies(restored)
    assert prune(restored, 0, None).position > past.checkpoint
    assert_verifies(restored)


def test_a_pruned_journal_without_its_checkpoints_stops_the_start_until_they_are_back(data, past, tmp_path):
    prune(data, 0, None)
    data.checkpoints.path.rename(tmp_path / "aside")
    said = run(data, "up", status=2).stderr
    assert f"pruned up to position {past.checkpoint:,}" in said and "put the checkpoints folder back" in said
    assert "cannot be used" in run(data, "journal", "verify", status=1).stderr
    (tmp_path / "aside").rename(data.checkpoints.path)
    with started(data):
        assert_has_traded(data, 3)


def test_with_jetstream_the_stream_is_purged_and_an_empty_copy_still_starts(tmp_path):
    async def first_sequence():
        async with await nats.connect(url) as connection:
            return (await connection.jetstream().stream_info("opencross")).state.first_seq

    data = DataDir(tmp_path / "venue")
    with nats_server(Path(sys.executable).with_name("nats-server"), tmp_path / "nats") as url:
        with started(data, jetstream=JetStream((url,), replicas=1)):
            list_stocks(data)
            trade(data, "first")
            position = take_checkpoint(data)
            assert prune(data, 0, None).position == position
            wait_for(lambda: asyncio.run(first_sequence()) > 1)
            trade(data, "second")
        copies = [data.journal_of(name) for name in ("sequencer", "sequencer-standby")]
        for copy in copies:
            shutil.rmtree(copy.path)
        with started(data):
            trade(data, "third")
            assert_has_traded(data, 3)
            wait_for(lambda: all(copy.names() == [f"{position + 1:020d}.log", "pruned"] for copy in copies))
    assert journal_floor(data) == position
    assert_verifies(data)
