"""Hosts the cluster of an `opencross.testing.Cluster`, and does as it asks, until standard input closes.

A request is a line of JSON: the name of a method of `Host`, and its arguments. So is the answer.
"""

import json
import resource
import sys
from typing import Any

import msgspec

from opencross import Command, Rejected, Series
from opencross.cluster.files.text import InputError
from opencross.cluster.run.config import Config, Market
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.launch import private_supervisor
from opencross.cluster.run.link import Link
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.run.supervisor import Supervisor
from opencross.codec import command_from_json
from opencross.errors import OpencrossError
from opencross.protocol import Role


class Host:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._data = supervisor.data
        self._links: dict[str, Link] = {}

    def login(self, id: str, role: Role) -> str:
        return self._data.logins.issue({msgspec.convert(id, str): role}, keep_connections=True)[id]

    def load_chain(self, path: str) -> list[str]:
        from opencross.cluster.files.chain import read_chain

        return self._list(path, read_chain(path))

    def list_chain(self, lines: list[str]) -> list[str]:
        return self._list("the chain", [command_from_json(line) for line in lines])

    def _list(self, name: str, commands: list[Command]) -> list[str]:
        with self._data.operator() as operator:
            events = [event for report in pipeline(operator, commands, self._data) for event in report.events]
        if rejected := [event for event in events if isinstance(event, Rejected)]:
            first = f"{rejected[0].symbol}: {rejected[0].text}"
            raise InputError.at(name, None, f"it is loaded but for {len(rejected):,} rejections, as {first}")
        return [command.symbol for command in commands if isinstance(command, Series)]

    def start_market(self, seed: int, settings: dict[str, str]) -> None:
        self._supervisor.start_market(msgspec.convert({"seed": seed, "settings": settings}, Market))

    def steer(self, volatility: float | None, shocks: dict[str, float], paused: bool | None) -> None:
        from opencross.cluster.run.market.steering import steer

        steer(self._data, volatility=volatility, shocks=shocks.items(), paused=paused)

    def restart(self, name: str) -> None:
        self._supervisor.restart(name)

    def ways(self, id: str, names: list[str]) -> dict[str, str]:
        if id not in self._links:
            self._links[id] = Link(len(self._links))
        return {name: self._links[id].way_to(self._supervisor.layout.endpoints[name]) for name in names}

    def delay(self, id: str, seconds: float) -> None:
        self._link(id).delay_s = seconds

    def cut(self, id: str) -> None:
        self._link(id).cut()

    def mend(self, id: str) -> None:
        self._link(id).mend()

    def _link(self, id: str) -> Link:
        if id not in self._links:
            known = (
                f"the clients are {', '.join(sorted(self._links))}" if self._links else "there is none yet"
            )
            raise ClusterError(f"no client is named {id!r}; {known}. Make it with client() or endpoints_of()")
        return self._links[id]


def _say(**fields: Any) -> None:
    print(json.dumps(fields), flush=True)


def _host(shards: str) -> None:
    with private_supervisor(msgspec.convert({"shards": shards}, Config, strict=False)) as supervisor:
        data, host = supervisor.data, Host(supervisor)
        # A link takes three descriptors where its client takes two.
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        _say(data=str(data.path), endpoints=data.layout().endpoints, secret=data.operator_secret())
        for line in sys.stdin:
            method, *arguments = json.loads(line)
            try:
                _say(answer=getattr(host, method)(*arguments))
            except (ClusterError, InputError, OpencrossError, OSError, ValueError) as error:
                _say(error=str(error))
            except Exception as error:  # A mistake in one call must not take the test's cluster with it.
                _say(error=f"{method} has failed: {error!r}")


if __name__ == "__main__":
    try:
        _host(sys.argv[1])
    except (ClusterError, OSError, msgspec.ValidationError) as error:
        _say(error=f"the cluster has not started: {error}")
