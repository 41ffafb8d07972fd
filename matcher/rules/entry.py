"""Checks orders, replaces and cancels, and hands the good ones to their book."""

from typing import Final

from mypy_extensions import i64

from opencross._records.flat import OrderRecord, ReplaceRecord
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BUY, SELL, UNLIMITED, Interest, Owner, Stake, State
from opencross.matcher.rules import continuous, stocks, stops
from opencross.matcher.rules.auction import answered_by, end_early, response_limit, would_end
from opencross.matcher.rules.fields import checked_price, checked_qty
from opencross.matcher.rules.midpoint import Stock
from opencross.matcher.rules.protection import check_price_through
from opencross.matcher.rules.reserve import cut_reserve
from opencross.matcher.rules.series import Auction, Series
from opencross.matcher.rules.terms import read_terms
from opencross.prices import NO_PRICE
from opencross.refusal import Refusal

_MOST_TICKS: Final = 1_000_000_000


def read_order(book: Book, stake: Stake, record: OrderRecord) -> Interest:
    origin = record.origin
    if origin is None:
        origin = "market_maker" if record.equote else "firm"
    order = Interest(stake, record.id, BUY if record.buy else SELL, origin, record.tif)
    order.total = order.left = checked_qty(record.qty)
    price = record.price
    order.market = price == NO_PRICE
    order.limit = _read_limit(book, order, price, record.bad_price)
    if order.tif == "fok":
        order.min_qty = order.total
    order.by_fix = record.by_fix
    order.quote = record.equote
    order.iso = record.iso
    order.route = record.route
    order.midpoint = record.midpoint
    order.hidden = record.hidden or order.midpoint
    order.alo = record.alo
    order.ndr = record.ndr
    if record.has_protection_ticks:
        order.protection_ticks = min(record.protection_ticks, _MOST_TICKS)
        if order.protection_ticks < 0:
            raise Refusal("bad_order", "protection_ticks cannot be negative")
    conflict = _conflict(book, order)
    if conflict is not None:
        raise Refusal("bad_order", conflict)
    if record.has_terms:
        read_terms(book, order, record.terms)
    return order


def enter_order(book: Book, order: Interest, collar: i64) -> None:
    if isinstance(book, Series) and book.auction is not None:
        _end_auction_for(book, order)
    _check_order(book, order)
    if collar:
        order.limit = order.sign * collar
    accept(book, order)
    _receive(book, order)


def accept(book: Book, order: Interest) -> None:
    owner, timer = order.owner, order.timer
    if owner.orders.setdefault(order.id, order) is not order:
        raise _duplicate(book)
    order.stake.add(order)
    if order.quote:
        owner.equotes[order] = book.tape.events
    if timer is not None:
        book.market.clock.start(timer, timer.deadline_ns)
    book.tape.accepted(order)


def check_room(book: Book, order: Interest, count: i64) -> None:
    """Its id must be free, and its owner must have room for so many more orders."""
    _check_count(book, order.owner, count)
    if order.id in order.owner.orders:
        raise _duplicate(book)


def check_size(order: Interest, total: i64) -> None:
    most = order.owner.profile.max_order_qty
    if most and total > most:
        raise Refusal("max_order_qty", f"the size is {total - most:,} over the limit of {most:,}")


def live_order(book: Book, owner: Owner, id: bytes) -> Interest:
    """One that is to be cancelled or replaced."""
    order = owner.orders.get(id)
    if order is None or order.stake.symbol != book.symbol:
        raise Refusal("unknown_order", f"no order with this id is live in {book.symbol}")
    if order.state is State.AUCTION:
        raise Refusal("auction_running", "the orders of a running auction cannot be cancelled or replaced")
    return order


