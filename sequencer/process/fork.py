"""Runs a job in a forked copy of this process, so that it sees one moment's state and holds nothing up."""

import ctypes
import gc
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Final

_PR_SET_PDEATHSIG: Final = 1


class Forker:
    """Runs one job at a time. While the last is still running, a call returns False and does nothing."""

    def __init__(self) -> None:
        self._child = 0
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

    def _run(self, job: Callable[[], None]) -> None:
        try:
            if self._prctl is not None:
                # It holds its parent's ports and locks, so it must not outlive it.
                self._prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            gc.disable()
            os.nice(10)
            job()
        except Exception as error:
            logging.getLogger("opencross").error("a checkpoint failed: %r", error)
        finally:
            os._exit(0)
