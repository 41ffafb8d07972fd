"""Complex orders as the queries give them."""

from opencross import commands, events
from opencross.commands import PAGE_ROWS
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BUY, side_name
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.complex.strategy import Key, Leg, Package
from opencross.prices import to_decimal


def open_row(package: Package) -> events.OpenOrder:
    """In its own terms, in which it is always a buy."""
    order, net = package.order, to_decimal(package.order.limit)
    return events.OpenOrder(
        id=order.id.decode(),
        symbol=order.stake.symbol,
        underlying=order.stake.symbol,
        kind="complex",
        side="buy",
        price=net,
        qty=order.total,
        left=order.left,
        tif=order.tif,
        state=order.state.value,
        booked=net,
        origin=order.origin,
        legs=_stated(package.legs),
    )


def complex_orders(asked: Book, viewer: str | None) -> events.ComplexBook:
    """A class's, or those with a leg in one series. `viewer` is shown only its own."""
    answer, book, room = events.ComplexBook(asked.symbol, []), asked.market.complex_book, PAGE_ROWS
    if not isinstance(book, ComplexBook):
        return answer
    own = None if viewer is None else _own(book, viewer)
    for key in sorted(book.strategies if own is None else own):
        strategy = book.strategies[key]
        if asked.option and strategy not in book.by_leg.get(asked, {}):
            continue
        packages = strategy.bids.ranked() + strategy.asks.ranked() if own is None else own[key]
        if room:
            answer.strategies.append(_strategy(strategy.bids.legs, packages[:room]))
        room -= len(packages)
        if room < 0:
            answer.more = True
            break
    return answer


def _own(book: ComplexBook, name: str) -> dict[Key, list[Package]]:
    """Each strategy's by rank."""
    own: dict[Key, list[Package]] = {}
    orders = book.stakes[name].live() if name in book.stakes else []
    for order in sorted(
        orders, key=lambda each: (-each.limit, each.origin != "priority_customer", each.arrival)
    ):
        package = book.packages[order]
        own.setdefault(package.key, []).append(package)
    return own


def _strategy(legs: list[Leg], packages: list[Package]) -> events.Strategy:
    strategy = events.Strategy(_stated(legs), [], [])
    for package in packages:
        order = package.order
        row = events.Resting(
            order.owner.name, order.id.decode(), to_decimal(order.sign * order.limit), order.left
        )
        (strategy.bids if order.sign == BUY else strategy.asks).append(row)
    return strategy


def _stated(legs: list[Leg]) -> tuple[commands.Leg, ...]:
    return tuple(commands.Leg(leg.book.symbol, side_name(leg.sign), leg.ratio) for leg in legs)
