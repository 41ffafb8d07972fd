"""Structured logs: one JSON object a line, so that nothing in a message can pass for another line."""

import json
import logging
from contextlib import suppress
from datetime import UTC, datetime


class _JsonLines(logging.Formatter):
    def __init__(self, process: str) -> None:
        super().__init__()
        self._process = process

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "process": self._process,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def log_as(process: str, handler: logging.Handler | None = None) -> None:
    handler = handler or logging.StreamHandler()
    handler.setFormatter(_JsonLines(process))
    logging.getLogger().addHandler(handler)
    logging.getLogger("opencross").setLevel(logging.INFO)
    logging.raiseExceptions = False  # A full disk must not turn every log line into a traceback.


def warning_line(process: str, text: str) -> bytes:
    record = logging.makeLogRecord({"levelname": "WARNING", "msg": text})
    return _JsonLines(process).format(record).encode() + b"\n"


def last_message(log: bytes, process: str) -> str:
    """The last thing that a process said, or else the log's last line."""
    lines = log.decode(errors="replace").splitlines()
    for line in reversed(lines):
        if line.startswith("{") and f'"process": "{process}"' in line:
            with suppress(ValueError):  # A full disk cuts lines short.
                return str(json.loads(line)["message"])
    return lines[-1] if lines else ""
