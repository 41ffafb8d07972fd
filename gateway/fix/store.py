"""What the FIX sessions keep across a restart, in SQLite.

A turn of the gateway is one transaction. It is committed before any byte goes to a client or any command to
risk, so nothing is ever seen that a crash could take back.
"""

import sqlite3
from typing import Final, TypeVar

from msgspec import msgpack

from opencross.codec import encode

FORMAT: Final = 1
T = TypeVar("T")


class Store:
    """Values by login, kind and key."""

    def __init__(self, path: str) -> None:
        try:
            self._db = sqlite3.connect(path)
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise OSError(f"{path} is in format {version}; this opencross reads format {FORMAT}")
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                "CREATE TABLE IF NOT EXISTS kept (login, kind, key, value, PRIMARY KEY (login, kind, "
                "key)) WITHOUT ROWID;"
                f"PRAGMA user_version = {FORMAT};"
            )
        except sqlite3.DatabaseError as error:
            raise OSError(f"{path} cannot be used: {error}") from None

    def logins(self) -> list[str]:
        return [login for (login,) in self._db.execute("SELECT DISTINCT login FROM kept")]

    def get(self, login: str, kind: str, key: str | int, type: type[T]) -> T | None:
        row = self._db.execute(
            "SELECT value FROM kept WHERE login = ? AND kind = ? AND key = ?", (login, kind, key)
        ).fetchone()
        return None if row is None else msgpack.decode(row[0], type=type)

    def all(self, login: str, kind: str, type: type[T]) -> list[T]:
        rows = self._db.execute(
            "SELECT value FROM kept WHERE login = ? AND kind = ? ORDER BY key", (login, kind)
        )
        return [msgpack.decode(value, type=type) for (value,) in rows]

    def put(self, login: str, kind: str, key: str | int, value: object) -> None:
        self._db.execute("INSERT OR REPLACE INTO kept VALUES (?, ?, ?, ?)", (login, kind, key, encode(value)))

    def remove(self, login: str, kind: str, key: str | int | None = None) -> None:
        if key is None:
            self._db.execute("DELETE FROM kept WHERE login = ? AND kind = ?", (login, kind))
        else:
            self._db.execute("DELETE FROM kept WHERE login = ? AND kind = ? AND key = ?", (login, kind, key))

    def commit(self) -> None:
        self._db.commit()
