"""Checks orders, quotes and replaces, and hands the good ones to their book."""

from decimal import Decimal
from typing import Any, Final

from opencross.codec import clip
from opencross.commands import MAX_QTY, Replace
from opencross.events import Accepted, Replaced
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import (
    BUY,
    SELL,
    UNLIMITED,
    Interest,
    Owner,
    StandardQuote,
    public_price,
    signed,
)
from opencross.matcher.rules.protection import check_price_through
from opencross.prices import to_units
from opencross.refusal import Refusal
from opencross.risk.arm import engaged_refusal

_MOST_TICKS: Final = 10**9
_Accepted: Final = Accepted


def read_order(book: Book, owner: Owner, fields: tuple[Any, ...]) -> Interest:
    """`fields` are those of an `Order`, in turn."""
    side: str
    via: str
    equote: bool
    _, id, _, side, qty, price, tif, origin, via, iso, equote, route, hidden, midpoint, alo, ndr, ticks, _ = (
        fields
    )
    if equote:
        check_not_engaged(owner, book.tape.underlying)
    if origin is None:
        origin = "market_maker" if equote else "firm"
    order = Interest(book, owner, id, BUY if side == "buy" else SELL, origin)
    order.total = order.left = _qty(qty)
    order.limit = UNLIMITED if price is None else signed(order.sign, _price(book, price))
    order.market = price is None
    order.tif, order.by_fix, order.quote, order.iso, order.route = tif, via == "fix", equote, iso, route
    order.hidden, order.midpoint, order.alo, order.ndr = hidden, midpoint, alo, ndr
    if order.midpoint:
        order.hidden = True
    if ticks is not None:
        if ticks < 0:
            raise Refusal("bad_order", "protection_ticks cannot be negative")
        order.protection_ticks = min(ticks, _MOST_TICKS)
    conflict = _conflict(order)
    if conflict is not None:
        raise Refusal("bad_order", conflict)
    return order


def enter_order(order: Interest, collar: int) -> None:
    book, owner = order.book, order.owner
    if owner.profile.max_order_qty or book.tape.rules.price_check:
        _check_limits(order, order.total, order.limit)
    if collar:
        order.limit = signed(order.sign, collar)
    book.check(order)
    id = order.id or ""
    if owner.orders.setdefault(id, order) is not order:
        raise Refusal("duplicate_id", f"an order with this id is live in {book.tape.underlying}")
    book.tape.events.append(_Accepted(owner.name, id, book.symbol))
    book.receive(order)


def live_order(owner: Owner, id: str, symbol: str) -> Interest:
    order = owner.orders.get(id)
    if order is None or order.book.symbol != symbol:
        raise Refusal("unknown_order", f"no order with this id is live in {symbol}")
    return order


def replace_order(owner: Owner, command: Replace) -> None:
    order = live_order(owner, command.id, command.symbol)
    book, qty, price = order.book, command.qty, command.price
    total = order.total if qty is None else _qty(qty)
    limit = order.limit if price is None else signed(order.sign, _price(book, price))
    if not book.trading and not book.option:
        raise Refusal("not_open", f"{book.symbol} is not open")
    filled = order.total - order.left
    if total <= filled:
        book.cancel(order, "user")
        return
    market = order.market and price is None
    keeps_priority = limit == order.limit and market == order.market and total <= order.total
    if not keeps_priority:
        _check_limits(order, total, UNLIMITED if market else limit)
    book.tape.events.append(
        Replaced(owner.name, command.id, book.symbol, total, None if market else public_price(limit))
    )
    if keeps_priority:
        book.reduce(order, order.total - total)
        order.total = total
        return
    book.lift(order)
    order.limit, order.market, order.total, order.left = limit, market, total, total - filled
    book.receive(order)


