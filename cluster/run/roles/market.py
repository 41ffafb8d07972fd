import asyncio
from typing import NoReturn

from opencross.clients.session import split_address
from opencross.cluster.run.config import Market
from opencross.cluster.run.layout import join_address
from opencross.cluster.run.market.keeper import Keeper
from opencross.cluster.run.roles.process import Process
from opencross.sequencer.stream.wire import GATEWAY, MARKETDATA


def run(process: Process) -> NoReturn:
    address, feed = _reach(process, "native", GATEWAY), _reach(process, "feed", MARKETDATA)
    keeper = Keeper(process.data, process.layout, process.config.market or Market(), address, feed)
    asyncio.run(keeper.serve())
    raise AssertionError("the market has ended by itself")


def _reach(process: Process, endpoint: str, server: str) -> str:
    """Among nodes, an endpoint is on the host of the role that serves it."""
    address, stream = process.layout.endpoints[endpoint], process.layout.inner[server]
    if not stream.startswith("tcp://"):
        return address
    return join_address(split_address(stream)[0], split_address(address)[1])
