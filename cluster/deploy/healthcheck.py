"""A container's health check: whether the node that was started in it answers, is ready and can trade."""

import socket
import sys
import tempfile
from pathlib import Path
from typing import Final

import msgspec

from opencross.clients.session import split_address
from opencross.cluster.run.layout import MARKET, MONITOR, Layout
from opencross.cluster.run.market.home import Home
from opencross.sequencer.process.caller import probe

_RECORD: Final = Path(tempfile.gettempdir(), "opencross-node.json")


def remember(name: str, layout: Layout, data: Path) -> None:
    """The check is given no arguments, so the node leaves word of what it is."""
    if Path("/.dockerenv").exists() or Path("/run/.containerenv").exists():
        _RECORD.write_bytes(msgspec.json.encode((name, layout, str(data))))


def is_healthy(name: str, layout: Layout, data: str) -> bool:
    if name == MARKET:
        market = Home(Path(data))
        return market.is_running() and not market.saved().shown.trouble
    if name == MONITOR:
        with socket.socket() as connection:
            return connection.connect_ex(("127.0.0.1", split_address(layout.endpoints["metrics"])[1])) == 0
    health = probe({name: layout.inner[name]}, 3.0, layout.key()).get(name)
    return health is not None and health.ready and not health.stalled


if __name__ == "__main__":
    sys.exit(
        not (
            _RECORD.exists()
            and is_healthy(*msgspec.json.decode(_RECORD.read_bytes(), type=tuple[str, Layout, str]))
        )
    )
