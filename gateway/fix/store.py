"""What the FIX sessions keep across a restart, in SQLite.

A turn of the gateway is one transaction. It is committed before any byte goes to a client or any command to
risk, so nothing is ever seen that a crash could take back.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Final, TypeVar

from msgspec import Struct, msgpack

from opencross.codec import encode
from opencross.gateway.place import read_place

FORMAT: Final = 1
T = TypeVar("T")


class _Placed(Struct):
    """The part of a session's record that says where it is in the reports."""

    cursor: bytes | None = None


def oldest_place(path: Path) -> tuple[int, str] | None:
    """The journal position from which the session that is furthest behind would resume, and its login."""
    if not path.is_file():
        return None
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
            rows = db.execute("SELECT login, value FROM kept WHERE kind = 'record' AND key = ''").fetchall()
    except sqlite3.DatabaseError as error:
        raise OSError(f"{path} cannot be read: {error}") from None
    cursors = {login: msgpack.decode(value, type=_Placed).cursor for login, value in rows}
    places = {login: read_place(cursor) for login, cursor in cursors.items() if cursor is not None}
    return min(
        ((min(at.journal, max(map(min, at.rows))), login) for login, at in places.items()), default=None
    )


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