def replace_order(book: Book, order: Interest, record: ReplaceRecord) -> None:
    """Only the same price with no more size keeps priority."""
    reprices = record.price != NO_PRICE
    total = checked_qty(record.qty) if record.has_qty else order.total
    limit = _read_limit(book, order, record.price, record.bad_price) if reprices else order.limit
    if not book.trading and not book.option:
        raise Refusal("not_open", f"{book.symbol} is not open")
    filled = order.total - order.left
    if total <= filled:
        book.cancel(order, "user")
        return
    market = order.market and not reprices
    keeps_priority = limit == order.limit and market == order.market and total <= order.total
    if not keeps_priority:
        stated = UNLIMITED if market else limit
        _check_limits(book, order, total, stated)
        auction = _auction_ended_by(book, order, stated)
        if auction is not None:
            end_early(auction, order.owner)
            # ARM may have pulled it.
            replace_order(book, live_order(book, order.owner, order.id), record)
            return
    book.tape.replaced(order, total, limit, market)
    if keeps_priority:
        cut = order.total - total
        book.reduce(order, cut_reserve(order, cut) if order.reserve else cut)
        order.total = total
        return
    book.lift(order)
    order.limit, order.market, order.total, order.left = limit, market, total, total - filled
    if book.market.rules_version >= 2:
        order.iso = False
    _receive(book, order)


def _read_limit(book: Book, order: Interest, price: i64, written: str | None) -> i64:
    if order.tif == "aoc":
        auction = answered_by(book, order.sign, order.tif)
        if auction is not None:
            return response_limit(auction, order.owner, price)
    return UNLIMITED if price == NO_PRICE else order.sign * checked_price(book, price, written)


def _check_order(book: Book, order: Interest) -> None:
    _check_limits(book, order, order.total, order.limit)
    if isinstance(book, Series):
        continuous.check(book, order)
    elif isinstance(book, Stock):
        stocks.check(book, order)
    _check_count(book, order.owner, 1)


def _check_count(book: Book, owner: Owner, more: i64) -> None:
    most = owner.profile.max_open_orders
    if 0 < most < len(owner.orders) + more and book.market.rules_version >= 2:
        raise Refusal("max_open_orders", f"the limit is {most:,} open orders in {book.market.underlying}")


def _duplicate(book: Book) -> Refusal:
    return Refusal("duplicate_id", f"an order with this id is live in {book.market.underlying}")


def _end_auction_for(book: Series, order: Interest) -> None:
    """If this arrival ends it. One that is rejected does not, so it is checked both before and after."""
    auction = _auction_ended_by(book, order, order.limit)
    if auction is not None:
        _check_order(book, order)
        check_room(book, order, 1)
        end_early(auction, order.owner)
        if order.quote:
            book.arm.check_not_engaged(order.owner)


def _auction_ended_by(book: Book, order: Interest, limit: i64) -> Auction | None:
    """A stop that is to wait ends none."""
    auction = book.auction if isinstance(book, Series) else None
    if auction is None or order.stop or not would_end(auction, order.sign, limit, order.tif):
        return None
    return auction


def _receive(book: Book, order: Interest) -> None:
    if order.stop:
        stops.wait(book, order)
    elif isinstance(book, Series):
        continuous.receive(book, order)
    elif isinstance(book, Stock):
        stocks.receive(book, order)


def _conflict(book: Book, order: Interest) -> str | None:
    """Says which of its fields do not go together."""
    market, tif = order.market, order.tif
    if order.iso and market:
        return "an ISO needs a price"
    if not book.option and (order.route or order.quote or (tif != "day" and tif in ("opg", "aoc"))):
        return "route, equote, OPG and AOC are for options"
    if order.quote and (market or tif != "day" or order.origin != "market_maker"):
        return "an eQuote is a day limit order of origin market_maker"
    if order.route and order.origin != "priority_customer" and order.origin != "non_priority_customer":
        return "only a customer's order can be routed"
    if not (order.hidden or order.alo or order.ndr):
        return None
    if market or book.option:
        return "hidden, midpoint, alo and ndr are for limit orders in stocks"
    if order.alo and (tif == "ioc" or tif == "fok" or order.ndr or order.hidden != order.midpoint):
        return "an ALO cannot be IOC, FOK, ndr, or hidden other than at the midpoint"
    if order.ndr and (tif == "ioc" or not order.hidden):
        return "ndr is for a hidden or midpoint order that can rest"
    return None


def _check_limits(book: Book, order: Interest, total: i64, limit: i64) -> None:
    """The checks that are off by default. A stop's price is checked when it is elected."""
    if order.owner.profile.max_order_qty:
        check_size(order, total)
    if book.market.settings.price_check and book.trading and not (order.quote or order.stop):
        check_price_through(book, order.sign, limit)
