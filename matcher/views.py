"""What a shard shows to `status` and the console. A view changes nothing, and costs by what is on screen."""

from collections import Counter
from itertools import islice
from typing import Any, Final

from opencross.commands import Leg
from opencross.events import AuctionNotice
from opencross.matcher.book.book import Book, in_listing_order
from opencross.matcher.book.interest import ABSENT, BUY, SELL, public_price, side_name
from opencross.matcher.queries import depth
from opencross.matcher.rules.complex.book import ComplexBook, best_net
from opencross.matcher.rules.imbalance import imbalance
from opencross.matcher.rules.series import Series
from opencross.matcher.shard import Shard
from opencross.matcher.underlying import Underlying
from opencross.prices import to_decimal
from opencross.sequencer.stream.wire import Look

_MOST_ROWS: Final = 20
_MOST_MAKERS: Final = 200


def view(shard: Shard, look: Look) -> Any:
    if look.topic == "classes":
        return [
            (each.symbol, each.day.state, len(each.market.books) - 1) for each in shard.underlyings.values()
        ]
    if look.topic == "unopened":
        return _unopened(shard)
    underlying = shard.underlyings.get(look.underlying)
    if underlying is None:
        return None
    return list(underlying.market.books)[1:] if look.topic == "series" else _class(underlying, look)


def _unopened(shard: Shard) -> list[tuple[str, int, str]]:
    """For each cause, how many series wait and one of them."""
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for underlying in shard.underlyings.values():
        for symbol, cause in underlying.day.waiting().items():
            counts[cause] += 1
            examples.setdefault(cause, symbol)
    return [(cause, count, examples[cause]) for cause, count in counts.items()]


def _class(underlying: Underlying, look: Look) -> dict[str, Any]:
    listed, crossed = underlying.market.books, underlying.indicator.crossed
    chosen: Book = listed.get(look.chosen, underlying.stock)
    books: list[Book] = [underlying.stock, chosen, *[listed[name] for name in look.symbols if name in listed]]
    return {
        "state": underlying.day.state,
        "settings": underlying.market.settings.stated,
        "quotes": {book.symbol: _quote(underlying, book) for book in books},
        "depth": [[(public_price(price), qty) for price, qty in depth(chosen, sign)] for sign in (BUY, SELL)],
        "crossed": len(crossed),
        "imbalances": [imbalance(book) for book in in_listing_order(list(islice(crossed, _MOST_ROWS)))],
        "auctions": _auctions(books),
        "strategies": _strategies(underlying.market.complex_book),
        "stops": _stops(chosen),
        "arm": _arm(underlying, max(look.at_ns, underlying.market.clock.now_ns)),
    }


def _quote(underlying: Underlying, book: Book) -> dict[str, Any]:
    quote: dict[str, Any] = {
        "away_bid": public_price(book.away.bid),
        "away_ask": public_price(book.away.ask),
        "last": public_price(book.last_price or ABSENT),
    }
    if not book.trading:
        quote["state"] = {"halted": "halted", "closed": "closed", "open": "opening"}[underlying.day.state]
        return quote
    hold = (book.bid_hold or book.ask_hold) if isinstance(book, Series) else None
    in_auction = isinstance(book, Series) and book.auction is not None
    quote["state"] = "auction" if in_auction else "open" if hold is None else hold.kind
    quote["bid"] = (public_price(book.bid), book.bid_qty, book.bid_firm)
    quote["ask"] = (public_price(book.ask), book.ask_qty, book.ask_firm)
    return quote


def _auctions(books: list[Book]) -> list[AuctionNotice]:
    notices: list[AuctionNotice] = []
    for book in dict.fromkeys(books):
        if isinstance(book, Series) and book.auction is not None:
            agency = book.auction.agency
            stop = to_decimal(abs(agency.limit))
            notices.append(AuctionNotice(book.symbol, side_name(agency.sign), agency.total, stop))
    return notices


def _strategies(book: Book | None) -> list[dict[str, Any]]:
    if not isinstance(book, ComplexBook):
        return []
    return [
        {
            "legs": [Leg(*leg) for leg in net.legs],
            "bid": None if net.bid is None else to_decimal(net.bid),
            "bid_qty": net.bid_qty,
            "ask": None if net.ask is None else to_decimal(net.ask),
            "ask_qty": net.ask_qty,
        }
        for net in [best_net(book.symbol, each) for each in islice(book.strategies.values(), _MOST_ROWS)]
    ]


def _stops(book: Book) -> list[dict[str, Any]]:
    """On each side, those that are nearest to election."""
    sides = [] if book.stops is None else [book.stops.buys, book.stops.sells]
    return [
        {
            "by": order.owner.name,
            "side": side_name(order.sign),
            "qty": order.left,
            "stop": public_price(order.stop),
            "price": public_price(order.stated_limit()),
        }
        for side in sides
        for order in side.first(_MOST_ROWS)
    ]


def _arm(underlying: Underlying, now_ns: int) -> list[dict[str, Any]]:
    makers = (
        {"by": owner.name, "percent": arm.glance(now_ns), "limit": arm.percent, "engaged": arm.engaged}
        for owner, arm in underlying.arm.counters.items()
    )
    return list(islice(makers, _MOST_MAKERS))
