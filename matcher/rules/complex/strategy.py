"""A strategy, and the complex orders that rest on its two sides.

Every complex order buys its own legs, so its limit is the net that it would pay, and higher is more
aggressive. An order on the other side has every leg reversed: negate its limit to put it in this one's terms.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from typing import final

from mypy_extensions import i64

from opencross.matcher.book.interest import ABSENT, BUY, Interest
from opencross.matcher.rules.series import Series

# A strategy's legs, by symbol, with the first one bought: each a symbol, a sign and a ratio.
Key = tuple[tuple[str, int, int], ...]


@final
class Leg:
    def __init__(self, book: Series, sign: i64, ratio: int) -> None:
        self.book = book
        self.sign = sign
        self.ratio = ratio


@final
class Package:
    """A complex order. Its sizes are in packages, its limit is a net, and its sign is its strategy's side."""

    def __init__(self, order: Interest, legs: list[Leg]) -> None:
        self.order = order
        self.legs = legs  # As its owner listed them.
        self.key = _key(legs)

    def signed_legs(self) -> list[tuple[str, int]]:
        """Each leg's symbol and ratio, with a sold leg's negative."""
        return [(leg.book.symbol, leg.sign * leg.ratio) for leg in self.legs]


@final
class Queue:
    """The priority customers' orders at one net, or the others', in arrival order."""

    def __init__(self, net: i64, customers: bool) -> None:
        self.net = net
        self.customers = customers
        self.size: i64 = 0
        self.packages: list[Package] = []

    def earliest(self) -> i64:
        return self.packages[0].order.arrival

    def latest(self) -> i64:
        return self.packages[-1].order.arrival

    def first_after(self, arrival: i64) -> Package:
        return self.packages[bisect_right(self.packages, arrival, key=_arrival)]


@final
class Side:
    """Orders rank by net, then priority customers, then time."""

    def __init__(self, legs: list[Leg]) -> None:
        self.legs = legs  # As its orders buy them.
        self.queues: list[Queue] = []  # Best last.

    def best_net(self) -> i64:
        return self.queues[-1].net if self.queues else ABSENT

    def best_size(self) -> i64:
        net = self.best_net()
        return sum([queue.size for queue in self.queues[-2:] if queue.net == net])

    def ranked(self) -> list[Package]:
        return [package for queue in reversed(self.queues) for package in queue.packages]

    def add(self, package: Package) -> None:
        """It arrived after all that are here."""
        order = package.order
        index, rank = self._index(order), _rank_of(order)
        if index == len(self.queues) or _rank(self.queues[index]) != rank:
            self.queues.insert(index, Queue(order.limit, rank[1]))
        self.queues[index].packages.append(package)
        self.queues[index].size += order.left

    def shrink(self, order: Interest, qty: i64) -> None:
        self.queues[self._index(order)].size -= qty

    def remove(self, order: Interest) -> None:
        index = self._index(order)
        queue = self.queues[index]
        queue.packages.pop(bisect_left(queue.packages, order.arrival, key=_arrival))
        queue.size -= order.left
        if not queue.packages:
            self.queues.pop(index)

    def _index(self, order: Interest) -> int:
        return bisect_left(self.queues, _rank_of(order), key=_rank)


@final
class Strategy:
    """Its bids buy the legs of its key, and its offers sell them."""

    def __init__(self, key: Key, legs: list[Leg]) -> None:
        ordered, sign = sorted(legs, key=_symbol), side_of(legs)
        self.key = key
        self.bids = Side([Leg(leg.book, sign * leg.sign, leg.ratio) for leg in ordered])
        self.asks = Side([Leg(leg.book, -sign * leg.sign, leg.ratio) for leg in ordered])
        self.published: tuple[int, int, int, int] = (ABSENT, 0, ABSENT, 0)

    def side(self, sign: i64) -> Side:
        return self.bids if sign == BUY else self.asks

    def best(self) -> tuple[int, int, int, int]:
        return self.bids.best_net(), self.bids.best_size(), self.asks.best_net(), self.asks.best_size()


def side_of(legs: list[Leg]) -> i64:
    """The side of their strategy that buys these legs."""
    return min(legs, key=_symbol).sign


def can_trade(legs: list[Leg]) -> bool:
    """Only while every leg's series is open, with no hold or auction running."""
    for leg in legs:
        book = leg.book
        if not book.trading or book.bid_hold is not None or book.ask_hold is not None:
            return False
        if book.auction is not None:
            return False
    return True


def _key(legs: list[Leg]) -> Key:
    sign = side_of(legs)
    return tuple(sorted([(leg.book.symbol, int(sign * leg.sign), leg.ratio) for leg in legs]))


def _symbol(leg: Leg) -> str:
    return leg.book.symbol


def _arrival(package: Package) -> int:
    return package.order.arrival


def _rank(queue: Queue) -> tuple[int, bool]:
    return queue.net, queue.customers


def _rank_of(order: Interest) -> tuple[int, bool]:
    return order.limit, order.origin == "priority_customer"
