"""A private cluster for a test. It runs as real processes, so none of its modules enter the test's own."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, get_args

from opencross.clients.blocking import Client
from opencross.clients.feed import Feed
from opencross.commands import Command
from opencross.errors import OpencrossError
from opencross.events import Event, Rejected
from opencross.protocol import Role


class Cluster:
    """Ready when made, with nothing listed. Closing it, or the end of this process, removes all of it."""

    def __init__(self, shards: int = 1) -> None:
        command = [sys.executable, "-P", "-m", "opencross.cluster.run.hosted", str(shards)]
        self._logins: dict[str, tuple[Role, str]] = {}
        with ExitStack() as held:
            self._host = held.enter_context(
                subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
                )
            )
            ready = self._hear()
            self.data = Path(ready["data"])
            self.endpoints: dict[str, str] = ready["endpoints"]
            self.operator = held.enter_context(Client(self.endpoints["native"], "operator", ready["secret"]))
            self._held = held.pop_all()

    def set_up(self, *commands: Command) -> list[Event]:
        """Sends commands as the operator. Raises OpencrossError if one is rejected."""
        events = [event for command in commands for event in self.operator.send(command)]
        for event in events:
            if isinstance(event, Rejected):
                raise OpencrossError(f"{event.reason}: {event.text}")
        return events

    def login(self, id: str, role: Role = "trader") -> str:
        """The secret of a participant, for a client of your own."""
        if role not in get_args(Role):
            raise ValueError(f"a role is one of {', '.join(get_args(Role))}, not {role!r}")
        if id not in self._logins or self._logins[id][0] != role:
            assert self._host.stdin is not None
            self._host.stdin.write(json.dumps([id, role]).encode() + b"\n")
            self._host.stdin.flush()
            self._logins[id] = (role, self._hear()["secret"])
        return self._logins[id][1]

    def client(self, id: str, role: Role = "trader") -> Client:
        """A logged-in client, which is closed with the cluster."""
        return self._held.enter_context(Client(self.endpoints["native"], id, self.login(id, role)))

    def feed(self, *symbols: str) -> Feed:
        """A subscriber to those symbols or to all, which is closed with the cluster."""
        return self._held.enter_context(Feed(self.endpoints["feed"], symbols))

    def close(self) -> None:
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _hear(self) -> dict[str, Any]:
        assert self._host.stdout is not None
        said: dict[str, Any] = json.loads(
            self._host.stdout.readline() or '{"error": "the cluster has stopped"}'
        )
        if "error" in said:
            raise OpencrossError(said["error"])
        return said
