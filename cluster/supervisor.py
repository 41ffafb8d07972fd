"""Starts a cluster's processes, watches them and stops them."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from os import dup, getpid
from pathlib import Path
from typing import Self

from cluster.config import Config
from cluster.datadir import DataDir, Pids
from cluster.errors import ClusterError
from cluster.layout import plan
from cluster.lifeline import spawn
from sequencer.shell import probe


class Supervisor:
    """As a context manager: a cluster that is ready on entry and gone on exit."""

    def __init__(self, data: DataDir, config: Config, scenario_clock: bool = False) -> None:
        self._data = data
        self._config = config
        self._scenario_clock = scenario_clock
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._cleanup = ExitStack()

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
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def watch(self, stopped: Callable[[float], bool]) -> None:
        """Returns once `stopped`, which may wait for the seconds given, says so."""
        while not stopped(0.2):
            self._check()

    def hold_lock_until_exit(self) -> None:
        """So that whoever waits for the cluster to stop waits for this process too."""
        dup(self._lock.fileno())

    def _start(self, name: str) -> None:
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
            process.communicate()
        self._data.save_pids(None)


def _socket_folder() -> Path:
    # Not in the data directory, or under a long TMPDIR: a socket's path may have only about 100 bytes.
    base = tempfile.gettempdir()
    return Path(tempfile.mkdtemp(prefix="opencross-sockets-", dir=base if len(base) < 50 else "/tmp"))


def _remove_sockets(inner: dict[str, str]) -> None:
    folder = Path(next(iter(inner.values())).removeprefix("ipc://")).parent
    if folder.name.startswith("opencross-sockets-"):
        shutil.rmtree(folder, ignore_errors=True)
