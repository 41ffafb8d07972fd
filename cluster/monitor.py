"""The monitor process: it serves the metrics, away from the roles that trade."""

import threading
from typing import NoReturn

from prometheus_client import CollectorRegistry, start_http_server

from cluster.datadir import DataDir
from cluster.layout import Layout
from cluster.metrics import ClusterMetrics
from opencross.session import split_address


def serve(data: DataDir, layout: Layout) -> NoReturn:
    registry = CollectorRegistry()
    registry.register(ClusterMetrics(layout))
    host, port = split_address(layout.endpoints["metrics"])
    start_http_server(port, host, registry)
    while True:
        threading.Event().wait()
