"""Remembers each Idempotency-Key, on disk. For one thread."""

import sqlite3
from functools import cached_property
from pathlib import Path
from typing import Final, NamedTuple

KEPT_KEYS: Final = 10_000  # For each login.
_SCHEMA: Final = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS keys (
    login TEXT, serial INTEGER, key TEXT, digest BLOB, session TEXT, cursor BLOB, answer BLOB,
    UNIQUE (login, key), UNIQUE (login, serial)
);
"""


class Attempt(NamedTuple):
    digest: bytes
    """Of the command."""
    session: str
    """The native session in which it is command 1."""
    cursor: bytes
    """From before it was first sent."""
    answer: bytes | None = None


class Keys:
    """Raises sqlite3.Error or OSError."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def find(self, login: str, key: str) -> Attempt | None:
        query = "SELECT digest, session, cursor, answer FROM keys WHERE login = ? AND key = ?"
        row = self._database.execute(query, (login, key)).fetchone()
        return None if row is None else Attempt(*row)

    def begin(self, login: str, key: str, attempt: Attempt) -> None:
        with self._database as database:
            (last,) = database.execute("SELECT max(serial) FROM keys WHERE login = ?", (login,)).fetchone()
            serial = (last or 0) + 1
            database.execute("INSERT INTO keys VALUES (?, ?, ?, ?, ?, ?, ?)", (login, serial, key, *attempt))
            database.execute("DELETE FROM keys WHERE login = ? AND serial <= ?", (login, serial - KEPT_KEYS))

    def finish(self, login: str, key: str, answer: bytes) -> None:
        with self._database as database:
            database.execute("UPDATE keys SET answer = ? WHERE login = ? AND key = ?", (answer, login, key))

    @cached_property
    def _database(self) -> sqlite3.Connection:
        self._path.touch(0o600)
        database = sqlite3.connect(self._path)
        database.executescript(_SCHEMA)
        return database
