"""How a cluster's processes are."""

from msgspec import Struct

from cluster.datadir import DataDir
from cluster.layout import role_of
from sequencer.shell import probe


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
    return Status(processes, layout.endpoints)
