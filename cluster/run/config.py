"""A cluster's configuration."""

import ssl
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, structs

from opencross.gateway.limits import Limits
from opencross.marketdata.destinations import UdpFeeds
from opencross.marketdata.limits import FeedLimits
from opencross.risk.schedule import Schedule

MAX_SHARDS = 64
MAX_DAYS = 36_500
MAX_SEED = 2**63 - 1
Port = Annotated[int, Meta(ge=0, le=65535)]


class _Section(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Ports(_Section, frozen=True):
    """0 is any free port, which a restart keeps if it can."""

    native: Port = 0
    feed: Port = 0
    feed_replay: Port = 0
    metrics: Port = 0
    fix: Port = 0
    console: Port = 0

    def __post_init__(self) -> None:
        owners: dict[int, str] = {}
        for name, port in structs.asdict(self).items():
            if port and owners.setdefault(port, name) != name:
                raise ValueError(f"{owners[port]} and {name} are both {port}")


class Tls(_Section, frozen=True):
    """For order entry, the HTTP interface and the console. PEM files."""

    cert_file: str
    key_file: str

    def for_server(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.cert_file, self.key_file)
        except OSError as error:
            raise OSError(f"cannot use {self.cert_file} with {self.key_file}: {error}") from None
        return context

    def for_operator(self) -> ssl.SSLContext:
        """Trusts this very certificate, by whatever address the gateway is reached."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        context.load_verify_locations(self.cert_file)
        return context


class Streams(_Section, frozen=True):
    """For `opencross node`: where each process is, as HOST:PORT."""

    key_file: str
    addresses: dict[str, Annotated[str, Meta(pattern=r"^.+:[0-9]{1,5}$")]]


class JetStream(_Section, frozen=True):
    servers: tuple[str, ...] = ()
    stream: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]+$")] = "opencross"
    replicas: Annotated[int, Meta(ge=1, le=5)] = 3


class Retention(_Section, frozen=True):
    """History is kept for at least `days`. After that it moves to `archive` or, with none, is dropped."""

    days: Annotated[float, Meta(ge=0, le=MAX_DAYS)]
    # An empty one is refused: it looks like a path that went missing, and dropping cannot be undone.
    archive: Annotated[str, Meta(min_length=1)] | None = None

    def archive_in(self, data: Path) -> Path | None:
        """A relative path is from the data directory."""
        return data / self.archive if self.archive else None


class Market(_Section, frozen=True):
    """The background market. `settings` are the agents' parameters, by their dotted names."""

    seed: Annotated[int, Meta(ge=0, le=MAX_SEED)] = 0
    settings: dict[str, bool | int | float | str] = {}


class Config(_Section, frozen=True):
    shards: Annotated[int, Meta(ge=1, le=MAX_SHARDS)] = 1
    host: str = "127.0.0.1"
    ports: Ports = Ports()
    snapshot_every: Annotated[int, Meta(ge=0)] = 500_000
    schedule: Schedule | None = None
    market: Market | None = None
    udp: UdpFeeds = UdpFeeds()
    tls: Tls | None = None
    streams: Streams | None = None
    jetstream: JetStream | None = None
    retention: Retention | None = None
    limits: Limits = Limits()
    feed: FeedLimits = FeedLimits()
