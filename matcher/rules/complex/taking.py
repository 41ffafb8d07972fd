"""A complex order as the taker: step by step, the best net first."""

from opencross.matcher.book.interest import UNLIMITED
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.complex.fills import trade_packages
from opencross.matcher.rules.complex.guard import stops_package
from opencross.matcher.rules.complex.legging import derived_offer, take_legs
from opencross.matcher.rules.complex.split import Split, Splits
from opencross.matcher.rules.complex.strategy import Package, can_trade
from opencross.matcher.rules.self_trade import prevents


def take(book: ComplexBook, taker: Package) -> None:
    """It trades all it can. The legs go first unless a resting complex order gives a better net."""
    order = taker.order
    while order.left > 0 and can_trade(taker.legs):
        derived = derived_offer(taker.legs)
        # A worse order would have only fewer nets to choose from, so if this one has no split, none has.
        resting = _best_before(book, taker)
        split = None if resting is None else Splits(taker.legs).at_least(-resting.order.limit)
        if resting is not None and split is not None and split.net <= order.limit and split.net < derived:
            _take_resting(book, taker, resting, split)
        elif derived != UNLIMITED and derived <= order.limit:
            take_legs(book, taker, derived)
        else:
            return


def _best_before(book: ComplexBook, taker: Package) -> Package | None:
    """The best-ranked opposite order within its limit that arrived before it."""
    order, strategy = taker.order, book.strategies.get(taker.key)
    if strategy is not None:
        for queue in reversed(strategy.side(-order.sign).queues):
            if -queue.net > order.limit:
                break
            if queue.earliest() < order.arrival:
                return queue.packages[0]
    return None


def _take_resting(book: ComplexBook, taker: Package, resting: Package, split: Split) -> None:
    if prevents(book, taker.order, resting.order):
        return
    prices = split.prices()
    if book.market.guarded:
        theirs = {leg.book: -price for leg, price in zip(taker.legs, prices, strict=True)}
        if stops_package(book, resting, [theirs[leg.book] for leg in resting.legs]):
            return
        if stops_package(book, taker, prices):
            return
    trade_packages(book, taker, resting, split.net, prices)
