"""A subscriber to the public feed that misses nothing without saying so."""

import math
from collections.abc import Iterable, Iterator
from typing import Self

import zmq

from opencross.clients.feed_choice import Choice
from opencross.clients.feed_link import FeedLink, locate
from opencross.clients.feed_subscriber import Subscriber, Wait
from opencross.feed_messages import FeedMessage


class Feed:
    """Follows `symbols`, and every symbol of `underlyings`; with neither, everything. For one thread.

    A symbol that has messages already begins with a `FeedSnapshot`. After that its messages come once each
    and in order, across losses and restarts. Only a gap too old to replay gives another snapshot.
    A publisher that stays silent, or answers no request, `reconnect_s` seconds too long raises `Unreachable`.

    The symbols in `depth` are followed too, and also give a `FeedDepth` whenever their price levels change.
    `nbbo` adds a `FeedNbbo`, and `away` each venue's `FeedAway`: first as they stand, then as they change.
    `notices` leaves out the snapshots, and all numbered messages but the notices of pauses, routes and
    auctions, best nets, and the stocks' changes of state. One of those that is lost is not recovered.
    """

    def __init__(
        self,
        address: str,
        symbols: Iterable[str] = (),
        *,
        underlyings: Iterable[str] = (),
        depth: Iterable[str] = (),
        nbbo: bool = False,
        away: bool = False,
        notices: bool = False,
        reconnect_s: float = 30.0,
    ) -> None:
        choice = Choice(symbols, underlyings, depth, nbbo=nbbo, away=away, notices=notices)
        self._subscriber = Subscriber(address, FeedLink(*locate(address)), choice, reconnect_s)
        try:
            _sit_out(self._subscriber.join())
        except BaseException:
            self.close()
            raise

    def receive(self, timeout: float | None = None) -> list[FeedMessage]:
        """Returns the messages that have come, waiting up to `timeout` seconds for the first."""
        _sit_out(self._subscriber.gather(timeout))
        return self._subscriber.take()

    def close(self) -> None:
        self._subscriber.close()

    def __iter__(self) -> Iterator[FeedMessage]:
        # What a loop that ends early has not taken stays there for the next.
        messages = self._subscriber.messages
        while True:
            _sit_out(self._subscriber.gather(None))
            while messages:
                yield messages.popleft()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _sit_out(waits: Iterator[Wait]) -> None:
    for wait in waits:
        if wait.seconds:
            zmq.zmq_poll([(each, zmq.POLLIN) for each in wait.sockets], math.ceil(wait.seconds * 1000))
