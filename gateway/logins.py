"""Who may log in, and as what. Kept in a file of its own, because credentials are never journalled."""

import fcntl
import hashlib
import hmac
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Final

import msgspec

from opencross.codec import UNREADABLE
from opencross.protocol import Role
from opencross.sequencer.log.disk import DiskFolder, make_folder

_ID: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


class _Login(msgspec.Struct, omit_defaults=True):
    role: Role
    sha256: str
    copy_of: str | None = None
    spared: list[str] = []
    """The digests of earlier secrets. They open no connection, but those that they opened may stay."""


class Register:
    """The logins, as they were when the file was read."""

    def __init__(self, logins: dict[str, _Login]) -> None:
        self.logins = logins

    def find(self, id: str, secret: str) -> tuple[Role, str | None] | None:
        login = self.logins.get(id)
        if login is None or not hmac.compare_digest(login.sha256.encode(), _digest(secret).encode()):
            return None
        return login.role, login.copy_of

    def may_stay(self, id: str, secret: str, role: Role) -> bool:
        """Whether a connection that logged in so is still welcome."""
        login, digest = self.logins.get(id), _digest(secret)
        return login is not None and ((login.sha256, login.role) == (digest, role) or digest in login.spared)


class Logins:
    """A new login counts at once: the file is read each time, and decoded again if it has changed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stored: bytes | None = None
        self._register = Register({})

    def role(self, id: str) -> Role | None:
        login = self._load().get(id)
        return None if login is None else login.role

    def find(self, id: str, secret: str) -> tuple[Role, str | None] | None:
        """If this is its secret: the role, and the participant whose drop copy it is, if it is one."""
        return Register(self._load()).find(id, secret)

    def copy_of(self, id: str) -> str | None:
        login = self._load().get(id)
        return None if login is None else login.copy_of

    def issue(
        self, roles: Mapping[str, Role], copy_of: str | None = None, keep_connections: bool = False
    ) -> dict[str, str]:
        """Gives each participant a new secret, in place of its old one."""
        for id in roles:
            if not _ID.fullmatch(id):
                raise ValueError(
                    f"{id!r} cannot log in: use up to 64 letters, digits, dots, dashes and underscores"
                )
        issued = {id: secrets.token_hex(16) for id in roles}
        with self._changing() as logins:
            for id, secret in issued.items():
                old = logins.get(id) if keep_connections else None
                spared = [] if old is None else [*old.spared, old.sha256]
                logins[id] = _Login(roles[id], _digest(secret), copy_of, spared)
        return issued

    def revoke(self, id: str) -> None:
        """No secret is its own until it is issued another. It keeps its role for then."""
        with self._changing() as logins:
            if id not in logins:
                raise ValueError(f"there is no login for {id!r}")
            logins[id] = _Login(logins[id].role, "", logins[id].copy_of)

    def read(self) -> Register:
        """The same object until the file changes. Raises OSError or ValueError."""
        stored = self._path.read_bytes()
        if stored != self._stored:
            try:
                self._register = Register(msgspec.json.decode(stored, type=dict[str, _Login]))
            except UNREADABLE as error:
                raise ValueError(f"{self._path} is not a logins file: {error}") from None
            self._stored = stored
        return self._register

    def _load(self) -> dict[str, _Login]:
        try:
            return self.read().logins
        except FileNotFoundError:
            return {}

    @contextmanager
    def _changing(self) -> Iterator[dict[str, _Login]]:
        make_folder(self._path.parent, 0o700)
        with self._path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            logins = dict(self._load())
            yield logins
            stored = msgspec.json.format(msgspec.json.encode(logins))
            DiskFolder(self._path.parent).create(self._path.name, stored)


def _digest(secret: str) -> str:
    # Secrets are 128 random bits, so a slow, salted hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
