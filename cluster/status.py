"""How a cluster's processes are."""

from typing import Final

from msgspec import Struct

from cluster.datadir import DataDir
from cluster.layout import role_of
from sequencer.shell import probe
from sequencer.wire import Unopened

WAITING_FOR: Final = {
    "open": "the open command",
    "resume": "the end of a halt",
    "stock_quote": "the stock's first away quote",
    "stock_trade": "the stock's first trade",
    "uncrossed_away": "the away market to uncross",
    "valid_width": "a maker's or away quote within valid_width, since orders cross",
    "quotes_or_time": "a quote within valid_width, more away venues, or open_wait_ms",
}


class Process(Struct):
    name: str
    role: str
    pid: int | None
    up: bool
    position: int | None
    """The last journal position that it has dealt with."""


class Status(Struct):
    processes: list[Process]
    endpoints: dict[str, str]
    unopened: list[Unopened]


def status(data: DataDir, timeout_s: float = 2.0) -> Status:
    layout = data.layout()
    stored = data.pids() if data.is_running() else None
    pids = stored.processes if stored else {}
    health = probe(layout.inner, timeout_s) if stored else {}
    processes = [
        Process(
            name,
            role_of(name),
            pids.get(name),
            name in health,
            health[name].position if name in health else None,
        )
        for name in layout.inner
    ]
    unopened: dict[str, Unopened] = {}
    for group in (group for name in sorted(health) for group in health[name].unopened):
        unopened.setdefault(
            group.waiting_for, Unopened(group.waiting_for, 0, group.example)
        ).series += group.series
    return Status(processes, layout.endpoints, list(unopened.values()))
