"""Runs a job in a forked copy of this process, so that it sees one moment's state and holds nothing up."""

import ctypes
import gc
import mmap
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable
from typing import Final

from opencross.sequencer.process.trouble import Trouble

_prctl: Final = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
_PR_SET_PDEATHSIG: Final = 1
_TEXT_BYTES: Final = 256
_UNFINISHED: Final = "its process was killed"
_LONGEST_JOB_S: Final = 600
_CHECKPOINTS: Final = "checkpoints"


def die_with_parent(parent: int) -> None:
    """For a forked copy: it holds its parent's ports and locks, so it must not outlive it."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


class Forker:
    """Runs one job at a time. While the last is still running, a call returns False and does nothing."""

    def __init__(self) -> None:
        self._child = 0
        self._overdue_s = 0.0
        self._failure = mmap.mmap(-1, _TEXT_BYTES)  # Shared with the copies.
        self._trouble = Trouble()
        # The system then reaps the children.
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    def __call__(self, job: Callable[[], None]) -> bool:
        if self._is_running():
            return False
        parent = os.getpid()
        self._tell_parent(_UNFINISHED)
        try:
            with warnings.catch_warnings():
                # Python warns of forking with threads. The child touches nothing that they hold.
                warnings.simplefilter("ignore", DeprecationWarning)
                self._child = os.fork()
        except OSError as error:
            self._report(f"cannot fork: {error.strerror}")
            return False
        if self._child == 0:
            self._run(job, parent)
        self._overdue_s = time.monotonic() + _LONGEST_JOB_S
        return True

    def trouble(self) -> str:
        """Why the last job failed, if it did."""
        self._is_running()
        return self._trouble.text()

    def _is_running(self) -> bool:
        """Also reports how the last job went, once it has ended."""
        if self._child:
            try:
                os.waitpid(self._child, os.WNOHANG)
            except ChildProcessError:
                self._child = 0
                self._report(self._failure[:].rstrip(b"\0").decode(errors="ignore"))
            else:
                if time.monotonic() > self._overdue_s:
                    text = f"a checkpoint has not been finished in {_LONGEST_JOB_S} s (process {self._child})"
                    self._trouble.report(_CHECKPOINTS, text)
        return self._child != 0

    def _report(self, failure: str) -> None:
        if failure:
            self._trouble.report(_CHECKPOINTS, f"the last checkpoint failed: {failure}")
        else:
            self._trouble.clear(_CHECKPOINTS)

    def _tell_parent(self, text: str) -> None:
        self._failure[:] = text.encode()[:_TEXT_BYTES].ljust(_TEXT_BYTES, b"\0")

    def _run(self, job: Callable[[], None], parent: int) -> None:
        try:
            die_with_parent(parent)
            gc.disable()
            os.nice(10)
            job()
            self._tell_parent("")
        except Exception as error:
            self._tell_parent(getattr(error, "strerror", None) or repr(error))
        finally:
            os._exit(0)
