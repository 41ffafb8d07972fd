"""Hosts the cluster of an `opencross.testing.Cluster`, and issues its logins, until standard input closes."""

import json
import sys

import msgspec

from opencross.cluster.run.config import Config
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.launch import private_cluster
from opencross.protocol import Role


def _say(**fields: object) -> None:
    print(json.dumps(fields), flush=True)


def _host(shards: str) -> None:
    with private_cluster(msgspec.convert({"shards": shards}, Config, strict=False)) as data:
        _say(data=str(data.path), endpoints=data.layout().endpoints, secret=data.operator_secret())
        for line in sys.stdin:
            try:
                id, role = msgspec.json.decode(line, type=tuple[str, Role])
                _say(secret=data.logins.issue({id: role}, keep_connections=True)[id])
            except (ValueError, msgspec.ValidationError) as error:
                _say(error=str(error))


if __name__ == "__main__":
    try:
        _host(sys.argv[1])
    except (ClusterError, OSError, msgspec.ValidationError) as error:
        _say(error=f"the cluster has not started: {error}")
