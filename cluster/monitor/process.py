"""The monitor process: the metrics, the console and pruning, away from the roles that trade."""

import os
import threading
from typing import Final, NoReturn

from opencross.cluster.monitor.console.server import ConsoleServer
from opencross.cluster.monitor.metrics import ClusterMetrics
from opencross.cluster.monitor.retention import keep_tidy
from opencross.cluster.monitor.scrapes import serve_metrics
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.status import MONITOR_TROUBLE
from opencross.sequencer.process.pulse import beat

_BEAT_S: Final = 0.25


def serve(data: DataDir, layout: Layout) -> NoReturn:
    data.slate(MONITOR_TROUBLE).write("")
    console = ConsoleServer(data, layout)
    # Last, since the supervisor takes this port as the sign that the monitor is ready.
    serve_metrics(layout.endpoints["metrics"], ClusterMetrics(data, layout))
    os.nice(10)
    threading.Thread(target=keep_tidy, args=(data, layout.config.retention), daemon=True).start()
    console.timeout = _BEAT_S
    while True:
        beat()
        console.handle_request()
