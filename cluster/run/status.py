"""How a cluster's processes are."""

from contextlib import closing

from msgspec import Struct

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import role_of
from opencross.sequencer.process.caller import Caller
from opencross.sequencer.stream.wire import Health, Look


class Process(Struct):
    name: str
    role: str
    pid: int | None
    up: bool
    position: int | None
    """The last journal position that it has dealt with."""
    note: str = ""


class Unopened(Struct):
    waiting_for: str
    series: int
    example: str


class Status(Struct):
    processes: list[Process]
    endpoints: dict[str, str]
    unopened: list[Unopened]


def status(data: DataDir, timeout_s: float = 2.0) -> Status:
    layout = data.layout()
    running = data.is_running()
    stored = data.pids() if running else None
    with closing(Caller(layout.inner, timeout_s, layout.key())) as caller:
        health = caller.probe() if running else {}
        waiting = caller.look([name for name in layout.matchers if name in health], Look("unopened"))
    processes = [
        Process(name, role_of(name), stored.processes.get(name) if stored else None, name in health, None)
        for name in layout.inner
    ]
    for process in processes:
        if found := health.get(process.name):
            process.position, process.note = found.position, note_on(found)
    unopened: dict[str, Unopened] = {}
    for cause, count, example in (group for name in sorted(waiting) for group in waiting[name]):
        unopened.setdefault(cause, Unopened(cause, 0, example)).series += count
    return Status(processes, layout.endpoints, list(unopened.values()))


def note_on(health: Health) -> str:
    return health.trouble or ("standby" if health.standby else "" if health.ready else "catching up")


def lags(answers: dict[str, Health]) -> dict[str, int]:
    """The positions that each process has yet to read."""
    head = max((health.position for health in answers.values()), default=0)
    return {
        name: head - health.position if role_of(name) == "matcher" else health.behind
        for name, health in answers.items()
    }
