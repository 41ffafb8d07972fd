"""A complex order against its legs' own books."""

from mypy_extensions import i64

from opencross.matcher.book.interest import UNLIMITED, Interest, Level
from opencross.matcher.rules.allocation import Fill, in_time, pro_rata
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.complex.fills import fill, trade_leg
from opencross.matcher.rules.complex.guard import stops_package
from opencross.matcher.rules.complex.strategy import Leg, Package
from opencross.matcher.rules.guard import stops


def derived_offer(legs: list[Leg]) -> i64:
    """The net at which our best booked prices sell at least one package, or else `UNLIMITED`."""
    net: i64 = 0
    for leg in legs:
        book = leg.book
        ladder = book.ladder(-leg.sign)
        if not ladder.has_within(book.away.facing(leg.sign)):
            return UNLIMITED
        level = ladder.levels[-1]
        if level.size < leg.ratio:
            return UNLIMITED
        net -= level.price * leg.ratio
    return net


def take_legs(book: ComplexBook, package: Package, net: i64) -> None:
    """One step, in every leg at once. If it has to cancel an order, it does only that."""
    order, legs = package.order, package.legs
    levels = [leg.book.ladder(-leg.sign).levels[-1] for leg in legs]
    if order.owner.profile.self_trade != "allow" and any(_has_own(level, order) for level in levels):
        book.cancel(order, "self_trade")
        return
    qty = min(order.left, min([level.size // leg.ratio for leg, level in zip(legs, levels, strict=True)]))
    prices = [-int(level.price) for level in levels]
    shares = [_allocate(book, level, qty * leg.ratio) for leg, level in zip(legs, levels, strict=True)]
    if book.market.guarded and (_stops_any(book, shares) or stops_package(book, package, prices)):
        return
    for leg, price, fills in zip(legs, prices, shares, strict=True):
        trade_leg(package, leg, price, fills)
    fill(book, package, net, qty)
    events = book.tape.events
    legs[0].book.arm.look()
    # If ARM has engaged, other series have changed too.
    book.review_legs([leg.book for leg in legs] if book.tape.events == events else book.market.to_publish)


def _allocate(book: ComplexBook, level: Level, qty: int) -> list[Fill]:
    if book.market.settings.pro_rata:
        return pro_rata(level.queue(), qty, UNLIMITED, 0)
    first: list[Interest] = []
    size: i64 = 0
    resting = level.first
    while resting is not None and size < qty:
        first.append(resting)
        size, resting = size + resting.left, resting.behind
    return in_time(first, qty)


def _has_own(level: Level, order: Interest) -> bool:
    return any(resting.owner is order.owner for resting in level.one_by_one())


def _stops_any(book: ComplexBook, shares: list[list[Fill]]) -> bool:
    """Cancels the resting orders that the step would fill beyond their owners' collateral. True if it did."""
    stopped = False
    for fills in shares:
        for resting, _ in fills:
            series = book.market.book_of(resting)
            if stops(series, resting, resting.booked()):
                book.review_legs([series])
                stopped = True
    return stopped
