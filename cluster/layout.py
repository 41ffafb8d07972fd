"""Which processes a cluster has, and where each listens."""

import socket
from contextlib import ExitStack
from pathlib import Path

from msgspec import Struct, structs

from cluster.config import Config
from cluster.errors import ClusterError
from sequencer.wire import GATEWAY, MARKETDATA, RISK, SEQUENCER, matcher_name


class Layout(Struct):
    config: Config
    endpoints: dict[str, str]
    """For clients, as HOST:PORT."""
    inner: dict[str, str]
    """Each process's ZeroMQ address, by name."""
    scenario_clock: bool = False

    @property
    def matchers(self) -> list[str]:
        return [matcher_name(index) for index in range(self.config.shards)]


def role_of(name: str) -> str:
    return name.partition("-")[0]


def plan(config: Config, sockets: Path, earlier: dict[str, str], scenario_clock: bool = False) -> Layout:
    """`earlier` holds the endpoints of the last run, so that clients find the cluster where it was."""
    names = [GATEWAY, RISK, SEQUENCER, *map(matcher_name, range(config.shards)), MARKETDATA]
    inner = {name: f"ipc://{sockets / name}" for name in names}
    return Layout(config, _endpoints(config, earlier), inner, scenario_clock)


def _endpoints(config: Config, earlier: dict[str, str]) -> dict[str, str]:
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
    host = f"[{config.host}]" if family == socket.AF_INET6 else config.host
    endpoints = {}
    with ExitStack() as held:
        for name, port in structs.asdict(config.ports).items():
            last = int(earlier.get(name, ":0").rpartition(":")[2])
            for choice in [port] if port else [last, 0]:
                try:
                    listener = held.enter_context(socket.create_server((config.host, choice), family=family))
                except OSError as error:
                    if choice == port:
                        raise ClusterError(
                            f"cannot listen on {host}:{port} for {name}: {error.strerror}"
                        ) from None
                else:
                    endpoints[name] = f"{host}:{listener.getsockname()[1]}"
                    break
    return endpoints
