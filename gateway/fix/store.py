"""What the FIX sessions keep across a restart, in SQLite.

A turn of the gateway is one transaction. It is committed before any byte goes to a client or any command to
risk, so nothing is ever seen that a crash could take back. An error is kept in `failure`, not raised where it
happens: the rest of that turn does nothing, and is never committed.
"""

import sqlite3
import zlib
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Final, TypeVar

from msgspec import Struct, msgpack

from opencross.codec import UNREADABLE, encode
from opencross.gateway.place import read_place
from opencross.sequencer.stream.wire import NEVER

FORMAT: Final = 2
_LOCK_WAIT_S: Final = 0.05  # Every client of the gateway waits with us.
_CHECKED_BYTES: Final = 32 * 1024 * 1024  # A larger file would delay the start, so is checked as it is read.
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
    """Values by login, kind and key, each with a checksum. Those written in format 1 have none."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.failure = ""
        self.is_damaged = False
        self.writes = 0
        self.open()

    def open(self) -> None:
        self.failure = ""
        try:
            self._db = sqlite3.connect(self.path, timeout=_LOCK_WAIT_S)
            self._prepare()
        except (sqlite3.Error, UnicodeDecodeError) as error:
            self._fail(error)

    def logins(self) -> list[str]:
        """It steps from one login to the next, since DISTINCT would read every row."""
        found = [""]
        while rows := self._run("SELECT login FROM kept WHERE login > ? ORDER BY login LIMIT 1", found[-1]):
            found.append(rows[0][0])
        return found[1:]

    def get(self, login: str, kind: str, key: str | int, type: type[T]) -> T | None:
        rows = self._read("key = ?", type, login, kind, key)
        return rows[0][1] if rows else None

    def all(self, login: str, kind: str, type: type[T]) -> list[T]:
        return [value for _, value in self._read("1 ORDER BY key", type, login, kind)]

    def first(
        self, login: str, kind: str, type: type[T], count: int, up_to: int = NEVER
    ) -> list[tuple[int, T]]:
        """The lowest of the keys that are numbers, with their values."""
        return self._read("key <= ? ORDER BY key LIMIT ?", type, login, kind, up_to, count)

    def put(self, login: str, kind: str, key: str | int, value: object) -> None:
        data = encode(value)
        self._run(
            "INSERT OR REPLACE INTO kept VALUES (?, ?, ?, ?, ?)", login, kind, key, data, zlib.crc32(data)
        )

    def remove(self, login: str, kind: str, key: str | int | None = None) -> None:
        if key is None:
            self._run("DELETE FROM kept WHERE login = ? AND kind = ?", login, kind)
        else:
            self._run("DELETE FROM kept WHERE login = ? AND kind = ? AND key = ?", login, kind, key)

    def remove_kinds(self, login: str, prefix: str) -> None:
        self._run(
            "DELETE FROM kept WHERE login = ? AND kind >= ? AND kind < ?", login, prefix, prefix + "\x7f"
        )

    def commit(self) -> None:
        try:
            if not self.failure:
                self._db.commit()
        except sqlite3.Error as error:
            self._fail(error)

    def _prepare(self) -> None:
        db = self._db
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise OSError(f"{self.path} is in format {version}; this opencross reads format {FORMAT}")
        (size,) = db.execute(
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        ).fetchone()
        if size <= _CHECKED_BYTES and (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        if version < FORMAT:
            db.executescript(
                "BEGIN; CREATE TABLE IF NOT EXISTS kept (login, kind, key, value, "
                "PRIMARY KEY (login, kind, key)) WITHOUT ROWID;"
                f"ALTER TABLE kept ADD COLUMN crc; PRAGMA user_version = {FORMAT}; COMMIT"
            )

    def _read(self, where: str, type: type[T], *values: str | int) -> list[tuple[Any, T]]:
        rows = self._run(
            f"SELECT key, value, crc FROM kept WHERE login = ? AND kind = ? AND {where}", *values
        )
        try:
            if any(crc not in (None, zlib.crc32(data)) for _, data, crc in rows):
                raise sqlite3.DatabaseError(f"a value of the session {values[0]} fails its checksum")
            return [(key, msgpack.decode(data, type=type)) for key, data, _ in rows]
        except (sqlite3.DatabaseError, TypeError, *UNREADABLE) as error:
            self._fail(error)
            return []

    def _run(self, statement: str, *values: str | int | bytes) -> list[Any]:
        if self.failure:
            return []
        try:
            cursor = self._db.execute(statement, values)
            self.writes += cursor.rowcount > 0
            return cursor.fetchall()
        except sqlite3.Error as error:
            self._fail(error)
            return []

    def _fail(self, error: Exception) -> None:
        # What can pass, such as a full disk or a lock, is an OperationalError.
        self.failure, self.is_damaged = str(error), not isinstance(error, sqlite3.OperationalError)
        with suppress(AttributeError):  # There is no connection if the file could not be opened.
            self._db.close()
