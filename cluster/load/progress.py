"""Shows a load as it runs, from a thread of its own."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import Final

from rich.console import Console
from rich.progress import BarColumn, Progress

from opencross.cluster.load.audit import Audit
from opencross.cluster.load.wording import duration

_SWITCH_S: Final = 0.0002
_FRAME_S: Final = 0.5


@contextmanager
def alongside(show: Callable[[threading.Event], None]) -> Iterator[None]:
    """Runs `show` during the block. It returns when its argument is set."""
    done, interval = threading.Event(), sys.getswitchinterval()
    # Drawing would otherwise keep the clients waiting 5 ms at a time for the interpreter.
    sys.setswitchinterval(_SWITCH_S)
    with ThreadPoolExecutor(1) as pool:
        shown = pool.submit(show, done)
        try:
            yield
        finally:
            done.set()
            sys.setswitchinterval(interval)
    shown.result()


def so_far(audit: Audit, elapsed_s: float) -> str:
    p50_us, p99_us, _ = audit.percentiles_us()
    return (
        f"{elapsed_s:4.0f} s  {audit.answered:>9,} commands  {audit.trades:>7,} trades  "
        f"p50 {duration(p50_us)}  p99 {duration(p99_us)}"
    )


@contextmanager
def progress(audit: Audit, seconds: float) -> Iterator[None]:
    """A bar with the figures so far, on a terminal."""

    def draw(done: threading.Event) -> None:
        start_s = time.monotonic()
        with Progress(
            BarColumn(None),
            "{task.description}",
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
        ) as bar:
            task = bar.add_task("", total=seconds)
            while not done.wait(_FRAME_S):
                elapsed_s = time.monotonic() - start_s
                bar.update(task, completed=elapsed_s, description=so_far(audit, elapsed_s), refresh=True)

    with alongside(draw) if sys.stderr.isatty() else nullcontext():
        yield
