"""Which processes a cluster has, and where each listens."""

import socket
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Final

from msgspec import Struct, structs

from opencross.cluster.run.config import Config
from opencross.cluster.run.errors import ClusterError
from opencross.sequencer.process.curve import ClusterKey
from opencross.sequencer.stream.wire import GATEWAY, MARKETDATA, RISK, SEQUENCER, matcher_name

STANDBY: Final = "sequencer-standby"
# It only watches, and the market does not depend on it.
MONITOR: Final = "monitor"
# The background market, which is a client of the others.
MARKET: Final = "market"


class Layout(Struct):
    config: Config
    endpoints: dict[str, str]
    """For clients, as HOST:PORT."""
    inner: dict[str, str]
    """Each role's ZeroMQ address, by name."""
    scenario_clock: bool = False
    key_file: str | None = None
    """Where the streams are TCP."""
    containers: bool = False

    @property
    def matchers(self) -> list[str]:
        return [matcher_name(index) for index in range(self.config.shards)]

    @property
    def nodes(self) -> list[str]:
        """Every process: those that have a stream, and those that have none."""
        return [*self.inner, MONITOR, *[MARKET] * (self.config.market is not None)]

    def console_url(self) -> str:
        return self._http_url() + "/"

    def shown_endpoints(self) -> dict[str, str]:
        """The HTTP interface has a name of its own, though it shares the console's port."""
        return self.endpoints | ({"http": self._http_url()} if "console" in self.endpoints else {})

    def key(self) -> ClusterKey | None:
        return None if self.key_file is None else ClusterKey(Path(self.key_file))

    def _http_url(self) -> str:
        return f"{'http' if self.config.tls is None else 'https'}://{self.endpoints['console']}"


def role_of(name: str) -> str:
    return name.partition("-")[0]


def names_in(config: Config) -> list[str]:
    standby = [STANDBY] if config.jetstream else []
    return [GATEWAY, RISK, SEQUENCER, *standby, *map(matcher_name, range(config.shards)), MARKETDATA]


def on_one_host(config: Config, sockets: Path, earlier: dict[str, str], scenario_clock: bool) -> Layout:
    """`earlier` holds the endpoints of the last run, so that clients find the cluster where it was."""
    inner = {name: f"ipc://{sockets / name}" for name in names_in(config)}
    return Layout(
        config, free_addresses(config.host, structs.asdict(config.ports), earlier), inner, scenario_clock
    )


def across_hosts(config: Config) -> Layout:
    """From the configuration alone, so that every process comes to the same."""
    streams, ports = config.streams, structs.asdict(config.ports)
    if streams is None:
        raise ClusterError("a node needs a [streams] table in its configuration, with key_file and addresses")
    missing = [f"streams.addresses.{name}" for name in names_in(config) if name not in streams.addresses]
    missing += [f"ports.{name}" for name, port in ports.items() if not port]
    if missing:
        raise ClusterError(f"a node's configuration must also give {', '.join(missing)}")
    endpoints = {name: join_address(config.host, port) for name, port in ports.items()}
    inner = {name: f"tcp://{streams.addresses[name]}" for name in names_in(config)}
    return Layout(config, endpoints, inner, key_file=streams.key_file)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def free_addresses(host: str, ports: dict[str, int], earlier: dict[str, str]) -> dict[str, str]:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    addresses = {}
    with ExitStack() as held:
        for name, port in ports.items():
            last = int(earlier.get(name, ":0").rpartition(":")[2])
            for choice in [port] if port else [last, 0]:
                try:
                    listener = held.enter_context(socket.create_server((host, choice), family=family))
                except OSError as error:
                    if choice == port:
                        text = f"cannot listen on {join_address(host, port)} for {name}: {error.strerror}"
                        raise ClusterError(text) from None
                else:
                    addresses[name] = join_address(host, listener.getsockname()[1])
                    _reserve(listener)
                    break
    return addresses


def _reserve(listener: socket.socket) -> None:
    """Leaves its port in TIME_WAIT. For a minute a role can have it, but nobody gets it by chance."""
    listener.settimeout(1)
    with suppress(OSError), socket.create_connection(listener.getsockname()[:2], 1):
        listener.accept()[0].close()
