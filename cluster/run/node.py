"""Runs one process of a cluster. The supervisor starts it as `python -m opencross.cluster.run.node NAME DIR`.

Each role imports only its own package, so that a cluster starts quickly.
"""

import importlib
import logging
import os
import sys
from typing import NoReturn

from opencross._records.errors import BadBatch
from opencross._records.rare import UnknownRules
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import Layout, role_of
from opencross.cluster.run.lifeline import end_with_parent
from opencross.cluster.run.logs import log_as
from opencross.cluster.run.roles.process import Process
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.stream.wire import Fenced


def run_node(name: str, data: DataDir, layout: Layout) -> NoReturn:
    log_as(name)
    try:
        importlib.import_module(f"opencross.cluster.run.roles.{role_of(name)}").run(
            Process(name, data, layout)
        )
    except (DamagedLog, BadBatch, UnknownRules, Fenced, ClusterError, OSError) as error:
        logging.error("%s", error)
    except Exception as error:
        logging.exception("%r", error)
    # Not sys.exit, which would wait for ZeroMQ's and NATS's threads.
    os._exit(1)


if __name__ == "__main__":
    end_with_parent()
    run_node(sys.argv[1], DataDir(sys.argv[2]), DataDir(sys.argv[2]).layout())
