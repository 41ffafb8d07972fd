"""Starts a cluster's processes, watches them and stops them."""

import logging
import math
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack
from os import dup, getpid
from pathlib import Path
from typing import Final, Self

from cluster.config import Config
from cluster.datadir import DataDir, Pids
from cluster.errors import ClusterError
from cluster.layout import plan
from cluster.lifeline import spawn
from sequencer.shell import probe

_WATCH_S: Final = 0.1
_STEADY_S: Final = 10
_LONGEST_DELAY_S: Final = 10

logger: Final = logging.getLogger("opencross")


class Supervisor:
    """As a context manager: a cluster that is ready on entry and gone on exit."""

    def __init__(self, data: DataDir, config: Config, scenario_clock: bool = False) -> None:
        self._data = data
        self._config = config
        self._scenario_clock = scenario_clock
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._cleanup = ExitStack()
        self._stopping = threading.Event()
        self._started_at: dict[str, float] = {}

    def __enter__(self) -> Self:
        data = self._data
        with ExitStack() as cleanup:
            self._lock = cleanup.enter_context(data.lock())
            data.save_pids(None)  # A killed launcher's, which may be other processes' by now.
            self._log = cleanup.enter_context(data.log_path.open("ab"))
            self._log_start = self._log.tell()
            earlier = data.layout() if data.has_run() else None
            if earlier is not None:
                _remove_sockets(earlier.inner)
            self.layout = plan(
                self._config, _socket_folder(), earlier.endpoints if earlier else {}, self._scenario_clock
            )
            cleanup.callback(_remove_sockets, self.layout.inner)
            data.save_layout(self.layout)
            data.operator_secret()
            cleanup.callback(self._stop)
            for name in self.layout.inner:
                self._start(name)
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
        dup(self._lock.fileno())

    def _watch(self) -> None:
        """Restarts whatever dies: at once if it had been running well, and ever later if it keeps dying."""
        delays_s = dict.fromkeys(self._processes, 0.0)
        due: dict[str, float] = {}
        while not self._stopping.wait(_WATCH_S):
            now = time.monotonic()
            for name, process in list(self._processes.items()):
                if name not in due and process.poll() is not None:
                    process.communicate()
                    steady = now - self._started_at[name] >= _STEADY_S
                    delay_s = delays_s[name] = (
                        0 if steady else min(2 * delays_s[name] + _WATCH_S, _LONGEST_DELAY_S)
                    )
                    due[name] = now + delay_s
                    logger.warning(
                        "%s stopped with status %s; restarting it in %.1f s",
                        name,
                        process.returncode,
                        delay_s,
                    )
                if due.get(name, math.inf) <= now:
                    del due[name]
                    self._start(name)

    def _start(self, name: str) -> None:
        self._started_at[name] = time.monotonic()
        self._processes[name] = spawn(
            "cluster.node",
            [name, str(self._data.path)],
            stdout=self._log,
            stderr=self._log,
            pass_fds=[self._lock.fileno()],
        )
        self._data.save_pids(Pids(getpid(), {name: process.pid for name, process in self._processes.items()}))

    def _wait_until_ready(self) -> None:
        waiting = dict(self.layout.inner)
        while waiting:
            self._check()
            for name, health in probe(waiting, 0.1).items():
                if health.ready:
                    del waiting[name]
            if waiting:
                time.sleep(0.02)  # They answer at once while they replay, and need the processor.

    def _check(self) -> None:
        for name, process in self._processes.items():
            if process.poll() is not None:
                said = self._data.log_path.read_bytes()[self._log_start :].decode(errors="replace")
                last = "".join(f": {line}" for line in said.splitlines()[-1:])
                raise ClusterError(f"{name} has stopped with status {process.returncode}{last}")

    def _stop(self) -> None:
        for process in self._processes.values():
            process.kill()
        for process in self._processes.values():
            process.wait()
            if process.stdin is not None:
                process.stdin.close()
        self._data.save_pids(None)


def _socket_folder() -> Path:
    # Not in the data directory, or under a long TMPDIR: a socket's path may have only about 100 bytes.
    base = tempfile.gettempdir()
    return Path(tempfile.mkdtemp(prefix="opencross-sockets-", dir=base if len(base) < 50 else "/tmp"))


def _remove_sockets(inner: dict[str, str]) -> None:
    folder = Path(next(iter(inner.values())).removeprefix("ipc://")).parent
    if folder.name.startswith("opencross-sockets-"):
        shutil.rmtree(folder, ignore_errors=True)
