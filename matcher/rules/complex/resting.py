"""Resting complex orders that can now trade do so, as takers.

Only the strategies with a leg that has changed are looked at.
"""

from bisect import bisect_right
from heapq import heappop, heappush

from opencross.matcher.book.book import Market
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.complex.legging import derived_offer
from opencross.matcher.rules.complex.split import Splits
from opencross.matcher.rules.complex.strategy import Package, Side, Strategy, can_trade
from opencross.matcher.rules.complex.taking import take


def trade_resting(market: Market) -> None:
    """Of the best-ranked such order on each side of each strategy, the earliest goes first."""
    book = market.complex_book
    assert isinstance(book, ComplexBook)
    book.review_legs(market.to_publish)
    if not book.to_review:
        return
    next_in: dict[Strategy, Package | None] = {}
    able: dict[int, Strategy] = {}  # By the arrival of an order that was next in it.
    arrivals: list[int] = []
    while True:
        for strategy in book.to_review:
            package = next_in[strategy] = next_taker(strategy)
            if package is not None and package.order.arrival not in able:
                able[package.order.arrival] = strategy
                heappush(arrivals, int(package.order.arrival))
        book.to_review.clear()
        if not arrivals:
            return
        arrival = heappop(arrivals)
        strategy = able.pop(arrival)
        package = next_in[strategy]
        if package is not None and package.order.arrival == arrival:
            take(book, package)
            book.to_review[strategy] = None


def next_taker(strategy: Strategy) -> Package | None:
    bids, asks = strategy.bids, strategy.asks
    if not can_trade(bids.legs):
        return None
    bid, ask = _takes_legs(bids), _takes_legs(asks)
    if bids.best_net() + asks.best_net() >= 0:
        buying = Splits(bids.legs)
        split = buying.at_least(-asks.best_net())
        # With no split between the best two there is none between any two, however many orders wait.
        if split is not None and split.net <= bids.best_net():
            bid = bid or _takes_earlier(bids, asks, Splits(asks.legs))
            ask = ask or _takes_earlier(asks, bids, buying)
    if bid is None or ask is None:
        return bid or ask
    return bid if bid.order.arrival < ask.order.arrival else ask


def _takes_legs(side: Side) -> Package | None:
    if side.queues and derived_offer(side.legs) <= side.best_net():
        return side.queues[-1].packages[0]
    return None


def _takes_earlier(side: Side, opposite: Side, theirs: Splits) -> Package | None:
    """The best-ranked order that can trade with one that arrived before it. `theirs` are the other side's."""
    offers: list[int] = []  # Each net at which an earlier order than any better one is on offer.
    arrivals: list[int] = []
    for queue in reversed(opposite.queues):
        if -queue.net > side.best_net():
            break
        if not arrivals or queue.earliest() < arrivals[-1]:
            offers.append(-queue.net)
            arrivals.append(queue.earliest())
            if queue.earliest() < side.queues[-1].earliest():
                break  # Our best order can take this one, or else no order can take it or a worse one.
    for queue in reversed(side.queues):
        reached = bisect_right(offers, queue.net)
        if reached == 0:
            break
        if arrivals[reached - 1] < queue.latest():
            highest = theirs.at_least(-queue.net)
            reached = 0 if highest is None else bisect_right(offers, -highest.net)
            if reached == 0:
                break
            if arrivals[reached - 1] < queue.latest():
                return queue.first_after(arrivals[reached - 1])
    return None
