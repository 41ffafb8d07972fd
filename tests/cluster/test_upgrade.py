"""Data directories that release 0c3b279 wrote, in format 1, give users all that they gave under that release.

tests/fixtures/format-1/README.md says what they hold.
"""

import os
import select
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from live import OPENCROSS, cli, wait_for
from msgspec import structs
from upgrade import Visit, kill_family, load_expected, unpacked

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.supervisor import Supervisor

# Every start writes these, whatever it does to the history.
HOUSEKEEPING = ("lock", "cluster.log", "cluster.json", "pids.json", "watch")


@pytest.fixture
def data(name, tmp_path):
    with unpacked(name, tmp_path, Path(sys.executable).with_name("nats-server")) as path:
        yield DataDir(path)


@pytest.fixture
def expected(name):
    return load_expected(name)


def started(data, **changes):
    return Supervisor(data, structs.replace(data.layout().config, **changes))


def assert_becomes(read, wanted):
    """Risk and the feed follow the shards, and may be behind at first."""
    deadline = time.monotonic() + 20
    while (found := read()) != wanted and time.monotonic() < deadline:
        pass
    assert found == wanted


def assert_opens_whole(data, expected, **changes):
    with started(data, **changes):
        visit = Visit(OPENCROSS, data.path, expected["saved"])
        assert_becomes(visit.state, expected["state"])
        assert_becomes(visit.feed, expected["feed"])
        assert visit.export()[: len(expected["export"])] == expected["export"]
        assert visit.statements() == expected["statements"]
        assert visit.roles() == expected["roles"]
        assert_clients_resume(visit, expected)
        assert_fix_resumes(visit, expected)
        assert_trading_goes_on(visit, expected)
    assert cli("journal", "verify", "--data", data.path).stdout.startswith("agreed")


def assert_clients_resume(visit, expected):
    for label, place in expected["saved"]["places"].items():
        reports = visit.resume(place)
        assert reports == expected["reports"][label], label
        # Those that were sent again were known as duplicates or, if the crash had lost them, taken once.
        for number, _ in place["resend"]:
            assert number in place["queries"] or reports["done"].count(number) == 1, label


def as_compared(sessions):
    """Since format 1, a new report has another form of ExecID, and a drop copy has its order's own ids."""
    changed = {"FIX": {"17"}, "COPY": {"17", "37", "11", "44"}}
    return {
        name: [
            {tag: value for tag, value in each.items() if "34" in each or tag not in changed[name]}
            for each in messages
        ]
        for name, messages in sessions.items()
    }


def assert_fix_resumes(visit, expected):
    sessions = visit.fix()
    assert as_compared(sessions) == as_compared(expected["fix"])
    # The fill of 10 had been delivered, that of 30 was waiting, and that of 7 is new. The trader asked
    # for everything again. The drop copy reset its numbers, and so gets only what it had not been sent.
    fills = {name: [each["32"] for each in messages if "32" in each] for name, messages in sessions.items()}
    assert fills == {"FIX": ["10", "30", "7"], "COPY": ["30", "7"]}


def assert_trading_goes_on(visit, expected):
    assert visit.trade_on() == expected["trading"]
    # Old orders have filled or gone, and what they had reserved is free.
    before, after = (expected[when]["accounts"]["LIM"]["reserved"] for when in ("state", "state_after"))
    assert before != after == "0"
    assert_becomes(visit.state, expected["state_after"])
    assert_becomes(visit.feed, expected["feed_after"])


@pytest.mark.parametrize("name", ["stopped", "jetstream"])
def test_it_opens_whole(data, expected):
    assert_opens_whole(data, expected)


@pytest.mark.parametrize("name", ["crashed"])
def test_a_crashed_one_opens_whole_and_keeps_what_is_traded_afterwards(data, expected):
    assert_opens_whole(data, expected)
    with started(data):
        visit = Visit(OPENCROSS, data.path, expected["saved"])
        assert_becomes(visit.state, expected["state_after"])
        assert_becomes(visit.feed, expected["feed_after"])


@pytest.mark.parametrize(("name", "shards"), [("stopped", 1), ("crashed", 3), ("jetstream", 1)])
def test_it_opens_whole_with_another_shard_count(data, expected, shards):
    assert_opens_whole(data, expected, shards=shards)


@pytest.mark.parametrize("name", ["jetstream"])
def test_it_opens_whole_from_a_backup_of_the_stream(data, expected):
    for folder in ("journal", "journal-standby", "events", "snapshots"):
        shutil.rmtree(data.path / folder)
    assert_opens_whole(data, expected)


class Listing:
    """A directory's folders, and each file's inode, size and time."""

    def __init__(self, path):
        self.folders, self.files = set(), {}
        for parent, folders, names in os.walk(path):
            folders[:] = [each for each in folders if each not in HOUSEKEEPING]
            self.folders.update(Path(parent, each) for each in folders)
            for file in (Path(parent, each) for each in names if not each.startswith(HOUSEKEEPING)):
                with suppress(FileNotFoundError):
                    found = file.stat()
                    self.files[file] = (found.st_ino, found.st_size, found.st_mtime_ns)


def changed_files(old, new):
    return {
        file for file in old.files.keys() | new.files.keys() if old.files.get(file) != new.files.get(file)
    }


def new_folders(old, new):
    return new.folders - old.folders


def old_files_gone(old, new):
    """Removed, moved away or replaced."""
    return {file for file, (inode, *_) in old.files.items() if new.files.get(file, [None])[0] != inode}


def kill_starts(data, signs, most):
    """Kills each start at the first of `signs` that no earlier one showed, until one gets as far as ready."""
    old, seen = Listing(data.path), set()
    for _ in range(most):
        with subprocess.Popen([OPENCROSS, "up", "--data", data.path], stderr=subprocess.PIPE) as launcher:
            try:
                ready = watch(launcher, lambda: signs(old, Listing(data.path)) - seen)
            finally:
                kill_family(launcher)
        wait_for(lambda: not data.is_running())
        seen.update(signs(old, Listing(data.path)))
        if ready:
            return


def watch(launcher, happened):
    """Whether it was ready before that happened. There is no pause here: the moment may be very short."""
    said, deadline = b"", time.monotonic() + 60
    while not happened():
        assert time.monotonic() < deadline, said
        if select.select([launcher.stderr], [], [], 0)[0]:
            more = os.read(launcher.stderr.fileno(), 65536)
            assert more, f"the start failed: {said.decode()}"
            said += more
            if b"ready: " in said:
                return True
    return False


@pytest.mark.parametrize(
    ("name", "signs", "most"),
    [
        ("crashed", changed_files, 2),
        ("crashed", new_folders, 10),
        ("stopped", old_files_gone, 6),
        ("jetstream", changed_files, 1),
    ],
)
def test_it_opens_whole_after_its_first_starts_are_killed(data, expected, signs, most):
    kill_starts(data, signs, most)
    assert_opens_whole(data, expected)
