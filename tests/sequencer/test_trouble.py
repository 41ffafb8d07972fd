"""The real nodes over the simulation's disk and clock, with one fault at a time."""

import random
import subprocess
import sys
from contextlib import closing
from decimal import Decimal

import pytest
from fakes import FakeFolder
from msgspec import msgpack
from simulated import day
from simulated.clients import NativeClient
from simulated.world import World

import opencross as oc
from opencross._records.lanes import REPORTS, SHARDS
from opencross.risk.sessions import SCHEDULE, forget_old_sessions
from opencross.risk.state import RiskState
from opencross.sequencer.clock import JournalClock
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import Log
from opencross.sequencer.log.segment import segment_name
from opencross.sequencer.stream.serve import FRAME_BYTES, LogServer
from opencross.sequencer.stream.wire import MS, SECOND, Blocks, Follow

FROM_THE_START = msgpack.encode([0, [[0]]])


@pytest.fixture
def world():
    with closing(World(random.Random(0), shards=2)) as world:
        day.set_up(world)
        for number in range(120):
            world.clients[day.FREE].ask(order(number))
        yield world


def order(id, symbol="AAA", by=day.FREE):
    return oc.Order(by, str(id), symbol, "buy", 1, Decimal("0.50"))


def trouble(world, name):
    return world.processes[name].node.health().trouble


def accepted_since_the_start(world):
    late = world.clients["late"] = NativeClient(world, day.FREE, cursor=FROM_THE_START)
    late.ask(oc.ArmQuery(day.FREE))
    return [event.id for each in late.reports for event in each.events if isinstance(event, oc.Accepted)]


def flip(folder, name):
    folder.files[name].data[-5] ^= 1


def spoil_preamble(folder, name):
    folder.files[name].data[3] ^= 1


def cut_short(folder, name):
    folder.files[name].truncate(16)


def remove(folder, name):
    folder.remove(name)


@pytest.mark.parametrize("spoil", [flip, spoil_preamble, cut_short, remove])
@pytest.mark.parametrize("which", [0, 2, -1])
def test_a_damaged_event_log_is_written_again(world, spoil, which):
    world.lose_power(2)
    folder = max(world.root.child("events").folders.values(), key=lambda each: len(each.all_files()))
    spoil(folder, [name for name in folder.names() if folder.files[name].size() > 16][which])
    assert accepted_since_the_start(world) == [str(number) for number in range(120)]
    assert [trouble(world, f"matcher-{index}") for index in range(2)] == ["", ""]
    assert list(Log(folder, writable=False).blocks())


def test_a_damaged_journal_file_turns_away_only_those_who_need_it(world, caplog):
    flip(world.root.child("journal"), segment_name(1))
    world.lose_power(2)
    world.settle()
    lives = dict(world.processes)
    with pytest.raises(AssertionError, match="no longer kept"):
        accepted_since_the_start(world)
    del world.clients["late"]
    assert f"{segment_name(1)} is damaged at offset" in trouble(world, "sequencer")
    assert trouble(world, "sequencer") in caplog.text
    assert world.clients[day.FREE].ask(order("after")) == [oc.Accepted(day.FREE, "after", "AAA")]
    assert world.processes == lives


def test_with_a_full_disk_and_a_full_window_a_new_command_is_refused(world):
    free, gateway = world.clients[day.FREE], world.processes["gateway"].node
    world.cut_links.add(("sequencer", "gateway"))
    world.root.disk.is_full = True
    while not gateway.full:
        free.send(order(f"waits-{free.sent}"))
        world.run_for(MS)
    world.cut_links.clear()
    other = world.clients[day.CAPPED]
    other.send(order(1, by=day.CAPPED))
    world.run_until(lambda: other.is_settled, "no answer")
    assert [event.reason for event in other.reports[-1].events] == ["journal_full"]
    assert "No space left" in trouble(world, "sequencer")
    world.root.disk.is_full = False
    world.settle()
    assert trouble(world, "sequencer") == ""


def test_a_cursor_from_a_history_that_was_cut_is_refused_however_long_the_journal_grows(world):
    backup = {name: bytes(file.data) for name, file in world.root.child("journal").files.items()}
    world.clients[day.FREE].ask(order("lost"))
    cursor = world.clients[day.FREE].session.cursor
    world.lose_power(2)
    world.root.folders.clear()
    for name, data in backup.items():
        world.root.child("journal").create(name, data)
    other = NativeClient(world, day.FREE)
    world.clients = {"other": other}
    for number in range(10):
        other.ask(order(f"new-{number}"))
    world.clients["late"] = NativeClient(world, day.FREE, cursor=cursor)
    with pytest.raises(AssertionError, match="history that this exchange's journal does not have"):
        world.settle()


