"""Starts a cluster's processes, restarts those that die, and stops them."""

import fcntl
import logging
import math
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

from opencross.clients.session import split_address
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir, Pids
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import MONITOR, Layout, on_one_host
from opencross.cluster.run.lifeline import spawn
from opencross.cluster.run.logs import last_message
from opencross.sequencer.process.caller import probe

_STEADY_S: Final = 10
_LONGEST_DELAY_S: Final = 10

logger: Final = logging.getLogger("opencross")


class Supervisor:
    """As a context manager: a cluster that is ready on entry and gone on exit."""

    watch_s = 0.1

    def __init__(self, data: DataDir, config: Config, scenario_clock: bool = False) -> None:
        self.data = data
        self.config = config
        self._scenario_clock = scenario_clock
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._pids: dict[str, int] = {}
        self._started_at: dict[str, float] = {}
        self._stopping = threading.Event()
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        data = self.data
        with ExitStack() as cleanup:
            self._lock = cleanup.enter_context(data.lock())
            data.save_pids(None)  # A killed launcher's, which may be other processes' by now.
            cleanup.callback(data.save_pids, None)
            self._log = cleanup.enter_context(data.log_path.open("ab"))
            self._log_start = self._log.tell()
            cleanup.callback(self.stop_all)
            self.layout = self.plan(data.layout() if data.has_run() else None)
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
        return [*self.layout.inner, *[MONITOR] * (not self._scenario_clock)]

    def start(self, name: str) -> int:
        """Returns its process id."""
        arguments = [name, str(self.data.path)]
        process = spawn(
            "opencross.cluster.run.node",
            arguments,
            stdout=self._log,
            stderr=self._log,
            pass_fds=[self._lock.fileno()],
        )
        self._processes[name] = process
        return process.pid

    def dead(self) -> dict[str, str]:
        """Those that have stopped, each with what it last said."""
        return {
            name: self._last_words(name, process)
            for name, process in self._processes.items()
            if process.poll() is not None
        }

    def stop_all(self) -> None:
        for process in self._processes.values():
            process.kill()
        for name, process in self._processes.items():
            self._last_words(name, process)
        if hasattr(self, "layout"):
            _remove_sockets(self.layout)

    def _last_words(self, name: str, process: "subprocess.Popen[bytes]") -> str:
        status = process.wait()
        if process.stdin is not None:
            process.stdin.close()
        if status < 0:
            return f"killed by signal {-status}"
        with self.data.log_path.open("rb") as log:
            log.seek(max(self._log_start, log.seek(0, os.SEEK_END) - 65536))
            return last_message(log.read(), name)

    def _launch(self, name: str) -> None:
        self._started_at[name] = time.monotonic()
        self._pids[name] = self.start(name)
        with suppress(OSError):  # On a full disk the restart matters more than its record.
            self.data.save_pids(Pids(os.getpid(), self._pids))

    def _wait_until_ready(self) -> None:
        waiting, key = dict(self.layout.inner), self.layout.key()
        while waiting or (MONITOR in self._pids and not _accepts(self.layout.endpoints["metrics"])):
            for name, said in self.dead().items():
                raise ClusterError(f"{name} has stopped: {said}")
            for name, health in probe(waiting, 0.5 if key else 0.1, key).items():
                if health.ready:
                    del waiting[name]
            time.sleep(0.02)  # They answer at once while they replay, and need the processor.

    def _watch(self) -> None:
        """Restarts whatever dies: at once if it had been running well, and ever later if it keeps dying."""
        delays_s = dict.fromkeys(self._pids, 0.0)
        due: dict[str, float] = {}
        while not self._stopping.wait(self.watch_s):
            try:
                for name, said in self.dead().items():
                    now = time.monotonic()
                    if name not in due:
                        steady = now - self._started_at[name] >= _STEADY_S
                        delays_s[name] = 0 if steady else min(2 * delays_s[name] + 0.1, _LONGEST_DELAY_S)
                        due[name] = now + delays_s[name]
                        logger.warning(
                            "%s has stopped (%s); restarting it in %.1f s", name, said, delays_s[name]
                        )
                    if due.get(name, math.inf) <= now:
                        del due[name]
                        self._launch(name)
            except OSError as error:
                logger.error("a restart failed, and will be tried again: %s", error)


def _accepts(address: str) -> bool:
    with suppress(OSError), socket.create_connection(split_address(address), 1):
        return True
    return False


def _remove_sockets(layout: Layout) -> None:
    folder = Path(next(iter(layout.inner.values())).removeprefix("ipc://")).parent
    if folder.name.startswith("opencross-sockets-"):
        shutil.rmtree(folder, ignore_errors=True)
