"""Runs a job in a forked copy of this process, so that it sees one moment's state and holds nothing up."""

import ctypes
import gc
import logging
import mmap
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Final

_PR_SET_PDEATHSIG: Final = 1
_TEXT_BYTES: Final = 256


class Forker:
    """Runs one job at a time. While the last is still running, a call returns False and does nothing."""

    def __init__(self) -> None:
        self._child = 0
        self._failure = mmap.mmap(-1, _TEXT_BYTES)  # Shared with the copies.
        self._prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        # The system then reaps the children.
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    def __call__(self, job: Callable[[], None]) -> bool:
        if self._child:
            try:
                os.waitpid(self._child, os.WNOHANG)
                return False
            except ChildProcessError:
                pass
        with warnings.catch_warnings():
            # Python warns of forking with threads. The child touches nothing that they hold.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._child = os.fork()
        if self._child == 0:
            self._run(job)
        return True

    def trouble(self) -> str:
        """Why the last job failed, if it did."""
        return self._failure[:].rstrip(b"\0").decode(errors="ignore")

    def _tell_parent(self, text: str) -> None:
        self._failure[:] = text.encode()[:_TEXT_BYTES].ljust(_TEXT_BYTES, b"\0")

    def _run(self, job: Callable[[], None]) -> None:
        try:
            if self._prctl is not None:
                # It holds its parent's ports and locks, so it must not outlive it.
                self._prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            gc.disable()
            os.nice(10)
            job()
            self._tell_parent("")
        except Exception as error:
            text = f"the last checkpoint failed: {getattr(error, 'strerror', None) or repr(error)}"
            self._tell_parent(text)
            logging.getLogger("opencross").error("%s", text)
        finally:
            os._exit(0)
