"""Turns agents' subscriptions into as few live feeds as will serve, with no message given twice."""

from collections.abc import Iterator
from typing import Final

from opencross import (
    AsyncFeed,
    FeedAuctionNotice,
    FeedAway,
    FeedBestNet,
    FeedDepth,
    FeedLiquidityRefresh,
    FeedMessage,
    FeedNbbo,
    FeedRouteNotice,
    FeedSnapshot,
)
from opencross.clients.joining import PLAIN_KINDS, spelled_out
from opencross.feed_messages import MAX_NAMES
from opencross.simulation.agent import Agent, Subscription

# These can be had without every best quote and trade, which are most of a feed.
_LIGHT: Final = frozenset(
    {FeedLiquidityRefresh, FeedRouteNotice, FeedAuctionNotice, FeedBestNet, FeedNbbo, FeedAway, FeedDepth}
)


class Listeners:
    """The agents that follow the same symbols and underlyings, by the kind of message that they want."""

    def __init__(self, symbols: frozenset[str], underlyings: frozenset[str]) -> None:
        self._symbols = symbols
        self._underlyings = underlyings
        self.by_kind: dict[type[FeedMessage], list[Agent]] = {}

    def feed(self, address: str, reconnect_s: float) -> AsyncFeed:
        kinds = self.by_kind.keys()
        if FeedDepth in kinds and (self._underlyings or not self._symbols):
            raise ValueError("FeedDepth is given only for symbols that are named one by one")
        return AsyncFeed(
            address,
            self._symbols,
            underlyings=self._underlyings,
            depth=self._symbols if FeedDepth in kinds else (),
            nbbo=FeedNbbo in kinds,
            away=FeedAway in kinds,
            notices=kinds <= _LIGHT,
            reconnect_s=reconnect_s,
        )

    def deliveries(self, message: FeedMessage) -> Iterator[tuple[Agent, FeedMessage]]:
        for told in spelled_out(message) if isinstance(message, FeedSnapshot) else (message,):
            for agent in self.by_kind.get(type(told), ()):
                yield agent, told


def gather(subscribers: list[tuple[Agent, list[Subscription]]]) -> list[Listeners]:
    groups: dict[tuple[frozenset[str], frozenset[str]], Listeners] = {}
    for agent, subscriptions in subscribers:
        by_kind: dict[type[FeedMessage], list[Subscription]] = {}
        for subscription in subscriptions:
            for kind in subscription.kinds or PLAIN_KINDS:
                by_kind.setdefault(kind, []).append(subscription)
        for kind, asked in by_kind.items():
            for scope in _scopes(asked):
                groups.setdefault(scope, Listeners(*scope)).by_kind.setdefault(kind, []).append(agent)
    return list(groups.values())


def _scopes(subscriptions: list[Subscription]) -> list[tuple[frozenset[str], frozenset[str]]]:
    """The symbols and the underlyings of each feed that it takes to cover them."""
    if any(not (each.symbols or each.underlyings) for each in subscriptions):
        return [(frozenset(), frozenset())]
    symbols = sorted({symbol for each in subscriptions for symbol in each.symbols})
    underlyings = frozenset(underlying for each in subscriptions for underlying in each.underlyings)
    if underlyings:
        return [(frozenset(symbols), underlyings)]
    starts = range(0, len(symbols), MAX_NAMES)
    return [(frozenset(symbols[start : start + MAX_NAMES]), underlyings) for start in starts]
