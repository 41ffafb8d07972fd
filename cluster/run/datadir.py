"""A cluster's data directory: what it stores, and how to find it while it runs."""

import fcntl
import os
import ssl
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, Final, TypeVar

import msgspec

from opencross import Client
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.market.home import Home
from opencross.cluster.run.records import Records
from opencross.cluster.run.slate import Slate, overwrite
from opencross.codec import UNREADABLE
from opencross.gateway.logins import Logins
from opencross.sequencer.log.disk import DiskFolder, make_folder

OPERATOR: Final = "operator"
_LOCK_WITHIN_S: Final = 1
T = TypeVar("T")


class Pids(msgspec.Struct):
    supervisor: int
    processes: dict[str, int]


class DataDir:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self.logins = Logins(self.path / "logins.json")
        self.lock_path = self.path / "lock"
        self.records = Records(self.path / "watch")
        self.market = Home(self.path)
        self.log_path = self.path / "cluster.log"
        self.fix_path = self.path / "fix.db"
        self.keys_path = self.path / "http.db"
        self.events = DiskFolder(self.path / "events")
        self.checkpoints = DiskFolder(self.path / "checkpoints")

    def slate(self, name: str) -> Slate:
        return Slate(self.path / "watch" / name)

    def journal_of(self, sequencer: str) -> DiskFolder:
        return DiskFolder(self.path / sequencer.replace("sequencer", "journal"))

    @contextmanager
    def lock(self, node: str | None = None) -> Iterator[IO[bytes]]:
        """Held by the running cluster's processes, so the kernel frees it when the last has gone.

        Nodes that are started one by one share it, and each has one of its own besides.
        """
        make_folder(self.path, 0o700)
        with ExitStack() as held:
            file = held.enter_context(self.lock_path.open("ab"))
            self._take(file, fcntl.LOCK_SH if node else fcntl.LOCK_EX, "a cluster")
            if node:
                self._take(held.enter_context((self.path / f"{node}.lock").open("ab")), fcntl.LOCK_EX, node)
            yield file

    def _take(self, file: IO[bytes], kind: int, what: str) -> None:
        # `is_running` holds it for an instant, and so do the processes of a launcher that was just killed.
        deadline = time.monotonic() + _LOCK_WITHIN_S
        while True:
            try:
                return fcntl.flock(file, kind | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise ClusterError(f"{what} is already running in {self.path}") from None
                time.sleep(0.005)

    def is_running(self) -> bool:
        try:
            with self.lock_path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except (FileNotFoundError, NotADirectoryError):
            pass
        return False

    def has_run(self) -> bool:
        return (self.path / "cluster.json").is_file() or self.slate("cluster.json").path.is_file()

    def layout(self) -> Layout:
        if not self.has_run():
            raise ClusterError(
                f"{self.path} holds no cluster; start one with: opencross up --data {self.path}"
            )
        return self._read("cluster.json", Layout)

    def earlier_layout(self) -> Layout | None:
        """For a start, which can do without it."""
        try:
            return self.layout()
        except ClusterError:
            return None

    def save_layout(self, layout: Layout) -> None:
        self._write("cluster.json", layout)

    def pids(self) -> Pids | None:
        try:
            return self._read("pids.json", Pids)
        except ClusterError:
            return None

    def damage(self) -> list[str]:
        """What is wrong with the files that describe the cluster, though their spare copies may serve."""
        found = []
        for name, kind in (("cluster.json", Layout), ("pids.json", Pids)):
            try:
                msgspec.json.decode((self.path / name).read_bytes(), type=kind)
            except FileNotFoundError:
                continue
            except (OSError, *UNREADABLE) as error:
                found.append(f"{self.path / name} cannot be read: {error}")
        return found

    def save_pids(self, pids: Pids | None) -> None:
        if pids is None:
            (self.path / "pids.json").unlink(missing_ok=True)
            self.slate("pids.json").write(None)
        else:
            self._write("pids.json", pids)

    def endpoint(self, name: str) -> str:
        layout = self.layout()
        if not self.is_running():
            raise ClusterError(f"the cluster in {self.path} is not running")
        return layout.endpoints[name]

    def operator_secret(self) -> str:
        """Kept in the clear, for the commands that act as the operator; the file is the owner's alone."""
        secret = self._saved_secret()
        try:
            found = self.logins.find(OPERATOR, secret)
        except ValueError as error:
            raise ClusterError(str(error)) from None
        if found != ("operator", None):
            secret = self.logins.issue({OPERATOR: "operator"})[OPERATOR]
            self.save_operator_secret(secret)
        return secret

    def save_operator_secret(self, secret: str) -> None:
        DiskFolder(self.path).create("operator.secret", f"{secret}\n".encode())

    def operator(self, **options: Any) -> Client:
        address = self.endpoint("native")
        try:
            secret = self.operator_secret()
        except ClusterError:
            # The gateway goes on with the logins that it last read, and the kill switch must stay in reach.
            if not (secret := self._saved_secret()):
                raise
        return Client(address, OPERATOR, secret, tls=self.tls(), **options)

    def tls(self) -> ssl.SSLContext | None:
        tls = self.layout().config.tls
        return None if tls is None else tls.for_operator()

    def _saved_secret(self) -> str:
        path = self.path / "operator.secret"
        return path.read_text(errors="replace").strip() if path.is_file() else ""

    def _read(self, name: str, kind: type[T]) -> T:
        try:
            return msgspec.json.decode((self.path / name).read_bytes(), type=kind)
        except (OSError, *UNREADABLE) as error:
            if (spare := self.slate(name).read(kind)) is None:
                raise ClusterError(f"{self.path / name} cannot be read: {error}") from None
            return spare

    def _write(self, name: str, value: object) -> None:
        text = msgspec.json.format(msgspec.json.encode(value)) + b"\n"
        self.slate(name).write(value)
        try:
            DiskFolder(self.path).create(name, text)
        except OSError:
            if not (self.path / name).is_file():
                raise
            overwrite(self.path / name, text)  # A full disk has no room for a draft.
