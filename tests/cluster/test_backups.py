"""`opencross backup`, `restore` and `journal repair`, and a journal's way into JetStream and out of it."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pytest
from click.testing import CliRunner
from live import credentials, list_market, of_type, order, receive_events, wait_for
from msgspec import structs
from nats_servers import NatsServer
from upgrade import FixClient

from opencross import BookQuery, Client, Trade
from opencross.cluster.cli import main
from opencross.cluster.run.config import Config, JetStream
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.journal_home import check_home
from opencross.cluster.run.status import status
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.stored.backup import back_up, restore
from opencross.cluster.stored.checkpoint import take_checkpoint
from opencross.cluster.stored.logs import journal_entries, journal_floor
from opencross.cluster.stored.prune import prune
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import Log


def started(data, **changes):
    config = data.layout().config if data.has_run() else Config()
    return Supervisor(data, structs.replace(config, **changes))


def run(data, *arguments, status=0, answer=None):
    """The command, in this process."""
    done = CliRunner().invoke(
        main, [*map(str, arguments), "--data", str(data.path)], answer, catch_exceptions=False
    )
    assert done.exit_code == status, done.output
    return done.output


def rest(data, *ids):
    with data.operator() as operator:
        for id in ids:
            operator.send(order("A", id, "XYZ"))


def bids(data):
    with data.operator() as operator:
        return [bid.id for bid in operator.send(BookQuery("XYZ"))[0].bids]


def files_in(path):
    return {file.relative_to(path): file.read_bytes() for file in path.rglob("*") if file.is_file()}


def damage(folder, text):
    """Changes a byte of the first block that has that text."""
    file = min(each for each in folder.rglob("*.log") if text in each.read_bytes())
    file.write_bytes(file.read_bytes().replace(text, b"?" + text[1:], 1))
    return file


class Past(NamedTuple):
    data: DataDir
    backup: object
    checkpoint: int
    """It follows the order `second`. Another follows `fourth`."""


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    top = tmp_path_factory.mktemp("past")
    data = DataDir(top / "venue")
    with started(data):
        list_market(data, "XYZ")
        rest(data, "first", "second")
        checkpoint = take_checkpoint(data)
        rest(data, "third", "fourth")
        take_checkpoint(data)
        rest(data, "fifth")
        run(data, "backup", top / "backup")
        assert "is running" in run(data, "journal", "repair", status=2)
        rest(data, "sixth", "seventh")
    return Past(data, top / "backup", checkpoint)


@pytest.fixture
def data(past, tmp_path):
    return DataDir(shutil.copytree(past.data.path, tmp_path / "venue"))


def test_a_backup_taken_amid_orders_and_prunes_restores_beside_the_running_cluster(data, tmp_path):
    restored, answered = DataDir(tmp_path / "restored"), []
    with started(data), ThreadPoolExecutor(1) as pool:
        _, *login = credentials(data, "A")
        backups = [tmp_path / f"backup-{number}" for number in range(3)]

        def trade_and_prune():
            while not (backups[-1] / "backup.json").exists() and len(answered) < 500:
                rest(data, len(answered))
                answered.append(str(len(answered)))
                take_checkpoint(data)
                prune(data, 0, None)

        busy = pool.submit(trade_and_prune)
        for backup in backups:
            count = len(answered)
            wait_for(lambda count=count: len(answered) > count + 1 or busy.done())
            before = list(answered)
            run(data, "backup", backup)
        busy.result()
        for backup in backups:
            shutil.rmtree(restored.path, ignore_errors=True)
            run(restored, "restore", backup)
            assert journal_floor(restored) and "agreed" in run(restored, "journal", "verify")
        with started(restored), Client(restored.endpoint("native"), *login):
            assert bids(restored)[7:][: len(before)] == before
        assert all(process.up for process in status(data).processes)


def test_nothing_is_overwritten_and_a_damaged_or_unfinished_backup_is_refused(data, past, tmp_path):
    before, new = files_in(data.path), DataDir(tmp_path / "new")
    assert "overwrites nothing" in run(data, "restore", past.backup, status=2)
    assert "is not empty" in run(data, "backup", past.backup, status=2)
    assert "inside the data directory" in run(data, "backup", data.path / "backup", status=2)
    assert "would restore" in run(new, "restore", past.backup, "--dry-run")
    assert files_in(data.path) == before
    backup = shutil.copytree(past.backup, tmp_path / "backup")
    assert f"{damage(backup / 'files' / 'journal', b'third')} has changed" in run(
        new, "restore", backup, status=1
    )
    (backup / "backup.json").unlink()
    assert "not finished" in run(new, "restore", backup, status=2)
    assert not new.path.exists()
    assert f"{damage(data.path / 'journal', b'third')} is damaged" in run(data, "backup", new.path, status=1)
    assert not files_in(new.path)


def test_an_unfinished_restore_cannot_be_started_and_can_be_run_again(past, tmp_path, monkeypatch):
    def replace(source, target, real=os.replace):
        if target.name == "logins.json":
            raise KeyboardInterrupt
        real(source, target)

    data = DataDir(tmp_path / "restored")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace)
        restore(past.backup, data)
    with pytest.raises(ClusterError, match="was not finished"):
        check_home(data, Config())
    restore(past.backup, data)
    check_home(data, Config())
    assert files_in(data.path).items() >= files_in(past.backup / "files").items()


def test_a_journal_moves_into_jetstream_and_by_a_backup_out_again_with_its_sessions(data, tmp_path):
    with started(data), Client(*credentials(data, "C")) as client:
        client.send(order("C", "native", "XYZ", "sell", 1, "2.00"))
        secret = data.logins.issue({"FIX": "trader"})["FIX"]
        with FixClient(data.endpoint("fix"), "FIX", "FIX.4.4") as fix:
            fix.log_on(secret)
            fix.send("D", {11: "rests", 55: "XYZ", 54: 2, 38: 5, 40: 2, 44: "2.00"})
            fix.read_until(11, "rests")
    assert prune(data, 0, None).position
    with NatsServer(tmp_path / "nats") as server:
        with started(data, jetstream=JetStream((server.url,), replicas=1)), data.operator() as operator:
            assert len(of_type(Trade, operator.send(order("D", 1, "XYZ", "buy", 6, "2.00")))) == 2
        for jetstream, cause in [(None, "no .jetstream. table"), (JetStream(stream="other"), "stream other")]:
            with pytest.raises(ClusterError, match=cause):
                check_home(data, Config(jetstream=jetstream))
        # From here on, only the stream has the journal.
        for name in ("journal", "journal-standby"):
            for file in (data.path / name).glob("*.log"):
                file.write_bytes(file.read_bytes()[:20])
        back_up(data, tmp_path / "backup", pytest.fail)
    restored = DataDir(tmp_path / "restored")
    restore(tmp_path / "backup", restored)
    with started(restored, jetstream=None):
        with Client(*credentials(restored, "C"), cursor=client.cursor) as resumed:
            assert of_type(Trade, receive_events(resumed, 1))[0].sell_id == "native"
        with FixClient(restored.endpoint("fix"), "FIX", "FIX.4.4", fix.next_out) as fix:
            fix.log_on(secret)
            fix.send("2", {7: 1, 16: 0})
            assert "5" in [each.get("32") for each in fix.catch_up()]


def test_verify_names_each_damaged_file(data):
    part = max(data.checkpoints.path.iterdir())
    part.write_bytes(part.read_bytes()[:-1])
    files = {
        "journal": damage(data.path / "journal", b"third"),
        "event log": damage(data.events.path, b"first"),
    }
    said = run(data, "journal", "verify", status=1)
    assert all(f"{kind}: {file}" in said for kind, file in (files | {"checkpoint": part}).items())


def test_repair_mends_from_a_backup_and_only_when_told_to(data, past):
    whole = files_in(data.path / "journal")
    assert "nothing to repair" in run(data, "journal", "repair")
    min((data.path / "journal").iterdir()).unlink()
    file = damage(data.path / "journal", b"fifth")
    before, repair = files_in(data.path), ("journal", "repair", "--from", past.backup)
    assert run(data, *repair, "--dry-run").count("nothing is lost") == 2
    for answer in ("", "n\n"):
        assert "nothing has changed" in run(data, *repair, answer=answer, status=2)
    assert files_in(data.path) == before
    run(data, *repair, answer="y\n")
    assert files_in(data.path / "journal") == whole
    (kept,) = data.path.glob(f"repair-*/journal/{file.name}")
    assert kept.read_bytes() == before[file.relative_to(data.path)]


def test_repair_takes_nothing_from_another_history(data, past, tmp_path):
    other = Log(DataDir(tmp_path / "other").journal_of("sequencer"))
    blocks = Log(past.data.journal_of("sequencer"), writable=False).blocks()
    other.append([Block(each.first, each.last, each.at_ns + 1, each.payload) for each in blocks], sync=False)
    damage(data.path / "journal", b"fifth")
    assert "mend:" not in run(data, "journal", "repair", "--from", tmp_path / "other", "--dry-run")


def test_repair_prunes_old_damage_and_cuts_at_new_saying_what_is_lost(data, past):
    positions = {getattr(entry.command, "id", None): entry.position for entry in journal_entries(data)}
    damage(data.path / "journal", b"first")
    damage(data.path / "journal", b"sixth")
    said = run(data, "journal", "repair", "--yes")
    assert f"prune: the history up to the checkpoint at position {past.checkpoint:,}" in said
    assert f"LOST: positions {positions['sixth']} to " in said and "clients may have been told" in said
    assert f"unreadable: positions {positions['sixth']} to {positions['sixth']}" in said
    (lost,) = data.path.glob("repair-*/lost.txt")
    assert all('"id":"seventh"' in text and '"id":"fifth"' not in text for text in (said, lost.read_text()))
    assert "nothing to repair" in run(data, "journal", "repair")
    with started(data):
        rest(data, "eighth")
        assert bids(data) == ["first", "second", "third", "fourth", "fifth", "eighth"]
    assert "agreed" in run(data, "journal", "verify")


def test_repair_prunes_past_a_missing_first_file_and_mends_a_damaged_mark(data, past):
    min((data.path / "journal").iterdir()).unlink()
    for _ in range(2):
        assert "LOST" not in run(data, "journal", "repair", "--yes")
        assert journal_floor(data) == past.checkpoint and "agreed" in run(data, "journal", "verify")
        (data.path / "journal" / "pruned").write_bytes(b"\xff")


def test_repair_sets_aside_the_checkpoints_and_events_that_a_shortened_journal_lacks(data, past):
    for file in sorted((data.path / "journal").iterdir())[1:]:
        file.unlink()
    assert f"LOST: positions {past.checkpoint + 1} to at least" in run(data, "journal", "repair", "--yes")
    with started(data):
        assert bids(data) == ["first", "second"]
    assert "agreed" in run(data, "journal", "verify")


def test_repair_cuts_a_last_block_with_a_hole_in_it(data):
    whole, log = files_in(data.path / "journal"), Log(data.journal_of("sequencer"))
    last = log.last_block()
    unsynced = Block(last.last + 1, last.last + 1, last.at_ns, b"x" * 9000).pack()
    with max(log.folder.path.iterdir()).open("ab") as file:
        file.write(unsynced[:1000] + bytes(4096) + unsynced[5096:])
    said = run(data, "journal", "repair", "--yes")
    assert f"will end at position {last.last} at 20" in said and "never answered" in said
    assert files_in(data.path / "journal") == whole
