"""How a process shows whoever watches it that its loop still turns."""

import os
from contextlib import suppress

_pipe: int | None = None


def send_to(pipe: int) -> None:
    global _pipe
    os.set_blocking(pipe, False)
    _pipe = pipe


def beat() -> None:
    """Due twice a second from the main thread, unless it is working. A long wait must call it meanwhile."""
    if _pipe is not None:
        with suppress(OSError):  # The watcher is suspended or gone, which is no reason to stop.
            os.write(_pipe, b".")
