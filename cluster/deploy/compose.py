"""A cluster as containers, one for each process.

`up --docker` and `compose` both start from this description.
"""

import ipaddress
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any, Final
from urllib.parse import urlsplit
from zlib import crc32

import msgspec
from msgspec import structs

from opencross.clients.session import split_address
from opencross.cluster.run.config import Config, Ports, Streams, Tls
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import MONITOR, Layout, free_addresses, join_address, names_in
from opencross.sequencer.log.disk import DiskFolder
from opencross.sequencer.process.curve import ClusterKey
from opencross.sequencer.stream.wire import GATEWAY, MARKETDATA

LABEL: Final = "opencross.data"
NATS: Final = ["nats-0", "nats-1", "nats-2"]
Service = dict[str, Any]

_USER: Final = 10001
_STREAM_PORT: Final = 7100
_PORTS: Final = Ports(*range(7001, 7001 + len(Ports.__struct_fields__)))
_SERVED_BY: Final = {
    "native": GATEWAY,
    "fix": GATEWAY,
    "feed": MARKETDATA,
    "feed_replay": MARKETDATA,
    "metrics": MONITOR,
    "console": MONITOR,
}


def project_name(data: DataDir) -> str:
    return f"opencross-{crc32(bytes(data.path)):08x}"


def prepare(data: DataDir, config: Config, earlier: Layout | None) -> Layout:
    """Writes into the data directory what the containers will read.

    Returns the cluster as this host sees it.
    """
    archive = config.retention.archive_in(data.path) if config.retention else None
    if archive is not None and not Path(os.path.normpath(archive)).is_relative_to(data.path):
        raise ClusterError("containers see only the data directory, so retention.archive must be inside it")
    udp = structs.replace(config.udp, opra=_destination(config.udp.opra), itto=_destination(config.udp.itto))
    for server in config.jetstream.servers if config.jetstream else ():
        host = urlsplit(server if "//" in server else f"//{server}").hostname or ""
        with suppress(socket.gaierror):  # The name may be known only to Docker.
            _resolve(host, f"the NATS server at {host}")
    endpoints = free_addresses(
        config.host, structs.asdict(config.ports), earlier.endpoints if earlier else {}
    )
    # The feed tells subscribers its replay port, so that one is the same inside and out.
    ports = structs.replace(_PORTS, feed_replay=split_address(endpoints["feed_replay"])[1])
    streams = Streams("/data/cluster.key", {name: f"{name}:{_STREAM_PORT}" for name in names_in(config)})
    inside = structs.replace(config, host="0.0.0.0", ports=ports, streams=streams, udp=udp)
    if config.retention is not None and archive is not None:
        retention = structs.replace(config.retention, archive=os.path.relpath(archive, data.path))
        inside = structs.replace(inside, retention=retention)
    folder = DiskFolder(data.path)
    data.operator_secret()  # Before the handing over, since the market's container issues logins too.
    _hand_over(data.path)
    if config.tls is not None:
        folder.create("tls.crt", Path(config.tls.cert_file).read_bytes())
        folder.create("tls.key", Path(config.tls.key_file).read_bytes())
        inside = structs.replace(inside, tls=Tls("/data/tls.crt", "/data/tls.key"))
    if config.jetstream is not None and _nats_servers(config):
        servers = tuple(f"nats://{name}:4222" for name in NATS)
        inside = structs.replace(inside, jetstream=structs.replace(config.jetstream, servers=servers))
        for name in NATS:
            folder.create(f"{name}.conf", _nats_config(name).encode())
    folder.create("node.toml", msgspec.toml.encode(inside))
    if "cluster.key" not in folder.names():
        folder.create("cluster.key", ClusterKey.generate())
    probes = free_addresses("127.0.0.1", dict.fromkeys(names_in(config), 0), {})
    inner = {name: f"tcp://{address}" for name, address in probes.items()}
    return Layout(config, endpoints, inner, key_file=str(data.path / "cluster.key"), containers=True)


def services(data: DataDir, layout: Layout, image: str) -> dict[str, Service]:
    """In the Compose file's terms."""
    owner = data.path.stat()
    common = {
        "image": image,
        "user": f"{owner.st_uid}:{owner.st_gid}",
        "volumes": [f"{data.path}:/data"],
        "labels": {LABEL: str(data.path)},
        "init": True,
        # A peer that has come back is found only when the last lookup of its name has failed.
        "dns_opt": ["timeout:1", "attempts:1"],
    }
    if _nats_servers(layout.config) or layout.config.jetstream is None:
        # Every name is a container's, so none should go to an outside server.
        common["dns"] = ["127.0.0.1"]
    found: dict[str, Service] = {
        name: common
        | {
            "entrypoint": ["nats-server"],
            "command": ["-c", f"/data/{name}.conf"],
            "healthcheck": {"test": ["NONE"]},
        }
        for name in _nats_servers(layout.config)
    }
    for name in layout.nodes:
        ports = (
            [f"{layout.inner[name].removeprefix('tcp://')}:{_STREAM_PORT}"] if name in layout.inner else []
        )
        for endpoint, address in layout.endpoints.items():
            if _SERVED_BY[endpoint] == name:
                inside = split_address(address)[1] if endpoint == "feed_replay" else getattr(_PORTS, endpoint)
                ports.append(f"{address}:{inside}")
        command = ["node", name, "--config", "/data/node.toml", "--data", "/data"]
        found[name] = common | {"command": command, "ports": ports}
    return found


def compose_file(data: DataDir, layout: Layout, image: str) -> bytes:
    # Through JSON, so that what the services share is written out and not as YAML anchors.
    described = msgspec.json.decode(msgspec.json.encode(services(data, layout, image)))
    for service in described.values():
        service["restart"] = "unless-stopped"
    # A $ would be read as a variable.
    return msgspec.yaml.encode({"version": "3.8", "services": described}).replace(b"$", b"$$")


def _destination(address: str | None) -> str | None:
    """Its name is looked up here, since the containers ask no outside server."""
    if not address:
        return None
    host, port = split_address(address)
    try:
        return join_address(_resolve(host, f"the UDP destination {address}"), port)
    except socket.gaierror as error:
        raise ClusterError(f"the UDP destination {address} cannot be looked up: {error.strerror}") from None


def _resolve(host: str, what: str) -> str:
    number = str(min(socket.getaddrinfo(host, None), key=lambda found: found[0])[4][0])  # IPv4 if it has one.
    address = ipaddress.ip_address(number)
    if address.is_loopback or address.is_unspecified:
        raise ClusterError(
            f"in a container, {what} would be the container itself; "
            "give an address that it can reach, such as this host's on the docker0 bridge"
        )
    return number


def _nats_servers(config: Config) -> list[str]:
    return NATS if config.jetstream is not None and not config.jetstream.servers else []


def _nats_config(name: str) -> str:
    routes = ", ".join(f'"nats://{other}:6222"' for other in NATS)
    return (
        f"server_name: {name}\n"
        f'jetstream {{ store_dir: "/data/{name}", sync_interval: always }}\n'
        f"cluster {{ name: opencross, port: 6222, no_advertise: true, routes: [{routes}] }}\n"
    )


def _hand_over(path: Path) -> None:
    """The containers run as the directory's owner, which must not be root."""
    if os.geteuid() == 0:
        owner = (path.stat().st_uid or _USER, path.stat().st_gid or _USER)
        for each in [path, *path.rglob("*")]:
            os.chown(each, *owner, follow_symlinks=False)
