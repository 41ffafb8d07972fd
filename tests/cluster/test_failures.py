"""Real processes, killed and starved."""

import json
import os
import resource
import signal
import urllib.request

import pytest
from chaos import under_load
from live import cli, drain, events_of, list_market, log_in, of_type, order, receive_events, wait_for
from msgspec import msgpack

import opencross as oc
from opencross._records.lanes import shard_of
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.status import status
from opencross.cluster.run.supervisor import Supervisor
from opencross.sequencer.log.checkpoints import complete, parts_in
from opencross.sequencer.log.segment import segment_name

SMALL = Config(shards=2, snapshot_every=200)


@pytest.fixture
def data(tmp_path):
    return DataDir(tmp_path / "venue")


def kill(data, *names):
    pids = data.pids().processes
    for name in names:
        os.kill(pids[name], signal.SIGKILL)
    wait_for(lambda: all(data.pids().processes[name] != pids[name] for name in names))


def test_killing_each_role_and_then_all_loses_and_repeats_nothing(data, caplog):
    with Supervisor(data, SMALL), under_load(data) as goes_on:
        names = list(data.layout().inner)
        for name in names:
            kill(data, name)
            goes_on()
        kill(data, *names)
    assert "risk has stopped (killed by signal 9); restarting it" in caplog.text
    writers = {(part.role, part.shard) for part in parts_in(data.checkpoints)}
    assert writers == {("risk", 0), ("matcher", 0), ("matcher", 1), ("marketdata", 0), ("marketdata", 1)}


def test_while_one_shard_is_down_the_others_trade(cluster, monkeypatch):
    monkeypatch.setattr("opencross.cluster.run.vigil.FROZEN_S", 600)  # The test ends it, in its own time.
    stopped, running = (
        next(name for name in ("AAA", "BBB", "DDD", "EEE") if shard_of(name, 2) == shard) for shard in (0, 1)
    )
    for name in (stopped, running):
        list_market(cluster, name)
    pid = cluster.pids().processes["matcher-0"]
    with log_in(cluster, "A") as client:
        os.kill(pid, signal.SIGSTOP)
        client.submit(order("A", 1, stopped))
        client.send(order("A", 2, running))
        assert of_type(oc.Trade, client.send(order("A", 3, running, "sell")))
        os.kill(pid, signal.SIGKILL)
        assert events_of(drain(client)) == [oc.Accepted("A", "1", stopped)]


def fill_book(data):
    with Supervisor(data, SMALL), data.operator() as operator:
        list_market(data, "XYZ")
        for id in range(700):
            operator.submit(order("A", id, "XYZ"))
            if id % 100 == 0:
                drain(operator)
        drain(operator)
        wait_for(lambda: complete(parts_in(data.checkpoints)))


def test_bad_checkpoints_and_a_torn_tail_are_reported_and_lose_nothing(data):
    fill_book(data)
    for path in data.path.glob("checkpoints/*"):
        path.write_bytes(path.read_bytes()[:-9])
    journal = max(data.path.glob("journal/*.log"))
    journal.write_bytes(journal.read_bytes() + b"\0\0\0\0\0\0\7")
    with Supervisor(data, SMALL), data.operator() as operator:
        assert len(operator.send(oc.BookQuery("XYZ"))[0].bids) == 700
    said = " ".join(json.loads(line)["message"] for line in data.log_path.read_text().splitlines())
    assert "fails its checksum); falling back" in said
    assert "cut a torn tail of 7 bytes" in said


def test_a_damaged_event_log_is_written_again_for_a_client_that_resumes(data):
    fill_book(data)
    (events,) = data.path.glob(f"events/{shard_of('XYZ', 2)}-of-2-after-0/{segment_name(1)}")
    whole = events.read_bytes()
    events.write_bytes(whole[:2000] + bytes([whole[2000] ^ 16]) + whole[2001:])
    with Supervisor(data, SMALL):
        pids = data.pids()
        with log_in(data, "A", cursor=msgpack.encode([0, [[0]]])) as client:
            assert [event.id for event in receive_events(client, 700)] == [str(id) for id in range(700)]
        assert data.pids() == pids
        cli("journal", "verify", "--data", data.path)
    assert "it is being written again" in data.log_path.read_text()


def test_damage_stops_the_start_with_the_file_and_offset(data):
    fill_book(data)
    # A start reads only the files after the last checkpoint, so these orders must not be followed by one.
    with Supervisor(data, Config(shards=2, snapshot_every=0)), data.operator() as operator:
        for id in ("first", "second"):
            operator.send(order("A", id, "XYZ"))
    journal = max(path for path in data.path.glob("journal/*.log") if b"first" in path.read_bytes())
    journal.write_bytes(journal.read_bytes().replace(b"XYZ", b"XYY", 1))
    with pytest.raises(ClusterError, match=rf"{journal} is damaged at offset \d+"), Supervisor(data, SMALL):
        pass
    assert "is damaged at offset" in cli("journal", "verify", "--data", data.path, status=1).stderr


def test_a_full_disk_refuses_new_commands_and_acknowledges_none_falsely(cluster):
    stock, _ = list_market(cluster)
    pid, (journal,) = cluster.pids().processes["sequencer"], cluster.path.glob("journal/*")
    with log_in(cluster, "A") as client:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (journal.stat().st_size + 20, resource.RLIM_INFINITY))
        client.submit(order("A", "waits", stock))
        refused = []

        def is_refused():
            client.submit(order("A", client.unanswered, stock))
            refused.extend(events_of(client.receive(0.2)))
            return refused

        wait_for(is_refused)
        assert {event.reason for event in refused} == {"journal_full"}
        assert any("cannot be written" in process.note for process in status(cluster).processes)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        accepted = [event.id for event in of_type(oc.Accepted, events_of(drain(client)))]
        book = wait_for(lambda: of_type(oc.Book, client.send(oc.BookQuery(stock))))[0]
        assert [row.id for row in book.bids] == accepted
        assert accepted[0] == "waits"


def test_metrics_cover_every_role(cluster):
    list_market(cluster)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://{cluster.endpoint('metrics')}/metrics"
    ) as page:
        lines = dict(line.rsplit(" ", 1) for line in page.read().decode().splitlines() if line[0] != "#")
    for process in status(cluster).processes:
        labels = f'{{process="{process.name}",role="{process.role}"}}'
        assert lines[f"opencross_up{labels}"] == "1.0"
        assert {f"opencross_{name}{labels}" for name in ("positions_total", "lag", "queued")} <= lines.keys()
    assert float(lines['opencross_journal_sync_seconds_count{process="sequencer",role="sequencer"}']) >= 3
