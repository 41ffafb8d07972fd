"""How a cluster's processes are."""

from contextlib import closing
from typing import Final

from msgspec import Struct

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import MARKET, MONITOR, role_of
from opencross.cluster.run.procfs import activity
from opencross.cluster.run.records import Record
from opencross.sequencer.process.caller import Caller
from opencross.sequencer.stream.wire import Health, Look

MONITOR_TROUBLE: Final = "monitor.trouble"


class Process(Struct):
    name: str
    role: str
    pid: int | None
    up: bool
    position: int | None
    """The last journal position that it has dealt with."""
    note: str = ""
    """Its trouble, or else anything unusual."""
    ready: bool = False
    behind: int = 0
    trouble: str = ""
    restarts: int = 0
    last_failure: str = ""


class Unopened(Struct):
    waiting_for: str
    series: int
    example: str


class Status(Struct):
    processes: list[Process]
    endpoints: dict[str, str]
    unopened: list[Unopened]
    trouble: list[str]
    """Of all that is not among the processes: the monitor, the supervisor, NATS containers and files."""
    market: Process | None = None
    """It is a client of the processes, and so not one of them."""


def status(data: DataDir, timeout_s: float = 2.0) -> Status:
    layout = data.layout()
    running = data.is_running()
    stored = data.pids() if running else None
    with closing(Caller(layout.inner, timeout_s, layout.key())) as caller:
        health = caller.probe() if running else {}
        waiting = caller.look([name for name in layout.matchers if name in health], Look("unopened"))
    pids = stored.processes if stored else {}
    processes = [
        describe(name, pids.get(name), health.get(name), data.records[name])
        if running
        else Process(name, role_of(name), None, False, None)
        for name in layout.inner
    ]
    trouble = data.damage()
    if running:
        others = [name for name in data.records.names() if name not in layout.inner]
        trouble += [f"{name}: {text}" for name in others if (text := trouble_of_other(data, name))]
    if stored and (seen := activity(stored.supervisor)) and seen.state == "stopped":
        trouble.append("supervisor: frozen, so nothing that fails is replaced")
    unopened: dict[str, Unopened] = {}
    for cause, count, example in (group for name in sorted(waiting) for group in waiting[name]):
        unopened.setdefault(cause, Unopened(cause, 0, example)).series += count
    market = _market(data, pids.get(MARKET), running) if layout.config.market else None
    return Status(processes, layout.shown_endpoints(), list(unopened.values()), trouble, market)


def _market(data: DataDir, pid: int | None, running: bool) -> Process:
    market = Process(MARKET, MARKET, pid, running and data.market.is_running(), None)
    if running:
        record, state = data.records[MARKET], data.market.saved().shown
        market.restarts, market.last_failure = record.restarts, record.cause
        market.trouble = record.trouble() or (state.trouble if market.up else "")
        market.ready = market.up and not market.trouble
        market.note = market.trouble or (state.summary() if market.up else "starting")
    return market


def describe(name: str, pid: int | None, health: Health | None, record: Record) -> Process:
    """From what a process of a running cluster says, and what its watcher says of it."""
    process = Process(name, role_of(name), pid, health is not None, None)
    process.restarts, process.last_failure = record.restarts, record.cause
    if health is not None:
        process.position, process.ready, process.behind = health.position, health.ready, health.behind
        process.trouble = _joined(health.trouble, record.trouble() if record.is_looping() else "")
        process.note = process.trouble or note_on(health)
    else:
        process.trouble = record.trouble() or ("" if record.working else "does not answer")
        process.note = process.trouble or "busy"
    return process


def trouble_of_other(data: DataDir, name: str) -> str:
    """For a process that has no stream to be asked by."""
    own = data.slate(MONITOR_TROUBLE).read(str) if name == MONITOR else None
    return _joined(data.records[name].trouble(), own or "")


def _joined(*texts: str) -> str:
    return "; ".join(filter(None, texts))


def note_on(health: Health) -> str:
    return health.trouble or ("standby" if health.standby else "" if health.ready else "catching up")


def lags(answers: dict[str, Health]) -> dict[str, int]:
    """The positions that each process has yet to read."""
    head = max((health.position for health in answers.values()), default=0)
    return {
        name: head - health.position if role_of(name) == "matcher" else health.behind
        for name, health in answers.items()
    }
