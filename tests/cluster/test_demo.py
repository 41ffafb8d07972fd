"""`opencross demo`, as a process."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

DEMO = [sys.executable, "-c", "from cluster.cli import main; main()", "demo", "--seconds"]


def figure(name, text):
    return int(re.search(rf"^{name} +([\d,]+)", text, re.MULTILINE)[1].replace(",", ""))


def test_in_a_pipe_it_prints_plain_lines_and_a_summary(tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path)}
    result = subprocess.run([*DEMO, "3"], capture_output=True, text=True, env=env, check=True)
    assert "\x1b" not in result.stdout + result.stderr
    assert figure("trades", result.stdout) > 0
    story = r"ALFA opens: opening cross in [1-9].*ALFA is halted.*ALFA reopens: halt cross in [1-9]"
    assert re.search(story, result.stderr, re.DOTALL), result.stderr
    assert figure("lost", result.stdout) == figure("duplicated", result.stdout) == 0
    assert list(tmp_path.iterdir()) == []


def test_on_a_terminal_it_shows_the_market_until_ctrl_c():
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    with (
        open(ours, "rb", buffering=0) as terminal,
        subprocess.Popen([*DEMO, "20"], stdout=theirs, stderr=theirs, env=env, process_group=0) as demo,
    ):
        os.close(theirs)
        shown = b""
        while b"opening cross in" not in shown:
            shown += terminal.read(1 << 16)
        os.killpg(demo.pid, signal.SIGINT)
        with suppress(OSError):
            while more := terminal.read(1 << 16):
                shown += more
    text = re.sub(r"\x1b\[[?\d;]*\w|\r", "", shown.decode())
    assert demo.returncode == 0, text
    assert re.search(r"ALFA \w+ \d+ (call|put)", text)
    assert figure("trades", text) > 0
    pids = set(re.findall(r"[●○] \S+ +(\d+)", text))
    assert len(pids) == 6
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)
