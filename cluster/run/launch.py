"""The ways to bring a cluster up and down: for a block of code, in the foreground, or detached."""

import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Final

from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.logs import log_as
from opencross.cluster.run.patience import explained
from opencross.cluster.run.procfs import sharers_of
from opencross.cluster.run.supervisor import Supervisor

_STOP_WITHIN_S: Final = 10


@contextmanager
def private_cluster(config: Config, scenario_clock: bool = False) -> Iterator[DataDir]:
    """A ready cluster in a temporary directory. Both are gone when the block ends."""
    with private_supervisor(config, scenario_clock) as supervisor:
        yield supervisor.data


@contextmanager
def private_supervisor(config: Config, scenario_clock: bool = False) -> Iterator[Supervisor]:
    """The same, for a caller that is to start the market later or to restart a process."""
    with tempfile.TemporaryDirectory(prefix="opencross-") as path:
        data = DataDir(path)
        with Supervisor(data, config, scenario_clock) as supervisor, explained(data):
            if config.market is not None:
                supervisor.start_market(config.market)
            yield supervisor


def run_until_stopped(supervisor: Supervisor, when_ready: Callable[[], None]) -> None:
    """Runs a cluster until Ctrl-C, SIGTERM or SIGHUP."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        numbers.append(signal.SIGHUP)

    def interrupt(*_: object) -> None:
        # A second Ctrl-C must not cut the tidying short.
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in numbers:
        signal.signal(number, interrupt)
    with suppress(KeyboardInterrupt), supervisor:
        supervisor.hold_lock_until_exit()
        when_ready()
        log_as("supervisor")
        threading.Event().wait()


def detach(serve: Callable[[Callable[[], None]], None], data: DataDir) -> int | None:
    """Forks. The child calls `serve`, which calls its argument once the cluster is ready; it gets None.

    The parent gets an exit status at that moment, or when the child fails. Until then they share a terminal.
    """
    read_end, write_end = os.pipe()
    child = os.fork()
    if child:
        os.close(write_end)
        try:
            ready = os.read(read_end, 1)
        except KeyboardInterrupt:
            os.kill(child, signal.SIGTERM)
            os.waitpid(child, 0)
            raise
        return 0 if ready else os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) or 1

    def let_go() -> None:
        sys.stdout.flush()
        with open(os.devnull, "rb") as nothing, data.log_path.open("ab") as log:
            for source, target in ((nothing, 0), (log, 1), (log, 2)):
                os.dup2(source.fileno(), target)
        # If the launcher was killed meanwhile, this raises, and the cluster that nobody knows of stops.
        os.write(write_end, b"!")

    os.close(read_end)
    os.setsid()
    serve(let_go)
    return None


def stop(data: DataDir) -> bool:
    """Stops the cluster and waits until its last process has gone. False if it was not running."""
    was_running, layout = data.is_running(), data.earlier_layout()
    # The kernel knows who holds the lock, even if pids.json is damaged or stale.
    holders, pids = sharers_of(data.lock_path), data.pids()
    asked = {pids.supervisor} if pids and pids.supervisor in holders else holders
    _signal(asked, signal.SIGTERM, signal.SIGCONT)
    if layout.containers if layout else (data.path / "node.toml").exists():
        from opencross.cluster.deploy.containers import remove_containers

        # Compose may have started them, and those that have exited hold no lock.
        try:
            remove_containers(data)
        except ClusterError:
            if was_running:
                raise
    for _ in range(2):
        deadline = time.monotonic() + _STOP_WITHIN_S
        while time.monotonic() < deadline:
            if not data.is_running():
                return was_running
            time.sleep(0.02)
        # Every role is built to be killed at any moment.
        _signal(holders := sharers_of(data.lock_path), signal.SIGKILL)
    who = f"processes {sorted(holders)} outlive SIGKILL" if holders else "another command or user holds it"
    raise ClusterError(f"the cluster in {data.path} has not stopped within {2 * _STOP_WITHIN_S} s: {who}")


def _signal(pids: set[int], *numbers: int) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            for number in numbers:
                os.kill(pid, number)
