"""Who may log in, and as what. Kept in a file of its own, because credentials are never journalled."""

import fcntl
import hashlib
import hmac
import re
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Final

import msgspec

from opencross.codec import UNREADABLE
from opencross.protocol import Role
from opencross.sequencer.log.disk import DiskFolder

_ID: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


class _Login(msgspec.Struct, omit_defaults=True):
    role: Role
    sha256: str
    copy_of: str | None = None


class Logins:
    """A new login counts at once: the file is read each time, and decoded again if it has changed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stored: bytes | None = None
        self._logins: dict[str, _Login] = {}

    def role(self, id: str) -> Role | None:
        login = self._load().get(id)
        return None if login is None else login.role

    def find(self, id: str, secret: str) -> tuple[Role, str | None] | None:
        """If this is its secret: the role, and the participant whose drop copy it is, if it is one."""
        login = self._load().get(id)
        return (
            (login.role, login.copy_of)
            if login and hmac.compare_digest(login.sha256, _digest(secret))
            else None
        )

    def copy_of(self, id: str) -> str | None:
        login = self._load().get(id)
        return None if login is None else login.copy_of

    def issue(self, roles: Mapping[str, Role], copy_of: str | None = None) -> dict[str, str]:
        """Gives each participant a new secret, in place of its old one."""
        for id in roles:
            if not _ID.fullmatch(id):
                raise ValueError(
                    f"{id!r} cannot log in: use up to 64 letters, digits, dots, dashes and underscores"
                )
        issued = {id: secrets.token_hex(16) for id in roles}
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            logins = self._load() | {
                id: _Login(roles[id], _digest(secret), copy_of) for id, secret in issued.items()
            }
            DiskFolder(self._path.parent).create(
                self._path.name, msgspec.json.format(msgspec.json.encode(logins))
            )
        return issued

    def _load(self) -> dict[str, _Login]:
        try:
            stored = self._path.read_bytes()
        except FileNotFoundError:
            return {}
        if stored != self._stored:
            try:
                self._logins = msgspec.json.decode(stored, type=dict[str, _Login])
            except UNREADABLE as error:
                raise ValueError(f"{self._path} is not a logins file: {error}") from None
            self._stored = stored
        return self._logins


def _digest(secret: str) -> str:
    # Secrets are 128 random bits, so a slow, salted hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
