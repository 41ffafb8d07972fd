"""Checks orders, quotes and replaces, and hands the good ones to their book."""

from decimal import Decimal
from typing import Final

from msgspec.structs import astuple

from matcher.book import Book
from matcher.interest import (
    BUY,
    SELL,
    UNLIMITED,
    Interest,
    Owner,
    StandardQuote,
    public_price,
    signed,
)
from opencross.codec import clip
from opencross.commands import Away, Order, Quote, QuoteItem, Replace
from opencross.events import Accepted, QuotesPulled, Replaced
from opencross.prices import to_units
from opencross.refusal import Refusal

MAX_QTY: Final = 999_999
_Accepted: Final = Accepted
_fields: Final = astuple


def enter_order(book: Book, owner: Owner, command: Order) -> None:
    order = _interest(book, owner, command)
    if not book.trading and (order.tif == "fok" or not book.option):
        raise Refusal("not_open", f"{book.symbol} is not open")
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
    book.tape.events.append(Replaced(owner.name, command.id, book.symbol, total, public_price(limit)))
    if limit == order.limit and total <= order.total:
        book.reduce(order, order.total - total)
        order.total = total
        return
    book.lift(order)
    order.limit, order.total, order.left = limit, total, total - filled
    book.receive(order)


def enter_quote(book: Book, owner: Owner, command: Quote | QuoteItem) -> None:
    if not book.option:
        raise Refusal("bad_order", "only options are quoted")
    bid_qty, ask_qty = command.bid_qty, command.ask_qty
    bid = _quoted_price(book, command.bid, bid_qty)
    ask = _quoted_price(book, command.ask, ask_qty)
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


def update_away(book: Book, command: Away) -> None:
    bid, ask = _away_price(command.bid, command.bid_qty), _away_price(command.ask, command.ask_qty)
    book.away.update(command.venue, bid, command.bid_qty if bid else 0, -ask, command.ask_qty if ask else 0)
    book.away_changed()


def pull_quotes(owner: Owner, reason: str, only: Book | None = None, sign: int = 0) -> None:
    """Withdraws a maker's quotes and eQuotes in the class, or those in one book or on one side."""
    sides = [order for order in owner.orders.values() if order.quote]
    for quote in owner.quotes.values():
        sides += [quote.bid, quote.ask]
    pulled = [
        side for side in sides if side.left and side.sign != -sign and (only is None or side.book is only)
    ]
    for side in pulled:
        side.book.withdraw(side)
    if pulled:
        tape = pulled[0].book.tape
        tape.events.append(QuotesPulled(owner.name, tape.underlying, reason))


def _interest(book: Book, owner: Owner, command: Order) -> Interest:
    # One call is much cheaper than reading each field by name.
    _, id, _, side, qty, price, tif, origin, _, iso, equote, _ = _fields(command)
    if origin is None:
        origin = "market_maker" if equote else "firm"
    order = Interest(book, owner, id, BUY if side == "buy" else SELL, origin)
    order.total = order.left = _qty(qty)
    order.limit = UNLIMITED if price is None else signed(order.sign, _price(book, price))
    order.tif = tif
    order.quote = equote
    order.iso = iso
    if order.iso and price is None:
        raise Refusal("bad_order", "an ISO needs a price")
    if equote and (not book.option or price is None or order.tif != "day" or origin != "market_maker"):
        raise Refusal("bad_order", "an eQuote is a day limit order in an option, of origin market_maker")
    return order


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
