"""Gets a running cluster ready for simulated clients."""

import fcntl
import gc
import itertools
import secrets
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Final, NamedTuple

from opencross import (
    Client,
    Command,
    Listing,
    ListingsQuery,
    MassCancel,
    Open,
    Rejected,
    Underlying,
)
from opencross.clients.session import Session
from opencross.cluster.load.audit import Audit
from opencross.cluster.load.crowd import Crowd
from opencross.cluster.load.driver import Driver
from opencross.cluster.load.fix import FixInitiator
from opencross.cluster.load.link import ClientSession
from opencross.cluster.load.notices import Notices
from opencross.cluster.load.witness import trades_since
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.simulation import made_up

_ANSWER_WITHIN_S: Final = 60


class Stage(NamedTuple):
    crowd: Crowd
    driver: Driver
    description: str
    closed: bool
    """No underlying is open, so nothing can trade."""


@contextmanager
def stage(data: DataDir, clients: int, seed: int, rate: float = 0, fix: bool = False) -> Iterator[Stage]:
    """Lists a market if there is none, makes logins, and cancels what they left in an earlier run."""
    address = data.endpoint("fix" if fix else "native")
    with _free_prefix(data) as prefix:
        with data.operator() as operator:
            listings = _listings(operator)
            if not listings:
                _send_all(operator, own_market(date.today()))
                listings = _listings(operator)
            crowd = Crowd(listings, clients, seed, secrets.token_hex(3) + "-", prefix, fix)
            _send_all(operator, (MassCancel(name) for name in crowd.roles if data.logins.role(name)))
            _send_all(operator, crowd.set_up(rate))
            witness = trades_since(data, operator.cursor)
        underlying_of = {series: listing.symbol for listing in listings for series in listing.series}
        notices = Notices(data.endpoint("feed"), crowd.notice)
        notices.read()
        driver = Driver(
            address,
            _sessions(data, crowd, fix),
            crowd,
            Audit(list(crowd.roles), underlying_of),
            notices,
            witness,
        )
        trading = sum(listing.state == "open" for listing in listings)
        stocks = f"{len(listings):,} underlying{'s' * (len(listings) != 1)}"
        description = f"{stocks} ({trading:,} open) and {len(underlying_of):,} series"
        # A collection that walked a large chain would pause the clients and be counted as latency.
        thresholds = gc.get_threshold()
        gc.freeze()
        gc.set_threshold(50_000, 20, 1000)
        try:
            yield Stage(crowd, driver, description, not trading)
        finally:
            notices.close()
            gc.set_threshold(*thresholds)
            gc.unfreeze()


@contextmanager
def on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C, SIGTERM or SIGHUP calls `stop`. The next raises KeyboardInterrupt."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def handle(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
        stop()

    earlier = [signal.signal(number, handle) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)


def own_market(today: date) -> list[Command]:
    """The made-up stocks, with few enough series that orders often meet."""
    listed = made_up.bare_listings(today)
    return listed + [Open(each.symbol) for each in listed if isinstance(each, Underlying)]


@contextmanager
def _free_prefix(data: DataDir) -> Iterator[str]:
    """Loads that run at the same time must not share logins: the first is `sim`, the next `sim2`."""
    for slot in itertools.count(1):
        prefix = "sim" if slot == 1 else f"sim{slot}"
        with (data.path / f"{prefix}.lock").open("ab") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield prefix
            return


def _sessions(data: DataDir, crowd: Crowd, fix: bool) -> list[ClientSession]:
    logins, tls = data.logins.issue(crowd.roles).items(), data.tls()
    if not fix:
        return [Session(id, secret, tls=tls) for id, secret in logins]
    return [FixInitiator(id, secret, tls) for id, secret in logins]


def _listings(operator: Client) -> list[Listing]:
    return [
        event
        for event in operator.send(ListingsQuery(), timeout=_ANSWER_WITHIN_S)
        if isinstance(event, Listing)
    ]


def _send_all(operator: Client, commands: Iterable[Command]) -> None:
    for command in commands:
        operator.submit(command)
    while operator.unanswered:
        reports = operator.receive(_ANSWER_WITHIN_S)
        if not reports:
            raise ClusterError(f"the cluster has not answered in {_ANSWER_WITHIN_S} s")
        for report in reports:
            for event in report.events:
                if isinstance(event, Rejected):
                    raise ClusterError(f"the market could not be set up: {event.text}")