def enter_quote(
    book: Book, owner: Owner, bid_price: Decimal | None, bid_qty: int, ask_price: Decimal | None, ask_qty: int
) -> None:
    check_not_engaged(owner, book.tape.underlying)
    if not book.option:
        raise Refusal("bad_order", "only options are quoted")
    bid, ask = _quoted_price(book, bid_price, bid_qty), _quoted_price(book, ask_price, ask_qty)
    if bid_qty and ask_qty and bid >= ask:
        raise Refusal("crossed_quote", "the bid is not below the offer")
    quote = owner.quotes.get(book.symbol)
    if quote is None:
        quote = owner.quotes[book.symbol] = StandardQuote(book, owner)
    _requote(quote.bid, bid, bid_qty)
    _requote(quote.ask, -ask, ask_qty)
    if quote.bid.left:
        book.receive(quote.bid)
    if quote.ask.left:
        book.receive(quote.ask)


def check_not_engaged(owner: Owner, underlying: str) -> None:
    if owner.counter(underlying).engaged:
        raise engaged_refusal(underlying)


def update_away(
    book: Book, venue: str, bid_price: Decimal | None, bid_qty: int, ask_price: Decimal | None, ask_qty: int
) -> None:
    bid, ask = _away_price(bid_price, bid_qty), _away_price(ask_price, ask_qty)
    quote = book.away.update(venue, bid, bid_qty if bid else 0, -ask, ask_qty if ask else 0)
    if book.option:
        book.tape.notes.append(quote.note(book.symbol))
    book.away_changed()


def _conflict(order: Interest) -> str | None:
    """Says which of its fields do not go together."""
    market, tif = order.market, order.tif
    if order.iso and market:
        return "an ISO needs a price"
    if not order.book.option and (order.route or order.quote or (tif != "day" and tif in ("opg", "aoc"))):
        return "route, equote, OPG and AOC are for options"
    if order.quote and (market or tif != "day" or order.origin != "market_maker"):
        return "an eQuote is a day limit order of origin market_maker"
    if order.route and order.origin != "priority_customer" and order.origin != "non_priority_customer":
        return "only a customer's order can be routed"
    if not (order.hidden or order.alo or order.ndr):
        return None
    if market or order.book.option:
        return "hidden, midpoint, alo and ndr are for limit orders in stocks"
    if order.alo and (tif == "ioc" or tif == "fok" or order.ndr or order.hidden != order.midpoint):
        return "an ALO cannot be IOC, FOK, ndr, or hidden other than at the midpoint"
    if order.ndr and (tif == "ioc" or not order.hidden):
        return "ndr is for a hidden or midpoint order that can rest"
    return None


def _check_limits(order: Interest, total: int, limit: int) -> None:
    """The checks that are off by default."""
    most, book = order.owner.profile.max_order_qty, order.book
    if most and total > most:
        raise Refusal("max_order_qty", f"the size is {total - most:,} over the limit of {most:,}")
    if book.tape.rules.price_check and book.trading and not order.quote:
        check_price_through(book, order.sign, limit)


def _requote(side: Interest, limit: int, qty: int) -> None:
    side.book.lift(side)
    side.limit = limit
    side.total = side.left = qty


def _qty(qty: int) -> int:
    if not 1 <= qty <= MAX_QTY:
        raise Refusal("bad_qty", f"a size is 1 to {MAX_QTY:,}, not {qty}")
    return qty


def _price(book: Book, price: Decimal) -> int:
    units = to_units(price)
    if not book.ticks.holds(units):
        raise Refusal(
            "bad_price", f"{clip(str(price), 32)} is not a positive price on a tick of {book.symbol}"
        )
    return units


def _quoted_price(book: Book, price: Decimal | None, qty: int) -> int:
    if qty == 0:
        return 0
    _qty(qty)
    if price is None:
        raise Refusal("bad_price", "a side with a size needs a price")
    return _price(book, price)


def _away_price(price: Decimal | None, qty: int) -> int:
    if price is None or qty == 0:
        return 0
    _qty(qty)
    units = to_units(price)
    if units <= 0:
        raise Refusal("bad_price", f"{clip(str(price), 32)} is not a positive price of up to six places")
    return units
