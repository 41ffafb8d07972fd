"""The monitor process: the metrics, the console and pruning, away from the roles that trade."""

import os
import threading
from typing import NoReturn

from prometheus_client import CollectorRegistry, start_http_server

from opencross.clients.session import split_address
from opencross.cluster.monitor.console.server import ConsoleServer
from opencross.cluster.monitor.metrics import ClusterMetrics
from opencross.cluster.monitor.retention import keep_tidy
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout


def serve(data: DataDir, layout: Layout) -> NoReturn:
    console = ConsoleServer(data, layout)
    registry = CollectorRegistry()
    registry.register(ClusterMetrics(layout))
    # Last, since the supervisor takes this port as the sign that the monitor is ready.
    host, port = split_address(layout.endpoints["metrics"])
    start_http_server(port, host, registry)
    os.nice(10)
    threading.Thread(target=keep_tidy, args=(data, layout.config.retention), daemon=True).start()
    while True:
        console.serve_forever(poll_interval=3600)
