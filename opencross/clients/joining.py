"""What an agent is given of the feed, alike in a simulation and live."""

from collections.abc import Iterator
from typing import Final, get_args

from opencross.feed_messages import (
    FeedAway,
    FeedBbo,
    FeedBestNet,
    FeedDepth,
    FeedHalted,
    FeedMessage,
    FeedNbbo,
    FeedOpened,
    FeedSnapshot,
    Published,
)

PLAIN_KINDS: Final = frozenset({FeedSnapshot, *get_args(Published)} - {FeedDepth, FeedAway, FeedNbbo})
SPELLED_KINDS: Final = frozenset({FeedSnapshot, FeedOpened, FeedHalted, FeedBbo, FeedBestNet})


def spelled_out(snapshot: FeedSnapshot) -> Iterator[FeedMessage]:
    """One that joins during the day is told of the state and the quote, as if it had been there."""
    yield snapshot
    if snapshot.state == "open":
        yield FeedOpened(snapshot.symbol, snapshot.number, snapshot.at_ns, None, 0)
    elif snapshot.state == "halted":
        yield FeedHalted(snapshot.symbol, snapshot.number, snapshot.at_ns)
    if snapshot.bbo is not None:
        yield snapshot.bbo
    yield from snapshot.nets
