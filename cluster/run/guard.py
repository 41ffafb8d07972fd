"""`opencross node`: one role in a child process, which is replaced if it freezes.

An orchestrator restarts what exits, but cannot tell a frozen role from a busy one.
"""

import logging
import os
import signal
import sys
import time
from typing import Final, NoReturn

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.logs import log_as
from opencross.cluster.run.node import run_node
from opencross.cluster.run.vigil import LOOK_S, Vigil
from opencross.sequencer.process.fork import die_with_parent

logger: Final = logging.getLogger("opencross")


def guard(name: str, data: DataDir, layout: Layout) -> NoReturn:
    """Exits when the role ends for any other reason."""
    log_as(name)
    vigil = Vigil(name, data.records, logger.warning)
    while True:
        vigil.begin()
        data.records.started(name)
        parent = os.getpid()
        if (child := os.fork()) == 0:
            die_with_parent(parent)
            run_node(name, data, layout, vigil.pipe)
        while not (ended := os.waitpid(child, os.WNOHANG))[0]:
            vigil.look(child)
            data.records.touch(name)  # For the supervisor outside the container, if there is one.
            time.sleep(LOOK_S)
        status = os.waitstatus_to_exitcode(ended[1])
        if status == -signal.SIGTERM:
            sys.exit(128 - status)
        how = f"killed by signal {-status}" if status < 0 else f"exit status {status}"
        cause = data.records.failed(name, vigil.verdict or how)
        if status < 0:
            logger.error("%s has stopped (%s)%s", name, cause, "; restarting it" * bool(vigil.verdict))
        if not vigil.verdict:
            sys.exit(128 - status if status < 0 else status)
