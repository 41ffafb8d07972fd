"""An order's way through an option series. Each step that is a rule of its own is in that rule's file."""

from mypy_extensions import i64

from opencross.matcher.book.interest import UNLIMITED, Interest, State
from opencross.matcher.rules import holds, lead_maker, order_monitor, refresh_pause, routing, trade_range
from opencross.matcher.rules.allocation import take_in_time, take_pro_rata
from opencross.matcher.rules.auction import answered_by
from opencross.matcher.rules.fillable import has_met_minimum, is_killed
from opencross.matcher.rules.holds import NEW, USUAL, Terms
from opencross.matcher.rules.managed import due_to_enter_again, has_managed, manage
from opencross.matcher.rules.protection import clear_bound, set_bound
from opencross.matcher.rules.series import Hold, Series
from opencross.refusal import Refusal


def check(book: Series, order: Interest) -> None:
    """Raises Refusal if the series cannot take this order now."""
    tif = order.tif
    if tif == "day":
        return
    if tif == "aoc":
        hold = book.hold(-order.sign)
        awaited = hold is not None and hold.kind != "range" and book.hold(order.sign) is None
        if not awaited and answered_by(book, order.sign, tif) is None:
            raise Refusal("no_auction", "no refresh pause or route timer awaits a response on this side")
    elif book.trading:
        if tif == "opg":
            raise Refusal("already_open", f"{book.symbol} has opened")
    elif tif == "fok" or (tif == "ioc" and order.by_fix):
        raise Refusal("not_open", f"{book.symbol} is not open")


def receive(book: Series, order: Interest) -> None:
    """A new arrival."""
    order.arrival = order.priority = book.market.stamp()
    if not book.trading:
        queue(book, order)
    elif order.tif == "aoc":
        _respond(book, order)
    elif order.iso:
        _receive_iso(book, order)
    else:
        set_bound(book, order)
        enter(book, order, NEW)


def queue(book: Series, order: Interest) -> None:
    """Books it at its limit, to wait for the cross."""
    clear_bound(order)
    order.iso, order.priority = False, order.arrival
    book.rest(order, order.limit, State.RESTING, stepped=False)
    book.note_queued(order)


def enter_again(book: Series, order: Interest, terms: Terms) -> None:
    """It keeps its arrival order and its bound, and takes new time priority."""
    book.lift(order)
    order.iso, order.priority = False, book.market.stamp()
    enter(book, order, terms)


def enter(book: Series, order: Interest, terms: Terms) -> None:
    hold = book.hold(order.sign)
    if hold is not None and not order.iso and holds.absorbs(hold, order):
        return
    away = UNLIMITED if order.iso else book.away.facing(order.sign)
    reach = min(order.reach(), away)
    if is_killed(book, order, reach):
        book.cancel(order, order.tif)
    elif book.ladder(-order.sign).has_within(reach):
        left = order.left
        _sweep(book, order, reach, away, terms)
        if 0 < order.left < left and book.market.settings.has_lead:
            terms = terms.no_longer_new()
    if order.state is State.ENTERING:
        _place(book, order, away, terms)


def away_changed(book: Series) -> None:
    if book.trading:
        _end_crossed_pauses(book)
        _follow_away(book)
    else:
        book.market.to_review.add(book)


def run_out(hold: Hold) -> None:
    """At its deadline."""
    if hold.kind == "range":
        trade_range.widen(hold)
    _end(hold)


def _respond(book: Series, order: Interest) -> None:
    """An AOC order waits unseen until the end of the auction or the hold."""
    order.state = State.RESPONDING
    book.responses(order.sign)[order] = None


def _receive_iso(book: Series, order: Interest) -> None:
    """An ISO ends a hold on its side and goes after the members."""
    hold = book.hold(order.sign)
    if hold is not None:
        _end(hold)
    if order.left > 0:
        set_bound(book, order)
        order.priority = book.market.stamp()
        enter(book, order, NEW)
    # It may have come to rest through the away market.
    _end_crossed_pauses(book)


def _sweep(book: Series, order: Interest, reach: i64, away: i64, terms: Terms) -> None:
    opposite = book.ladder(-order.sign)
    may_pause = terms.may_pause and refresh_pause.may_pause(book, order)
    settings, whole = book.market.settings, order.left
    while order.left > 0 and opposite.has_within(reach):
        level = opposite.levels[-1]
        pauses = may_pause and refresh_pause.would_exhaust_a_quote(book, order, level, away)
        if not settings.pro_rata:
            take_in_time(book, order, level)
        elif (
            settings.has_lead
            and terms.is_new
            and order.left == whole
            and lead_maker.has_share(book, order, level)
        ):
            lead_maker.take_with_lead(book, order, level)
        else:
            take_pro_rata(book, order, level, terms.cap, terms.cap_after)
        if book.arm.counted and has_met_minimum(order):
            book.arm.look()
        if pauses and order.left > 0:
            refresh_pause.start_pause(book, order, -level.price)
            return


def _place(book: Series, order: Interest, away: i64, terms: Terms) -> None:
    """Decides what is left once it has traded all it can. The first step that applies does."""
    if order.tif == "ioc":
        book.cancel(order, "ioc")
    elif order_monitor.is_monitored(book, order):
        if order_monitor.convert_to_limit(book, order):
            enter_again(book, order, terms.no_longer_new())
        else:
            book.cancel(order, "no_bid")
    elif away != UNLIMITED and away <= order.reach():
        _meet_away(book, order, away, terms)
    elif order.limit > order.bound:
        if order.ranged and book.hold(order.sign) is None:
            trade_range.hold_for_range(book, [order], order.bound)
        else:
            book.cancel(order, "range" if order.ranged else "protection")
    elif order.market:
        book.cancel(order, "no_market")
    else:
        book.rest(order, order.limit, State.RESTING, stepped=False)


def _meet_away(book: Series, order: Interest, away: i64, terms: Terms) -> None:
    if not order.route:
        if order.market:
            book.cancel(order, "no_market")
        else:
            manage(book, order, away)
    elif routing.routes_at_once(book, order, terms):
        routing.route(book, order, away)
        if order.left > 0:
            enter(book, order, terms.after_routing())
        _follow_away(book)
    else:
        routing.start_route_timer(book, order, away)


def _follow_away(book: Series) -> None:
    if book.market.complex_book is not None:
        book.republish()  # So that the complex orders with a leg here are looked at again.
    if has_managed(book):
        for order in due_to_enter_again(book):
            enter_again(book, order, USUAL)


def _end(hold: Hold) -> None:
    members, responses, terms = holds.take_apart(hold)
    for member in members:
        if member.left:
            enter_again(hold.book, member, terms)
    for response in responses:
        if response.left:
            hold.book.cancel(response, "aoc")


def _end_crossed_pauses(book: Series) -> None:
    if (book.bid_hold is None and book.ask_hold is None) or not book.is_nationally_crossed():
        return
    for hold in (book.bid_hold, book.ask_hold):
        if hold is not None and hold.kind == "pause" and hold.is_running:
            _end(hold)
