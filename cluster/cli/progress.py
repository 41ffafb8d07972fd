"""Shows how far a long replay has come: on a terminal, and only once it has proved to be long."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Final, TypeVar

from opencross.cluster.files.scenario import json_lines
from opencross.cluster.files.text import InputError

_PATIENCE_S: Final = 0.5
_FRAME_S: Final = 0.1
T = TypeVar("T")


def counted(
    items: Iterable[T],
    what: str,
    total: Callable[[], int | None],
    streams: bool,
    size: Callable[[T], int] = lambda _: 1,
) -> Iterable[T]:
    """`streams`: results are printed meanwhile, which on a terminal is progress enough."""
    if not sys.stderr.isatty() or (streams and sys.stdout.isatty()):
        return items
    return _shown(iter(items), what, total, size)


def lines_in(path: str) -> int | None:
    """None for a pipe, which can be read only once."""
    try:
        return sum(1 for _ in json_lines(path)) if path != "-" and os.path.isfile(path) else None
    except InputError:
        return None  # The replay will come to it, and say where.


def _shown(
    items: Iterator[T], what: str, total: Callable[[], int | None], size: Callable[[T], int]
) -> Iterator[T]:
    count, due_s = 0, time.monotonic() + _PATIENCE_S
    for item in items:
        yield item
        count += size(item)
        if time.monotonic() >= due_s:
            break
    else:
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (BarColumn(), TaskProgressColumn(), f"{{task.completed:,.0f}} {what}", TimeRemainingColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total(), completed=count)
        for item in items:
            yield item
            count += size(item)
            if time.monotonic() >= due_s:
                due_s = time.monotonic() + _FRAME_S
                bar.update(task, completed=count, refresh=True)