def test_a_clock_that_goes_back_is_named_until_it_has_caught_up(world):
    world.epoch_ns -= 2 * SECOND
    world.run_until(lambda: "the wall clock has gone back 2 s" in trouble(world, "sequencer"), "not named")
    world.run_until(lambda: not trouble(world, "sequencer"), "it never caught up")


def test_the_journal_clock_runs_on_while_the_wall_clock_is_behind():
    clock = JournalClock(iter([1000, 10, 20, 1500]).__next__, 0)
    assert [clock.read(now_ns) for now_ns in (0, 100, 200, 300)] == [1000, 1090, 1180, 1500]


def test_a_slow_sync_does_not_put_the_journal_clock_ahead():
    clock = JournalClock(iter([1000, 1500, 1510]).__next__, 0)
    assert [clock.read(now_ns) for now_ns in (0, 0, 510)] == [1000, 1500, 1510]


def test_the_trouble_of_a_leader_that_has_been_replaced_is_ignored(world):
    gateway = world.processes["gateway"].node
    gateway.receive("sequencer", Blocks(1, 5, 0, [], trouble="NATS is unreachable"))
    assert gateway.dispatch.trouble == ""
    gateway.receive("sequencer", Blocks(1, 10**6, 0, [], trouble="NATS is unreachable"))
    assert gateway.dispatch.trouble == "NATS is unreachable"


def test_a_slow_shard_paces_the_intake_and_a_silent_one_does_not():
    class Nowhere:
        def send(self, *_):
            pass

    log = Log(FakeFolder())
    server = LogServer(Nowhere(), log)

    def confirm(position, now_ns):
        server.receive(b"shard", Follow(0, position, False, True, SHARDS))
        server.step(now_ns)

    confirm(0, MS)
    log.append([Block(first, first + 999, 0, b"") for first in range(1, 50_000, 1000)], sync=False)
    for turn in range(1, 5):
        confirm(turn * 1000, turn * 200 * MS)
        assert server.lag() == 50_000 - turn * 1000
    server.step(1100 * MS)
    assert server.lag() == 0


def test_sessions_are_kept_in_order_of_last_use():
    state = RiskState()
    for number, session in enumerate("abcaab"):
        state.note_use(session, number)
    assert list(state.sessions.items()) == [("c", 2), ("a", 4), ("b", 5)]


def test_one_login_cannot_push_out_the_sessions_of_another():
    sessions = {SCHEDULE: 1, f"{0:016x}quiet": 1} | {f"{number:016x}busy": 1 for number in range(200)}
    forget_old_sessions(sessions, most=100)
    assert list(sessions) == [
        SCHEDULE,
        f"{0:016x}quiet",
        *[f"{number:016x}busy" for number in range(112, 200)],
    ]


def test_clients_that_catch_up_take_turns_and_a_live_follower_waits_for_none():
    class Peers:
        def send(self, peer, message):
            served.extend([peer] * bool(message.blocks))

    log, served = Log(FakeFolder()), []
    log.append(
        [Block(first, first + 999, 0, bytes(FRAME_BYTES)) for first in range(1, 8000, 1000)], sync=False
    )
    server = LogServer(Peers(), log)
    for peer in (b"one", b"other"):
        server.receive(peer, Follow(0, 0, True, False, REPORTS, background=True))
    server.receive(b"live", Follow(0, 7000, True, False, REPORTS))
    assert [server.step(MS) for _ in range(4)] == [MS] * 4
    assert served == [b"live", b"other", b"one", b"other", b"one"]


def test_a_damaged_mark_of_a_prune_is_read_from_the_files_that_are_left():
    folder = FakeFolder()
    Log(folder, start=40).append([Block(41, 41, 0, b"")], sync=True)
    folder.create("pruned", b"\0\0\0")
    assert Log(folder).floor() == 40


def test_a_checkpoint_that_fails_is_named_until_one_succeeds():
    program = """if True:
        from opencross.sequencer.process.fork import Forker
        fork = Forker()
        for job, wanted in ((lambda: open("/dev/full", "wb", 0).write(b"x"), True), (lambda: None, False)):
            while not fork(job):
                pass
            while bool(fork.trouble()) != wanted:
                pass
            print(repr(fork.trouble()))
    """
    said = subprocess.check_output([sys.executable, "-P", "-c", program], text=True, timeout=60)
    assert said.splitlines() == ["'the last checkpoint failed: No space left on device'", "''"]


def test_the_events_of_an_earlier_shard_count_are_made_again_if_they_are_lost(world):
    world.lose_power(3)
    world.clients[day.FREE].ask(order(120))
    events = world.root.child("events")
    assert "0-of-3-after-0" not in events.names()
    world.lose_power(3)
    del events.folders["0-of-2-after-0"]
    assert accepted_since_the_start(world) == [str(number) for number in range(121)]
