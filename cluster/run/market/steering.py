"""Steers a running background market from outside it."""

import secrets
import time
from collections.abc import Callable, Iterable
from typing import Final

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import MARKET
from opencross.cluster.run.market.home import MarketState, Steering

_WITHIN_S: Final = 60


def market_state(data: DataDir) -> MarketState:
    """At most about a second old. It waits for a market that is starting."""
    _await(data, data.market.is_running)
    return data.market.saved().shown


def steer(
    data: DataDir,
    volatility: float | None = None,
    shocks: Iterable[tuple[str, float]] = (),
    paused: bool | None = None,
) -> MarketState:
    """Returns once the market has taken all of the change. If it refuses any part, it takes none."""
    steering = Steering(secrets.token_hex(8), volatility, list(shocks), paused)
    _await(data, data.market.is_running)
    with data.market.asking(steering):
        _await(data, lambda: data.market.saved().answered == steering.id)
        saved = data.market.saved()
    if saved.refusal:
        raise ClusterError(saved.refusal)
    return saved.shown


def _await(data: DataDir, condition: Callable[[], bool]) -> None:
    layout, deadline_s = data.layout(), time.monotonic() + _WITHIN_S
    while not condition():
        if not data.is_running():
            raise ClusterError(f"no market is running, since the cluster in {data.path} is not")
        if not data.market.is_running():
            if layout.config.market is None:
                raise ClusterError(f"no market is running in {data.path}; start the cluster with up --market")
            if (record := data.records[MARKET]).is_looping() and record.down:
                raise ClusterError(f"no market is running: it {record.trouble()}")
        if time.monotonic() > deadline_s:
            raise ClusterError(f"the market has not answered in {_WITHIN_S} s")
        time.sleep(0.02)
