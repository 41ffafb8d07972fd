"""A cluster's configuration, as TOML."""

import re
import tomllib
from typing import Annotated, Any, get_args

import msgspec
from msgspec import Meta, Struct

from cluster.files.text import InputError, read_lines
from opencross.codec import nearest
from risk.schedule import Schedule

MAX_SHARDS = 64
Port = Annotated[int, Meta(ge=0, le=65535)]


class _Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Ports(_Section, frozen=True):
    """0 is any free port, which a restart keeps if it can."""

    native: Port = 0
    feed: Port = 0
    feed_replay: Port = 0


class Config(_Section, frozen=True):
    shards: Annotated[int, Meta(ge=1, le=MAX_SHARDS)] = 1
    host: str = "127.0.0.1"
    ports: Ports = Ports()
    schedule: Schedule | None = None


def read_config(path: str) -> Config:
    text = "\n".join(line for _, line in read_lines(path))
    try:
        table = tomllib.loads(text)
        _check_keys(table, Config, "")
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
