"""A page of one participant's open orders and quotes. Nobody else's are looked at.

They come by underlying and then by symbol, both in alphabetical order. Within a symbol the Standard quote
comes first, then the buys and then the sells, each with the newest first. Complex orders follow the
stock's.
"""

from opencross._records.commands import to_seconds
from opencross._records.pages import Bookmark, page, read_bookmark
from opencross.commands import PAGE_ROWS, OrdersQuery
from opencross.events import OpenOrder, Orders
from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.interest import BUY, SELL, Interest, Owner, Stake, State, public_price, side_name
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.complex.rows import open_row
from opencross.matcher.rules.series import Series
from opencross.matcher.underlying import Underlying


def open_orders(underlyings: list[Underlying], query: OrdersQuery) -> Orders:
    bookmark = read_bookmark(query.after)
    first: str = bookmark.underlying
    held = {each.symbol: each for each in underlyings if query.by in each.owners and each.symbol >= first}
    rows: list[OpenOrder] = []
    for name in sorted(held):
        underlying = held[name]
        start: str = bookmark.symbol if name == first else ""
        for symbol in _symbols(underlying.owners[query.by], name, query.symbol, start):
            # One row more than a page shows that there is another page.
            room = PAGE_ROWS + 1 - len(rows)
            rows += _rows(underlying.market, query.by, symbol, bookmark if symbol == start else None, room)
            if len(rows) > PAGE_ROWS:
                return page(query.by, rows)
    return page(query.by, rows)


def _rows(market: Market, by: str, symbol: str, bookmark: Bookmark | None, room: int) -> list[OpenOrder]:
    book, packages = market.books.get(symbol), market.complex_book
    rows: list[OpenOrder] = []
    if book is not None and by in book.stakes:
        stake = book.stakes[by]
        found = _from_start(stake, room) if bookmark is None else _after(stake, bookmark, room)
        rows = [_row(book, order) for order in found]
    if isinstance(packages, ComplexBook) and symbol == market.underlying and by in packages.stakes:
        stake = packages.stakes[by]
        last = None if bookmark is None else stake.owner.orders.get(bookmark.id.encode())
        if last is not None and last.complex:
            rows, found = [], _following(last, room)
        else:
            found = _orders(stake, room - len(rows))
        rows += [open_row(packages.packages[order]) for order in found]
    return rows


def _symbols(owner: Owner, underlying: str, only: str | None, start: str) -> list[str]:
    """Those from `start` on in which it may have something."""
    if only is not None:
        return [only] if only >= start else []
    symbols = {stake.symbol: None for stakes in owner.having for stake in stakes if stake.symbol >= start}
    if underlying >= start:
        symbols[underlying] = None  # For its complex orders.
    return sorted(symbols)


def _from_start(stake: Stake, room: int) -> list[Interest]:
    return stake.quoted(BUY) + stake.quoted(SELL) + _orders(stake, room)


def _after(stake: Stake, bookmark: Bookmark, room: int) -> list[Interest]:
    buy: bool = bookmark.side == "buy"
    id: str = bookmark.id
    if not id:
        return (stake.quoted(SELL) if buy else []) + _orders(stake, room)
    last = stake.owner.orders.get(id.encode())
    if last is not None and last.stake is stake and (last.sign == BUY) == buy:
        return _following(last, room)
    # That order has ended. Its side is given again from the start, so that nothing is missed.
    return _orders(stake, room) if buy else _and_older(stake.newest_sell, room)


def _following(last: Interest, room: int) -> list[Interest]:
    rest = _and_older(last.older, room)
    return rest + _and_older(last.stake.newest_sell, room - len(rest)) if last.sign == BUY else rest


def _orders(stake: Stake, room: int) -> list[Interest]:
    buys = _and_older(stake.newest_buy, room)
    return buys + _and_older(stake.newest_sell, room - len(buys))


def _and_older(order: Interest | None, room: int) -> list[Interest]:
    orders: list[Interest] = []
    while order is not None and len(orders) < room:
        orders.append(order)
        order = order.older
    return orders


def _row(book: Book, order: Interest) -> OpenOrder:
    flags = {
        "iso": order.iso,
        "route": order.route,
        "hidden": order.hidden and not order.midpoint,
        "midpoint": order.midpoint,
        "alo": order.alo,
        "ndr": order.ndr,
    }
    return OpenOrder(
        id=order.id.decode() or None,
        symbol=book.symbol,
        underlying=book.market.underlying,
        kind=_kind(book, order),
        side=side_name(order.sign),
        price=None if order.market else public_price(order.limit),
        qty=order.total,
        left=order.left,
        tif=order.tif if order.timer is None else "gtd",
        state="queued" if order.state is State.RESTING and not book.trading else order.state.value,
        booked=public_price(order.booked()),
        origin=order.origin,
        flags=tuple([name for name, is_set in flags.items() if is_set]),
        stop=public_price(order.stop) if order.stop else None,
        display=order.display or None,
        expires=None if order.timer is None else to_seconds(order.timer.deadline_ns),
    )


def _kind(book: Book, order: Interest) -> str:
    if order.state is State.AUCTION and isinstance(book, Series) and book.auction is not None:
        return "agency" if order is book.auction.agency else "contra"
    return "quote" if len(order.id) == 0 else "equote" if order.quote else "order"
