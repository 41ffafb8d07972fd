"""The metrics' HTTP port. However many scrape it, the roles get a bounded load."""

import math
import threading
import time
from collections.abc import Iterable
from http import HTTPStatus
from typing import Final

from prometheus_client import CollectorRegistry, MetricsHandler
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from opencross.cluster.monitor.bounded import BoundedHandler, BoundedServer

_GAP_S: Final = 0.05
_MOST_AT_ONCE: Final = 32  # From one host.


class _Shared(Collector):
    """Scrapes that wait together share one collection, which began after each of them came."""

    def __init__(self, collector: Collector) -> None:
        self._collector = collector
        self._turn = threading.Lock()
        self._began_s = -math.inf
        self._metrics: list[Metric] = []

    def collect(self) -> Iterable[Metric]:
        came_s = time.monotonic()
        with self._turn:
            if self._began_s < came_s:
                time.sleep(max(self._began_s + _GAP_S - time.monotonic(), 0))
                self._began_s = time.monotonic()
                self._metrics = list(self._collector.collect())
            return self._metrics


def serve_metrics(address: str, collector: Collector) -> None:
    """On a thread of its own."""
    shared = CollectorRegistry()
    shared.register(_Shared(collector))

    class Handler(BoundedHandler, MetricsHandler):
        registry = shared

        def do_GET(self) -> None:
            with self.server.answering(self.connection, self.client_address[0], _MOST_AT_ONCE) as has_room:
                if has_room:
                    super().do_GET()
                else:
                    self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, "too many scrapes at once")

    threading.Thread(target=BoundedServer(address, Handler).serve_forever, args=(3600,), daemon=True).start()
