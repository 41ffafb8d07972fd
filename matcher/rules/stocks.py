"""An order's way through a stock's book. There are no bounds, holds or routing, and no cross."""

from mypy_extensions import i64

from opencross.matcher.book.interest import ABSENT, Interest, Level, State, by_arrival
from opencross.matcher.rules.allocation import may_trade, take_in_time
from opencross.matcher.rules.alo import alo_reach, offer_to_removers, would_lock
from opencross.matcher.rules.fillable import is_killed
from opencross.matcher.rules.managed import due_to_enter_again, has_managed, manage
from opencross.matcher.rules.midpoint import NO_MIDPOINT, Stock, protected_midpoint, working_price
from opencross.matcher.rules.reserve import show_slice, take_slice
from opencross.refusal import Refusal


def check(book: Stock, order: Interest) -> None:
    """Raises Refusal if the book cannot take this order now."""
    if not book.trading:
        raise Refusal("not_open", f"{book.symbol} is not open")
    if order.midpoint and order.tif == "ioc" and protected_midpoint(book) == NO_MIDPOINT:
        raise Refusal("no_midpoint", "the protected best bid and offer is one-sided, locked or crossed")


def receive(book: Stock, order: Interest) -> None:
    """A new arrival. It sees the PBBO as it is now."""
    order.arrival = order.priority = book.market.stamp()
    if order.hidden:
        book.hidden[order] = None
        book.midpoint = protected_midpoint(book)
    _enter(book, order)


def open_stock(book: Stock) -> None:
    book.start_trading(0, 0)
    away_changed(book)


def away_changed(book: Stock) -> None:
    if book.hidden:
        book.away_moved = True
    elif book.trading:
        _follow_away(book)


def reprice(book: Stock) -> None:
    """After a command, orders whose working price has changed leave together and are entered again.

    Each round works from one PBBO, and rounds repeat until nothing changes.
    """
    while book.trading:
        midpoint = protected_midpoint(book)
        if midpoint == book.midpoint and not book.away_moved:
            return
        book.midpoint, book.away_moved = midpoint, False
        moved = _lift_mispriced(book)
        # Managed orders are entered again while those are off the book, so none takes at a stale price.
        _follow_away(book)
        if book.market.rules_version >= 2:
            # They may have changed the PBBO.
            book.midpoint = protected_midpoint(book)
            moved += _lift_mispriced(book)
        for order in by_arrival(moved):
            _enter_again(book, order)


def _lift_mispriced(book: Stock) -> list[Interest]:
    orders = book.mispriced()
    for order in orders:
        book.lift(order)
    return orders


def _follow_away(book: Stock) -> None:
    if has_managed(book):
        for order in due_to_enter_again(book):
            _enter_again(book, order)


def _enter_again(book: Stock, order: Interest) -> None:
    book.lift(order)
    order.iso, order.priority = False, book.market.stamp()
    _enter(book, order)


def _enter(book: Stock, order: Interest) -> None:
    working = working_price(book, order)
    reach = order.limit if order.iso and not order.midpoint else working
    if order.alo:
        reach = alo_reach(book, order, working, reach)
    if is_killed(book, order, reach):
        book.cancel(order, order.tif)
    _sweep(book, order, reach)
    if order.left == 0:
        return
    if order.tif == "ioc":
        book.cancel(order, "ioc")
    elif order.market:
        book.cancel(order, "no_market")
    elif working == ABSENT:
        order.state = State.WAITING
        book.note_working(order)
    else:
        _place(book, order, order.limit if order.iso and not order.hidden else working)


def _sweep(book: Stock, order: Interest, reach: i64) -> None:
    """By price, and at one price what is shown goes first."""
    hidden = book.hidden_ladder(-order.sign)
    level = hidden.levels[-1] if hidden.has_within(reach) else None
    while level is not None and order.left > 0 and -level.price <= reach:
        _sweep_shown(book, order, -level.price)
        _take_hidden(book, order, level)
        level = hidden.best_within(level.price - 1)
    _sweep_shown(book, order, reach)


def _take_hidden(book: Stock, order: Interest, level: Level) -> None:
    if not book.bars_alos(-order.sign, level.price):
        take_in_time(book, order, level)
        return
    while order.left > 0 and (resting := next(book.takeable(level), None)) is not None:
        if may_trade(book, order, resting, level.price):
            book.take(order, resting, level.price, min(order.left, resting.left))


def _sweep_shown(book: Stock, order: Interest, reach: i64) -> None:
    opposite = book.ladder(-order.sign)
    while order.left > 0 and opposite.has_within(reach):
        level = opposite.levels[-1]
        first = level.first
        if level.reserve == 0:
            take_in_time(book, order, level)
        elif first is not None and may_trade(book, order, first, level.price):
            take_slice(book, order, first, level.price)


def _place(book: Stock, order: Interest, price: i64) -> None:
    if order.display:
        show_slice(order)
    if order.hidden:
        book.rest(order, price, State.RESTING, stepped=False)
        book.note_working(order)
    elif order.alo and would_lock(book, order, price):
        book.cancel(order, "alo")
    elif not order.iso and price == book.away.facing(order.sign):
        manage(book, order, price)
    else:
        book.rest(order, price, State.RESTING, stepped=False)
    if order.alo:
        offer_to_removers(book, order, price)
