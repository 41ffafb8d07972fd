"""Runs one process of a cluster. The supervisor starts it as `python -m opencross.cluster.run.node`.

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
from opencross.sequencer.process import pulse
from opencross.sequencer.stream.wire import Fenced


def run_node(name: str, data: DataDir, layout: Layout, pulse_pipe: int) -> NoReturn:
    pulse.send_to(pulse_pipe)
    try:
        importlib.import_module(f"opencross.cluster.run.roles.{role_of(name)}").run(
            Process(name, data, layout)
        )
    except (DamagedLog, BadBatch, UnknownRules, Fenced, ClusterError, OSError) as error:
        logging.error("%s", error)
        data.records.failed(name, str(error))  # The log may be out of reach, or on a full disk.
    except Exception as error:
        logging.exception("%r", error)
        data.records.failed(name, repr(error))
    finally:
        # Not sys.exit, which would wait for ZeroMQ's and NATS's threads.
        os._exit(1)


if __name__ == "__main__":
    end_with_parent()
    name, path, pipe = sys.argv[1:]
    log_as(name)
    run_node(name, DataDir(path), DataDir(path).layout(), int(pipe))
