"""No step may break a limit. The shard applies risk's guard in every leg, as it does to a simple order."""

from opencross.matcher.book.interest import BUY
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.complex.strategy import Package


def is_unaffordable(package: Package, prices: list[int]) -> bool:
    """`prices` run parallel to its legs, and a sold leg's is negated."""
    owner = package.order.owner
    if not owner.profile.has_limits:
        return False
    for leg, price in zip(package.legs, prices, strict=True):
        stake = leg.book.stakes[owner.name]
        if stake.buys_barred if leg.sign == BUY else stake.sells_barred or -price > stake.ceiling:
            return True
    return False


def stops_package(book: ComplexBook, package: Package, prices: list[int]) -> bool:
    """True if it may not fill at these prices, and has been cancelled. Ask only in a guarded market."""
    if not is_unaffordable(package, prices):
        return False
    book.cancel(package.order, "collateral")
    return True
