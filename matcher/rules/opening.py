"""How a series opens, and reopens after a halt (SR-NASDAQ-2014-116)."""

from mypy_extensions import i64

from opencross.events import WaitingFor
from opencross.matcher.book.interest import BUY, SELL, UNLIMITED, Interest, Owner, by_arrival
from opencross.matcher.rules.allocation import Fill, in_time, pro_rata
from opencross.matcher.rules.continuous import enter, enter_again
from opencross.matcher.rules.cross import Cross, could_trade, cross_now, valid_width_nbbo
from opencross.matcher.rules.guard import stops
from opencross.matcher.rules.holds import ROUTING, USUAL
from opencross.matcher.rules.managed import manage
from opencross.matcher.rules.protection import set_bound, set_range_bound
from opencross.matcher.rules.self_trade import prevents
from opencross.matcher.rules.series import Opening, OpeningTimer, Series
from opencross.matcher.rules.trade_range import hold_for_range


def start_opening(book: Series) -> None:
    book.opening = Opening(book.market.clock.now_ns)
    book.market.to_review.add(book)


def attempt_opening(book: Series, opening: Opening) -> None:
    """It is attempted again whenever the series changes or a timer ends."""
    while (waiting_for := _obstacle(book, opening)) is None:
        cross = cross_now(book)
        if cross is None or not (_prevent_self_trades(book, cross.price) or _stop_unaffordable(book, cross)):
            book.end_opening()
            if cross is None:
                _open_without_cross(book)
            else:
                _open_with_cross(book, cross)
            return
    opening.waiting_for = waiting_for
    if not opening.timers:
        _start_timers(book, opening)


def end_opening_timer(timer: OpeningTimer) -> None:
    book = timer.book
    book.market.to_review.add(book)
    if timer.returns:
        for order in book.with_stops():
            if order.by_fix and order.tif != "gtc" and order.owner.profile.return_unopened:
                book.cancel(order, "unopened")


def _obstacle(book: Series, opening: Opening) -> WaitingFor | None:
    settings = book.market.settings
    if book.away.crossed:
        return "uncrossed_away"
    if could_trade(book):
        return "valid_width" if valid_width_nbbo(book) is None else None
    waited = book.market.clock.now_ns >= opening.started_ns + settings.open_wait_ns
    if waited or book.away.venues() >= settings.open_venues or valid_width_nbbo(book) is not None:
        return None
    return "quotes_or_time"


def _start_timers(book: Series, opening: Opening) -> None:
    clock, settings = book.market.clock, book.market.settings
    wait, cancel = OpeningTimer(book, returns=False), OpeningTimer(book, returns=True)
    opening.timers = [wait, cancel]
    if settings.open_wait_ns:
        clock.start(wait, opening.started_ns + settings.open_wait_ns)
    clock.start(cancel, opening.started_ns + settings.return_ns)


def _prevent_self_trades(book: Series, price: i64) -> bool:
    """Cancels so that nobody who has asked not to trade with itself is on both sides. True if it did."""
    sells: dict[Owner, list[Interest]] = {}  # The best last.
    for sell in reversed(_reaching(book, SELL, price)):
        if sell.owner.profile.self_trade != "allow":
            sells.setdefault(sell.owner, []).append(sell)
    prevented = False
    for buy in _reaching(book, BUY, price) if sells else []:
        own = sells.get(buy.owner)
        while own and buy.left and prevents(book, buy, own[-1]):
            prevented = True
            if not own[-1].left:
                own.pop()
    return prevented


def _stop_unaffordable(book: Series, cross: Cross) -> bool:
    """Cancels the orders that the cross would fill beyond their owners' collateral. True if it did."""
    if not book.market.guarded:
        return False
    stopped = False
    for order, _ in _allocate(book, BUY, cross.paired) + _allocate(book, SELL, cross.paired):
        stopped = stops(book, order, cross.price) or stopped
    return stopped


def _reaching(book: Series, sign: i64, price: i64) -> list[Interest]:
    return [order for level in book.ladder(sign).down_to(sign * price) for order in level.queue()]


def _open_without_cross(book: Series) -> None:
    book.start_trading(0, 0)
    _cancel_opening_only(book)
    for order in book.lift_all():
        if order.left:
            set_bound(book, order)
            enter_again(book, order, USUAL)


def _open_with_cross(book: Series, cross: Cross) -> None:
    buys, sells = _allocate(book, BUY, cross.paired), _allocate(book, SELL, cross.paired)
    index, taken = 0, 0
    for buy, wanted in buys:
        while wanted:
            sell, offered = sells[index]
            qty = min(wanted, offered - taken)
            book.trade(buy, sell, cross.price, qty, None)
            wanted, taken = wanted - qty, taken + qty
            if taken == offered:
                index, taken = index + 1, 0
    book.start_trading(cross.price, cross.paired)
    book.arm.look()
    _cancel_opening_only(book)
    for order in book.everything():
        if order.market and order.limit <= order.sign * cross.price:
            book.cancel(order, "no_market")  # The price has reached its collar.
    _post_residual(book, BUY if cross.surplus > 0 else SELL, cross.price)


def _allocate(book: Series, sign: i64, qty: int) -> list[Fill]:
    """Market orders first, as one level, and then by price."""
    fills: list[Fill] = []
    for level in reversed(book.ladder(sign).levels):
        if qty <= 0:
            break
        queue = level.queue()
        fills += pro_rata(queue, qty, UNLIMITED, 0) if book.market.settings.pro_rata else in_time(queue, qty)
        qty -= level.size
    return fills


def _cancel_opening_only(book: Series) -> None:
    for order in book.everything():
        if order.tif == "opg" or order.tif == "ioc":
            book.cancel(order, order.tif)


def _post_residual(book: Series, sign: i64, opening_price: i64) -> None:
    """The four cases of Section 8(b)(4)(C). Everything keeps its time priority."""
    price = sign * opening_price
    at_away = book.away.facing(sign) == price
    through: list[Interest] = []
    locking: list[Interest] = []
    for order in by_arrival(_reaching(book, sign, opening_price)):
        if order.limit > price:
            book.lift(order)
            set_range_bound(book, order, price)
            through.append(order)
        elif at_away:
            book.lift(order)
            locking.append(order)
    for order in locking:
        manage(book, order, price)
    if not at_away:
        hold_for_range(book, through, price)
        return
    for order in through:
        if order.left:
            enter(book, order, ROUTING)
