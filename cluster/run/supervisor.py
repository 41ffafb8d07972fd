"""Starts a cluster's processes, replaces those that die or freeze, and stops them."""

import fcntl
import logging
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Final, Self

from msgspec import structs

from opencross.clients.session import split_address
from opencross.cluster.run.config import Config, Market
from opencross.cluster.run.datadir import DataDir, Pids
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.journal_home import check_home
from opencross.cluster.run.layout import MARKET, MONITOR, Layout, on_one_host
from opencross.cluster.run.lifeline import spawn
from opencross.cluster.run.logs import last_message, warning_line
from opencross.cluster.run.market.settings import check_settings
from opencross.cluster.run.patience import PATIENCE_S, Patience
from opencross.cluster.run.vigil import LOOK_S, Vigil
from opencross.sequencer.process.caller import probe

_STEADY_S: Final = 10
_LONGEST_DELAY_S: Final = 10
_DIES_WITHIN_S: Final = 5
_CHECK_EVERY_S: Final = 3

logger: Final = logging.getLogger("opencross")


class Supervisor:
    """As a context manager: a cluster that is ready on entry and gone on exit."""

    watch_s = LOOK_S

    def __init__(self, data: DataDir, config: Config, scenario_clock: bool = False) -> None:
        self.data = data
        self.config = config
        self._scenario_clock = scenario_clock
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._vigils: dict[str, Vigil] = {}
        self._pids: dict[str, int] = {}
        self._started_at: dict[str, float] = {}
        self._delays_s: dict[str, float] = {}
        self._due: dict[str, float] = {}
        self._stopping = threading.Event()
        self._changing = threading.Lock()  # The watcher's thread starts processes too.
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        data = self.data
        with ExitStack() as cleanup:
            self._lock = cleanup.enter_context(data.lock())
            check_home(data, self.config)
            data.save_pids(None)  # A killed launcher's, which may be other processes' by now.
            cleanup.callback(data.save_pids, None)
            self._log = cleanup.enter_context(data.log_path.open("ab", buffering=0))
            self._log_start = self._log.tell()
            data.records.clear()
            for damage in data.damage():
                self.warn(f"{damage}; it is being written again")
            cleanup.callback(self.stop_all)
            self.layout = self.plan(data.earlier_layout())
            data.save_layout(self.layout)
            data.operator_secret()
            # Nodes in containers take it shared.
            fcntl.flock(self._lock, fcntl.LOCK_SH)
            for name in self.names():
                self._launch(name)
            self._wait_until_ready()
            watcher = threading.Thread(target=self._watch, daemon=True)
            watcher.start()
            cleanup.callback(watcher.join)
            cleanup.callback(self._stopping.set)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def hold_lock_until_exit(self) -> None:
        """So that whoever waits for the cluster to stop waits for this process too."""
        os.dup(self._lock.fileno())

    def start_market(self, market: Market) -> None:
        """Returns once it has begun. It starts after the rest, so that a chain can be listed first."""
        if MARKET in self._pids:
            raise ClusterError("the market is already running")
        check_settings(market)
        if market != self.config.market:
            self.config = self.layout.config = structs.replace(self.config, market=market)
            self.data.save_layout(self.layout)
        with self._changing:
            self._launch(MARKET)
        self._await(MARKET)

    def restart(self, name: str) -> None:
        """Kills a process, as a crash would, and returns when its successor is ready."""
        if name not in self._processes:
            raise ClusterError(f"there is no process {name!r}; there are {', '.join(self._processes)}")
        with self._changing:
            self._processes[name].kill()
            self._processes[name].wait()
            _close_lifeline(self._processes[name])
            self.data.records.replaced(name)
            self._launch(name)
        self._await(name)

    def plan(self, earlier: Layout | None) -> Layout:
        if earlier is not None:
            _remove_sockets(earlier)
        # Not in the data directory, or under a long TMPDIR: a socket's path may have only about 100 bytes.
        base = tempfile.gettempdir()
        sockets = Path(tempfile.mkdtemp(prefix="opencross-sockets-", dir=base if len(base) < 50 else "/tmp"))
        try:
            return on_one_host(
                self.config, sockets, earlier.endpoints if earlier else {}, self._scenario_clock
            )
        except ClusterError:
            sockets.rmdir()
            raise

    def names(self) -> list[str]:
        """Those that start together."""
        return [*self.layout.inner, *[MONITOR] * (not self._scenario_clock)]

    def start(self, name: str) -> int:
        """Returns its process id."""
        if name not in self._vigils:
            self._vigils[name] = Vigil(name, self.data.records, self.warn)
        vigil = self._vigils[name]
        vigil.begin()
        process = spawn(
            "opencross.cluster.run.node",
            [name, str(self.data.path), str(vigil.pipe)],
            stdout=self._log,
            stderr=self._log,
            pass_fds=[self._lock.fileno(), vigil.pipe],
        )
        self._processes[name] = process
        return process.pid

    def dead(self) -> dict[str, str]:
        """Those that have stopped, each with the cause. Those that have frozen are killed."""
        found = {}
        for name, process in self._processes.items():
            if process.poll() is None:
                self._vigils[name].look(process.pid)
            else:
                _close_lifeline(process)
                found[name] = self._vigils[name].verdict or self._last_words(name, process.returncode)
        return found

    def stop_all(self) -> None:
        for process in self._processes.values():
            process.kill()
        deadline = time.monotonic() + _DIES_WITHIN_S
        for name, process in self._processes.items():
            try:
                process.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                self.warn(f"{name} (process {process.pid}) has been killed, and the kernel still holds it")
            _close_lifeline(process)
        for vigil in self._vigils.values():
            vigil.close()
        if hasattr(self, "layout"):
            _remove_sockets(self.layout)

    def warn(self, text: str) -> None:
        """In the cluster's log, and in this program's own if that is another."""
        with suppress(OSError):
            if not os.path.sameopenfile(2, self._log.fileno()):
                self._log.write(warning_line("supervisor", text))
        logger.warning("%s", text)

    def _last_words(self, name: str, status: int) -> str:
        if status < 0:
            return f"killed by signal {-status}"
        with suppress(OSError), self.data.log_path.open("rb") as log:
            log.seek(max(self._log_start, log.seek(0, os.SEEK_END) - 65536))
            if said := last_message(log.read(), name):
                return said
        return f"exit status {status}"

    def _launch(self, name: str) -> None:
        self._due.pop(name, None)
        self._started_at[name] = time.monotonic()
        self.data.records.started(name)
        self._pids[name] = self.start(name)
        with suppress(OSError):  # On a full disk the restart matters more than its record.
            self.data.save_pids(Pids(os.getpid(), self._pids))

    def _wait_until_ready(self) -> None:
        waiting, key = dict(self.layout.inner), self.layout.key()
        patience, began_s, checked_s = Patience(self.data, "the cluster is not ready"), time.monotonic(), 0.0
        while waiting or (MONITOR in self._pids and not self._is_ready(MONITOR)):
            for name, said in self.dead().items():
                raise ClusterError(f"{name} has stopped: {self.data.records.failed(name, said)}")
            for name, health in probe(waiting, 0.5 if key else 0.1, key).items():
                if health.ready:
                    del waiting[name]
            if waiting and (waited_s := time.monotonic() - began_s) >= checked_s + _CHECK_EVERY_S:
                checked_s = waited_s
                patience.check(waited_s)
            time.sleep(0.02)  # They answer at once while they replay, and need the processor.

    def _await(self, name: str) -> None:
        """One process of a running cluster, for as long as it is working."""
        before, deadline_s = self.data.records[name].restarts, time.monotonic() + PATIENCE_S
        while not self._is_ready(name):
            record = self.data.records[name]
            if record.down or record.restarts > before:
                raise ClusterError(f"{name} has stopped: {record.cause}")
            if record.working:
                deadline_s = time.monotonic() + PATIENCE_S
            elif time.monotonic() > deadline_s:
                raise ClusterError(f"{name} is not ready after {PATIENCE_S} s")
            time.sleep(0.02)

    def _is_ready(self, name: str) -> bool:
        if name == MARKET:
            return self.data.market.is_running()
        if name == MONITOR:
            return _accepts(self.layout.endpoints["metrics"])
        health = probe({name: self.layout.inner[name]}, 0.5, self.layout.key()).get(name)
        return health is not None and health.ready

    def _watch(self) -> None:
        trouble = ""
        while not self._stopping.wait(self.watch_s):
            try:
                with self._changing:
                    for name, said in self.dead().items():
                        self._revive(name, said)
                trouble = ""
            except Exception as error:  # Nothing would start this thread again.
                if repr(error) != trouble:
                    self.warn(f"the processes cannot be watched: {error}")
                trouble = repr(error)

    def _revive(self, name: str, said: str) -> None:
        """At once if it had been running well, and ever later if it keeps dying."""
        now = time.monotonic()
        if name not in self._due:
            steady = now - self._started_at[name] >= _STEADY_S
            delay_s = 0 if steady else min(2 * self._delays_s.get(name, 0) + 0.1, _LONGEST_DELAY_S)
            self._delays_s[name], self._due[name] = delay_s, now + delay_s
            cause = self.data.records.failed(name, said)
            self.warn(f"{name} has stopped ({cause}); restarting it in {delay_s:.1f} s")
        if self._due[name] <= now:
            try:
                self._launch(name)
            except OSError as error:
                self.data.records.failed(name, f"it cannot be started: {error}")


def _close_lifeline(process: "subprocess.Popen[bytes]") -> None:
    if process.stdin is not None:
        process.stdin.close()


def _accepts(address: str) -> bool:
    with suppress(OSError), socket.create_connection(split_address(address), 1):
        return True
    return False


def _remove_sockets(layout: Layout) -> None:
    folder = Path(next(iter(layout.inner.values())).removeprefix("ipc://")).parent
    if folder.name.startswith("opencross-sockets-"):
        shutil.rmtree(folder, ignore_errors=True)
