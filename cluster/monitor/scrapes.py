"""The metrics' HTTP port. However many scrape it, the roles get a bounded load."""

import asyncio
import math
import time
from typing import Final

from aiohttp import web
from prometheus_client.core import Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector, CollectorRegistry

from opencross.cluster.monitor.metrics import ClusterMetrics
from opencross.cluster.monitor.port import Crowded, Visitor
from opencross.cluster.monitor.worker import Worker
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout

_GAP_S: Final = 0.05


class _Shared(Collector):
    """Scrapes that wait together share one collection, which began after each of them came."""

    def __init__(self, metrics: ClusterMetrics) -> None:
        self._metrics = metrics
        self._worker = Worker()
        self._turn = asyncio.Lock()
        self._began_s = -math.inf
        self._collected: list[Metric] = []

    async def refresh(self) -> None:
        came_s = time.monotonic()
        async with self._turn:
            if self._began_s < came_s:
                await asyncio.sleep(self._began_s + _GAP_S - time.monotonic())
                self._began_s = time.monotonic()
                self._collected = await self._worker.run(self._metrics.collect)

    def collect(self) -> list[Metric]:
        return self._collected


def application(data: DataDir, layout: Layout) -> web.Application:
    shared = _Shared(ClusterMetrics(data, layout))

    async def scrape(request: web.Request) -> web.Response:
        try:
            visitor = Visitor.of(request)
            with visitor.answering(visitor.host):
                await shared.refresh()
        except (Crowded, ConnectionError):
            raise web.HTTPServiceUnavailable(text="too many scrapes at once") from None
        registry, names = CollectorRegistry(auto_describe=True), request.query.getall("name[]", [])
        registry.register(shared)
        encode, kind = choose_encoder(request.headers.get("Accept", ""))
        body = encode(registry.restricted_registry(names) if names else registry)
        response = web.Response(body=body, headers={"Content-Type": kind})
        response.enable_compression()
        return response

    app = web.Application()
    app.router.add_get("/{any:.*}", scrape)
    return app
