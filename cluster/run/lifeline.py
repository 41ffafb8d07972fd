"""Ties a child to its parent by a pipe, which closes however the parent ends, kill -9 included."""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import Any


def spawn(module: str, arguments: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    # -P keeps a user's own risk.py or cluster.py in the working directory off the path. In a session
    # of its own, the child does not get the terminal's Ctrl-C, and the parent can stop things in order.
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **options)


def end_with_parent() -> None:
    def watch() -> None:
        while os.read(0, 1):
            pass
        # Every role is built to be killed at any moment, so there is nothing to tidy.
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
