"""The real sequencer nodes on real NATS servers, stepped by the test so that it can hang one."""

import errno
import os
import signal
import time
from contextlib import ExitStack, closing

import pytest
from live import wait_for
from nats_servers import NatsServer, nats_cluster

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.journal_home import StreamHome, home_of
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.disk import DiskFile
from opencross.sequencer.log.log import DamagedFile, Log
from opencross.sequencer.node import SequencerNode
from opencross.sequencer.replicated import journal as journal_module
from opencross.sequencer.replicated.copy import WrongStream, open_copy
from opencross.sequencer.replicated.jetstream import Stream, Unavailable
from opencross.sequencer.replicated.journal import ReplicatedJournal
from opencross.sequencer.replicated.standby import StandbyNode
from opencross.sequencer.stream.wire import Ack, Submit

STANDBY = "sequencer-standby"


class Sequencer:
    """Wired as its role is. It is its own network, and keeps what it sends."""

    def __init__(self, data, name, urls, stream, replicas=1):
        home, folder = StreamHome(data, stream), data.journal_of(name)
        self.log = Log(folder) if home.stream_id() is None else open_copy(folder)
        self.stream = Stream(urls, stream, replicas)
        self.journal = ReplicatedJournal(self.stream, self.log, home, data.path.name, name != STANDBY)
        self.node = StandbyNode(
            self.stream,
            self.journal,
            lambda: SequencerNode(self, self.log, time.time_ns, self.journal.append),
        )
        self.acknowledged = 0
        self.is_closed = False

    def send(self, _peer, message):
        if isinstance(message, Ack):
            self.acknowledged = message.number

    def close(self):
        if not self.is_closed:
            self.is_closed = True
            self.stream.close()

    @property
    def health(self):
        return self.node.health()

    def payloads(self):
        return [block.payload for block in self.log.blocks(self.log.floor()) if block.payload]


def run(sequencers, until, sending=None):
    def turn():
        for each in sequencers:
            if sending:
                each.node.receive(b"risk", sending)
            each.node.step(time.monotonic_ns())
        return until()

    return wait_for(turn, 60)


def batch(number, size=1):
    return Submit(0, number, number, 1, bytes([number]) * size, 0)


def store(sequencers, number, size=1):
    run(sequencers, lambda: any(each.acknowledged == number for each in sequencers), batch(number, size))


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with NatsServer(tmp_path_factory.mktemp("nats")) as server:
        yield server


@pytest.fixture
def stream(tmp_path):
    return tmp_path.name


@pytest.fixture
def start(shared_server, tmp_path, stream):
    with ExitStack() as running:

        def start(name="sequencer", venue="venue", urls=(shared_server.url,), stream=stream, replicas=1):
            made = Sequencer(DataDir(tmp_path / venue), name, urls, stream, replicas)
            return running.enter_context(closing(made))

        yield start


def start_pair(start, **options):
    leader, standby = pair = start(**options), start(STANDBY, **options)
    run(pair, lambda: leader.journal.is_leading and standby.health.ready)
    return pair


def test_a_leader_that_hangs_is_replaced_and_its_late_append_is_not_stored(start):
    old, new = pair = start_pair(start)
    store(pair, 1)
    # Sent once only: the new leader has overheard it. The old one's connection and threads live on.
    new.node.receive(b"risk", batch(2))
    run([new], lambda: new.acknowledged == 2)
    with pytest.raises(journal_module.Stalled):
        old.journal.append([Block(2, 2, 0, b"late")])
    store(pair, 3)
    run(pair, lambda: old.log.head == 3)
    assert old.payloads() == new.payloads() == [b"\1", b"\2", b"\3"]
    assert old.health.standby and not new.health.standby


def test_a_standby_that_was_itself_held_up_does_not_take_over(start):
    _, standby = pair = start_pair(start)
    # As when the whole machine pauses, and the standby is the first to wake.
    wait_for(lambda: standby.journal.silent_s > journal_module.SILENCE_S)
    standby.node.step(time.monotonic_ns())
    assert standby.health.standby
    store(pair, 1)
    run(pair, lambda: standby.log.head == 1)


def test_a_full_stream_refuses_also_after_a_failover_and_goes_on_when_there_is_room(
    start, shared_server, stream
):
    old, new = pair = start_pair(start)
    store(pair, 1, 5000)
    shared_server.edit(stream, max_bytes=shared_server.info(stream).state.bytes + 10)
    run(pair, lambda: "has no room" in old.health.trouble and old.health.stalled, batch(2))
    run([new], lambda: "the journal cannot be written" in new.health.trouble, batch(2))
    shared_server.edit(stream, max_bytes=-1)
    store([new], 2)
    run([new], lambda: not new.health.trouble)
    assert new.payloads() == [b"\1" * 5000, b"\2"]


