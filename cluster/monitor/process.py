"""The monitor process: the metrics, the HTTP interface and pruning, away from the roles that trade."""

import asyncio
import os
import resource
import threading
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Final, NoReturn

from opencross.cluster.monitor.port import Port
from opencross.cluster.monitor.retention import keep_tidy
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.status import MONITOR_TROUBLE
from opencross.sequencer.process.pulse import beat

if TYPE_CHECKING:
    from aiohttp.web import Application

_BEAT_S: Final = 0.25
_OPEN_FILES: Final = 4096  # Both ports full, and the connections that they make in turn.


def serve(data: DataDir, layout: Layout) -> NoReturn:
    data.slate(MONITOR_TROUBLE).write("")
    tls = None if layout.config.tls is None else layout.config.tls.for_server()
    ports = [
        Port(layout.endpoints["console"], partial(_load, "web.app", data, layout), tls),
        # Last, since the supervisor takes this port as the sign that the monitor is ready.
        Port(layout.endpoints["metrics"], partial(_load, "scrapes", data, layout)),
    ]
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, _OPEN_FILES), hard))
    os.nice(10)
    threading.Thread(target=keep_tidy, args=(data, layout.config.retention), daemon=True).start()
    asyncio.new_event_loop().run_until_complete(_run(ports))


def _load(module: str, data: DataDir, layout: Layout) -> "Application":
    """At the first request. aiohttp is slow to import, and most clusters that tests start never need it."""
    application: Application = import_module(f"{__package__}.{module}").application(data, layout)
    return application


async def _run(ports: list[Port]) -> NoReturn:
    serving = [asyncio.create_task(port.serve()) for port in ports]
    while True:
        beat()
        failed, _ = await asyncio.wait(serving, timeout=_BEAT_S)
        for task in failed:
            task.result()
