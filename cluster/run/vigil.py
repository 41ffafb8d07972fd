"""Tells a process that is frozen from one that is only busy.

Its loop sends a pulse. When that stops, the kernel says why: a process that is running, is ready to run or
waits for the disk is busy. One that is stopped, or waits for anything else, is frozen.
"""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from opencross.cluster.run.procfs import Activity, State, activity
from opencross.cluster.run.records import Records

LOOK_S: Final = 0.1
FROZEN_S: Final = 3.0
_OVERDUE_S: Final = 0.4  # Asking the kernel between every two pulses would cost more than an idle role does.
_NAMED_S: Final = 1.5
_LONG_S: Final = 5.0  # A shorter step, or wait for the disk, is no trouble.
_STARTING_S: Final = 60.0  # It may wait that long for a server, before its first pulse.
_ONE_STEP_CPU_S: Final = 120.0
_LONGEST_LOOK_S: Final = 0.5
_SILENCES: Final[dict[State, str]] = {
    "stopped": "frozen: stopped by a signal or a debugger",
    "waiting": "hung: its loop has stopped, and it is doing no work",
    "disk": "held up by the disk",
    "working": "busy with one long step",
}


class Stopwatch:
    """Counts only time that was watched: while the watcher was suspended, the others may have been too."""

    def __init__(self) -> None:
        self._last_s = time.monotonic()

    def lap(self) -> float:
        before_s, self._last_s = self._last_s, time.monotonic()
        return min(self._last_s - before_s, _LONGEST_LOOK_S)


class Silence:
    """The judgement of one process, from its start until it is replaced."""

    def __init__(self, cpu_allowed_s: float = _ONE_STEP_CPU_S) -> None:
        self.cpu_allowed_s = cpu_allowed_s
        self.text = ""
        self.working = False
        self._starting = True
        self._silent_s = self._idle_s = self._stopped_s = 0.0
        self._cpu_before_s: float | None = None

    def hear(self) -> None:
        self.text, self.working, self._starting = "", False, False
        self._silent_s = self._idle_s = self._stopped_s = 0.0
        self._cpu_before_s = None

    def judge(self, seen: Activity, passed_s: float) -> str:
        """For a while with no pulse. Returns why it must be replaced, if it must."""
        idle = seen.state in ("stopped", "waiting")
        self._silent_s += passed_s
        self._idle_s = max(0.0, self._idle_s + (passed_s if idle else -passed_s))
        self._stopped_s = self._stopped_s + passed_s if seen.state == "stopped" else 0.0
        if self._cpu_before_s is None:
            self._cpu_before_s = seen.cpu_s
        if self._silent_s >= _NAMED_S:
            if self._starting and seen.state != "stopped":
                self.text, self.working = "", not idle
            elif not idle or self._idle_s >= _NAMED_S:
                self.text = _SILENCES[seen.state] if idle or self._silent_s >= _LONG_S else ""
                self.working = seen.state == "working"
        if self._stopped_s >= FROZEN_S or self._idle_s >= (_STARTING_S if self._starting else FROZEN_S):
            return _SILENCES[seen.state]
        if seen.cpu_s - self._cpu_before_s >= self.cpu_allowed_s:
            # Only time tells an endless step from a long one. If this one was long, a successor finishes it.
            self.cpu_allowed_s *= 2
            return f"hung: one step has taken {self.cpu_allowed_s / 2:.0f} s of processor time"
        return ""


class Vigil:
    """Watches the successive child processes of one role, and kills any that freezes."""

    def __init__(self, name: str, records: Records, warn: Callable[[str], None]) -> None:
        self.verdict = ""  # Why it has killed the present one, if it has.
        self._name = name
        self._records = records
        self._warn = warn
        self._silence = Silence()
        self._stopwatch = Stopwatch()
        self._quiet_s = self._judged_s = 0.0  # Since the last pulse, and the part that has been judged.
        self._pulses, self.pipe = os.pipe()
        os.set_blocking(self._pulses, False)

    def begin(self) -> None:
        """Before each child is started. It is to send its pulse to `pipe`."""
        self._has_pulse()
        self.verdict, self._silence, self._stopwatch = "", Silence(self._silence.cpu_allowed_s), Stopwatch()
        self._quiet_s = self._judged_s = 0.0

    def look(self, pid: int) -> None:
        """Every `LOOK_S`, while the child has not been reaped."""
        silence = self._silence
        self._quiet_s += self._stopwatch.lap()
        before = silence.text, silence.working
        if self.verdict:
            return
        if self._has_pulse():
            silence.hear()
            self._quiet_s = self._judged_s = 0.0
        elif self._quiet_s >= _OVERDUE_S:
            passed_s, self._judged_s = self._quiet_s - self._judged_s, self._quiet_s
            if seen := activity(pid):
                self.verdict = silence.judge(seen, passed_s)
        if self.verdict:
            os.kill(pid, signal.SIGKILL)
        elif (silence.text, silence.working) != before:
            self._records.silent(self._name, silence.text, silence.working)
            if silence.text != before[0]:
                self._warn(f"{self._name} is {silence.text or 'running again'}")
        elif silence.working:
            self._records.touch(self._name)

    def close(self) -> None:
        os.close(self._pulses)
        os.close(self.pipe)

    def _has_pulse(self) -> bool:
        with suppress(BlockingIOError):
            return bool(os.read(self._pulses, 65536))
        return False