def test_an_outage_is_named_and_outlasted_and_an_append_in_doubt_is_stored_once(start, tmp_path, monkeypatch):
    with NatsServer(tmp_path / "nats") as server:
        leader, standby = pair = start_pair(start, urls=[server.url])
        server.process.send_signal(signal.SIGSTOP)
        run([leader], lambda: leader.health.stalled, batch(1))
        assert "cannot be written" not in leader.health.trouble  # So commands wait, and are not refused.
        server.process.send_signal(signal.SIGCONT)
        store(pair, 1)

        server.kill()
        run(pair, lambda: all("cannot connect to NATS" in each.health.trouble for each in pair))
        monkeypatch.setattr(journal_module, "PATIENCE_S", 0)
        run(pair, lambda: any("cannot be written" in each.health.trouble for each in pair), batch(2))
        server.start()
        store(pair, 2)
        run(pair, lambda: leader.log.head == standby.log.head and not any(e.health.trouble for e in pair))
        assert leader.payloads() == standby.payloads() == [b"\1", b"\2"]


def test_a_lost_replica_is_named_while_appends_go_on(start, tmp_path, stream):
    with nats_cluster(tmp_path) as servers:
        leader = start(urls=[each.url for each in servers.values()], replicas=3)
        store([leader], 1)
        lost = servers["n0"].info(stream).cluster.replicas[0].name
        servers[lost].kill()
        run([leader], lambda: f"has lost its replica on {lost}" in leader.health.trouble)
        store([leader], 2)
        assert leader.health.ready and not leader.health.stalled


def test_a_sequencer_with_a_full_disk_is_not_ready_and_catches_up_later(start, monkeypatch):
    leader, standby = pair = start_pair(start)
    full = [standby.log]

    def write(file, offset, data, real=DiskFile.write):
        if any(file is log._tail.file for log in full):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(file, offset, data)

    monkeypatch.setattr(DiskFile, "write", write)
    store(pair, 1)
    run(pair, lambda: not standby.health.ready and "No space left" in standby.health.trouble)
    full.append(leader.log)
    run(pair, lambda: "the journal cannot be written" in leader.health.trouble, batch(2))
    full.clear()
    store(pair, 2)
    run(pair, lambda: standby.health.ready and leader.payloads() == standby.payloads() == [b"\1", b"\2"])


def test_an_edited_stream_still_serves_and_one_that_discards_is_named(start, shared_server, stream):
    first = start()
    store([first], 1)
    first.close()
    shared_server.edit(stream, description="ours", max_age=86_400, max_msg_size=1000)
    again = start()
    store([again], 2, 5000)
    run([again], lambda: "is set to discard old messages" in again.health.trouble)


@pytest.mark.parametrize(
    ("login", "cause"), [("u:hunter2@", "was refused"), ("u:hun/ter2@", "not a NATS URL")]
)
def test_a_wrong_password_stops_the_start_and_is_never_shown(start, tmp_path, caplog, login, cause):
    with NatsServer(tmp_path / "nats", "authorization { user: u, password: right }", login) as server:
        with pytest.raises(Unavailable, match=f"NATS at {server.address}: .*{cause}") as refusal:
            run([start(urls=[server.url])], lambda: False)
        assert "ter2" not in str(refusal.value) + caplog.text


def test_the_stream_of_another_cluster_is_refused_and_left_alone(start, shared_server, stream, tmp_path):
    theirs, ours = start(venue="theirs", stream=f"{stream}-2"), start()
    store([theirs], 1)
    store([ours, theirs], 1)
    store([ours], 1)
    ours.close()
    before = shared_server.info(f"{stream}-2").state.last_seq
    with pytest.raises(WrongStream, match="in use by another cluster"):
        run([theirs, start(venue="new", stream=f"{stream}-2")], lambda: False)
    theirs.close()
    with pytest.raises(WrongStream, match="is not the one that holds"):
        run([start(stream=f"{stream}-2")], lambda: False)
    (tmp_path / "venue" / "jetstream.json").unlink()
    with pytest.raises(WrongStream, match="does not hold the history"):
        run([start(stream=f"{stream}-2")], lambda: False)
    assert shared_server.info(f"{stream}-2").state.last_seq == before


def test_a_move_that_is_cut_short_at_each_step_is_finished_and_nobody_leads_before(start, tmp_path):
    data = DataDir(tmp_path / "venue")
    blocks = [Block(n, n, n, bytes([n]) * size) for n, size in enumerate([200_000, 700_000, 9, 200_000], 1)]
    with closing(Log(data.journal_of("sequencer"))) as log:
        log.append(blocks, sync=True)
    standby, starts = start(STANDBY), 0
    while home_of(data) is None:
        assert standby.log.head == 0 and not standby.health.ready
        with closing(start()) as mover:
            run([standby, mover], lambda: mover.journal.to_move or home_of(data))
        starts += 1
    assert starts > 3
    run([standby], lambda: standby.journal.is_leading)
    assert [each.pack() for each in standby.log.blocks()] == [each.pack() for each in blocks]


def test_a_damaged_copy_is_written_again_from_the_stream(start):
    first = start()
    for number in (1, 2, 3):
        store([first], number, 100)
        first.log.end_file()
    first.close()
    files = sorted(first.log.folder.path.glob("*.log"))
    for file in (files[0], files[2]):
        file.write_bytes(file.read_bytes()[:-1] + b"?")
    again = start()
    store([again], 4, 100)
    with pytest.raises(DamagedFile) as damage:
        again.payloads()
    wait_for(lambda: again.journal.copy.mend(damage.value))
    assert again.payloads() == [bytes([number]) * 100 for number in (1, 2, 3, 4)]
