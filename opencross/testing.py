"""A private cluster for a test. It runs as real processes, so none of its modules enter the test's own."""

import json
import os
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, Self, get_args

import msgspec

import opencross
from opencross.clients.blocking import Client
from opencross.clients.feed import Feed
from opencross.commands import Command
from opencross.errors import OpencrossError
from opencross.events import Event, Rejected
from opencross.protocol import Role

if TYPE_CHECKING:
    from pandas import DataFrame

    from opencross import Agent

_MOST_DELAY_MS: Final = 60_000


class Cluster:
    """Ready when made, with nothing listed. Closing it, or the end of this process, removes all of it.

    Each participant reaches it over a link of its own, which a test can slow down or cut.
    """

    def __init__(self, shards: int = 1) -> None:
        command = [sys.executable, "-P", "-m", "opencross.cluster.run.hosted", str(shards)]
        self._logins: dict[str, tuple[Role, str]] = {}
        self._outages: Counter[str] = Counter()
        self._asking = threading.Lock()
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

    def load_chain(self, path: "str | os.PathLike[str] | DataFrame", **options: Any) -> list[str]:
        """Lists an option chain, with its quotes as away quotes, and returns its series. It opens nothing.

        `options` are those of `opencross.read_chain`.
        """
        if isinstance(path, str | os.PathLike) and not options:
            return list(self._ask("load_chain", os.path.abspath(path)))
        try:
            commands = opencross.read_chain(path, **options)
        except ValueError as error:
            raise OpencrossError(str(error)) from None
        return list(self._ask("list_chain", [msgspec.json.encode(command).decode() for command in commands]))

    def start_market(self, seed: int = 0, settings: Mapping[str, object] | None = None) -> None:
        """Opens what is listed, or else a made-up market, and returns once the background agents quote it."""
        self._ask("start_market", seed, {name: str(value) for name, value in (settings or {}).items()})

    def steer(
        self,
        *,
        volatility: float | None = None,
        shocks: Mapping[str, float] | None = None,
        paused: bool | None = None,
    ) -> None:
        """Steers the background market. `shocks` moves each stock that it names, by so many percent."""
        moves = {stock: float(percent) for stock, percent in (shocks or {}).items()}
        self._ask("steer", None if volatility is None else float(volatility), moves, paused)

    def login(self, id: str, role: Role = "trader") -> str:
        """The secret of a participant, for a client of your own."""
        if role not in get_args(Role):
            raise ValueError(f"a role is one of {', '.join(get_args(Role))}, not {role!r}")
        if id not in self._logins or self._logins[id][0] != role:
            self._logins[id] = (role, self._ask("login", id, role))
        return self._logins[id][1]

    def endpoints_of(self, id: str) -> dict[str, str]:
        """`native`, `fix`, `feed` and `feed_replay` over a participant's link, for a client of your own."""
        return self._ways(id, "native", "fix", "feed", "feed_replay")

    def client(self, id: str, role: Role = "trader", **options: Any) -> Client:
        """A logged-in client, which is closed with the cluster. `options` are those of `Client`."""
        secret = self.login(id, role)
        return self._held.enter_context(Client(self._ways(id, "native")["native"], id, secret, **options))

    def feed(self, *symbols: str, by: str | None = None, **options: Any) -> Feed:
        """A subscriber to those symbols or to all, which is closed with the cluster.

        With `by` it uses that participant's link. `options` are those of `Feed`.
        """
        endpoints = self.endpoints if by is None else self.endpoints_of(by)
        return self._held.enter_context(Feed(endpoints["feed"], symbols, **options))

    def run(
        self,
        agent: "Agent",
        seconds: float = 30.0,
        *,
        until: Callable[[], object] | None = None,
        seed: int = 0,
    ) -> None:
        """Runs an agent in this thread, over its link, for `seconds`.

        With `until` it returns once that gives true, and raises TimeoutError if the time runs out first.
        """
        if not isinstance(agent, opencross.Agent):
            raise TypeError(f"{agent!r} is not an instance of opencross.Agent")
        is_done = False

        def look() -> bool:
            nonlocal is_done
            is_done = is_done or (until is not None and bool(until()))
            return is_done

        secret, ways = self.login(agent.name, agent.role), self.endpoints_of(agent.name)
        opencross.trade(agent, ways["native"], secret, ways["feed"], seconds=seconds, until=look, seed=seed)
        if until is not None and not look():
            raise TimeoutError(f"{agent.name} has run for {seconds:g} s, and `until` is still false")

    def delay(self, id: str, ms: float) -> None:
        """From now on, whatever crosses a participant's link takes `ms` longer, each way."""
        if not 0 <= ms <= _MOST_DELAY_MS:
            raise ValueError(f"a delay is from 0 to {_MOST_DELAY_MS:,} ms, not {ms}")
        self._ask("delay", id, float(ms) / 1000)

    def cut(self, id: str) -> None:
        """Ends a participant's connections, and loses what was on its way. It may reconnect at once."""
        with self.offline(id):
            pass

    @contextmanager
    def offline(self, id: str) -> Iterator[None]:
        """As `cut`, but it cannot reconnect until the block ends."""
        self._ask("cut", id)
        self._outages[id] += 1
        try:
            yield
        finally:
            self._outages[id] -= 1
            if not self._outages[id]:
                self._ask("mend", id)

    def restart(self, name: str) -> None:
        """Kills a process, named as `opencross status` names it, and returns once its successor is ready."""
        self._ask("restart", name)

    def close(self) -> None:
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ways(self, id: str, *names: str) -> dict[str, str]:
        ways: dict[str, str] = self._ask("ways", id, names)
        return ways

    def _ask(self, method: str, *arguments: object) -> Any:
        requests = self._host.stdin
        assert requests is not None
        with self._asking:
            if requests.closed or self._host.poll() is not None:
                raise OpencrossError("the cluster has stopped")
            requests.write(json.dumps([method, *arguments]).encode() + b"\n")
            requests.flush()
            return self._hear()["answer"]

    def _hear(self) -> dict[str, Any]:
        assert self._host.stdout is not None
        said: dict[str, Any] = json.loads(
            self._host.stdout.readline() or '{"error": "the cluster has stopped"}'
        )
        if "error" in said:
            raise OpencrossError(said["error"])
        return said
