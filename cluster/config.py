"""A cluster's configuration, as TOML."""

import re
import ssl
import tomllib
from pathlib import Path
from typing import Annotated, Any, get_args

import msgspec
from msgspec import Meta, Struct

from cluster.files.text import InputError, read_lines
from marketdata.destinations import UdpFeeds
from opencross.codec import nearest
from risk.schedule import Schedule

MAX_SHARDS = 64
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


class Tls(_Section, frozen=True):
    """For the clients' order entry. PEM files."""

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


class Config(_Section, frozen=True):
    shards: Annotated[int, Meta(ge=1, le=MAX_SHARDS)] = 1
    host: str = "127.0.0.1"
    ports: Ports = Ports()
    snapshot_every: Annotated[int, Meta(ge=0)] = 500_000
    schedule: Schedule | None = None
    udp: UdpFeeds = UdpFeeds()
    tls: Tls | None = None
    streams: Streams | None = None
    jetstream: JetStream | None = None


def read_config(path: str) -> Config:
    text = "\n".join(line for _, line in read_lines(path))
    try:
        table = tomllib.loads(text)
        _check_keys(table, Config, "")
        for section in (table.get("tls"), table.get("streams")):
            if isinstance(section, dict):
                # A file's path is from the configuration's own folder.
                files = [key for key in section if key.endswith("_file") and isinstance(section[key], str)]
                section |= {key: str((Path(path).parent / section[key]).absolute()) for key in files}
        return msgspec.convert(table, Config)
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"{path}: {re.sub(r'`[$][.]', '`', str(error))}") from None


def _check_keys(table: dict[str, Any], section: type[Struct], prefix: str) -> None:
    fields = {field.name: field.type for field in msgspec.structs.fields(section)}
    for key, value in table.items():
        if key not in fields:
            raise ValueError(
                f"unknown key {prefix + key!r}; the nearest is {prefix + nearest(key, fields)!r}"
            )
        for kind in get_args(fields[key]) or [fields[key]]:
            if isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, Struct):
                _check_keys(value, kind, f"{prefix}{key}.")
