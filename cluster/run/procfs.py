"""What Linux says of other processes."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

State = Literal["stopped", "working", "disk", "waiting"]


class Activity(NamedTuple):
    state: State
    """One that could run, and has no processor, is working."""
    cpu_s: float


def activity(pid: int) -> Activity | None:
    """None if it cannot be seen."""
    try:
        _, whole = _stat(Path(f"/proc/{pid}"))
        threads = list(Path(f"/proc/{pid}/task").iterdir())
    except OSError:
        return None
    cpu_s = (int(whole[11]) + int(whole[12])) / os.sysconf("SC_CLK_TCK")
    if whole[0] in "Tt":
        return Activity("stopped", cpu_s)
    states = set()
    for thread in threads:
        with suppress(OSError):
            name, fields = _stat(thread)
            if not name.startswith("ZMQbg"):  # ZeroMQ's threads carry on in a process that has hung.
                states.add(fields[0])
    return Activity("working" if "R" in states else "disk" if "D" in states else "waiting", cpu_s)


def sharers_of(lock: Path) -> set[int]:
    """The processes that hold a shared lock on that file."""
    found = set()
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            for descriptor in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(OSError):
                    if descriptor.readlink().name == lock.name and descriptor.samefile(lock):
                        info = Path(f"/proc/{pid}/fdinfo/{descriptor.name}").read_text()
                        if "READ" in info.partition("lock:")[2]:
                            found.add(int(pid))
    return found


def _stat(folder: Path) -> tuple[str, list[str]]:
    """The name, and the fields after it."""
    head, _, rest = (folder / "stat").read_text(errors="replace").rpartition(")")
    return head.partition("(")[2], rest.split()
