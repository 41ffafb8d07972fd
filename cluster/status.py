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
    note: str = ""


class Status(Struct):
    processes: list[Process]
    endpoints: dict[str, str]
    unopened: list[Unopened]


def status(data: DataDir, timeout_s: float = 2.0) -> Status:
    layout = data.layout()
    running = data.is_running()
    stored = data.pids() if running else None
    health = probe(layout.inner, timeout_s, layout.key()) if running else {}
    processes = [
        Process(name, role_of(name), stored.processes.get(name) if stored else None, name in health, None)
        for name in layout.inner
    ]
    for process in processes:
        if found := health.get(process.name):
            process.position = found.position
            process.note = found.trouble or (
                "standby" if found.standby else "" if found.ready else "catching up"
            )
    unopened: dict[str, Unopened] = {}
    for group in (group for name in sorted(health) for group in health[name].unopened):
        unopened.setdefault(
            group.waiting_for, Unopened(group.waiting_for, 0, group.example)
        ).series += group.series
    return Status(processes, layout.endpoints, list(unopened.values()))
