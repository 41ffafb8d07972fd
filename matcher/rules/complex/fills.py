"""What a step gives: a trade for each leg and counterparty, and then a fill for each complex order in it."""

from mypy_extensions import i64

from opencross.events import ComplexFill
from opencross.matcher.book.interest import BUY, Interest, side_name, unsigned
from opencross.matcher.rules.allocation import Fill
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.complex.strategy import Leg, Package
from opencross.prices import to_decimal


def trade_leg(taker: Package, leg: Leg, price: i64, fills: list[Fill]) -> None:
    """With simple orders and quotes. It is a trade like any other in that series."""
    book, ours = leg.book, _in_leg(taker.order, leg, leg.sign, price)
    for resting, qty in fills:
        buy, sell = (ours, resting) if leg.sign == BUY else (resting, ours)
        book.record(buy, sell, unsigned(price), qty, side_name(leg.sign), "legged")
        ours.left -= qty
        book.reduce(resting, qty)


def trade_packages(book: ComplexBook, taker: Package, resting: Package, net: i64, prices: list[int]) -> None:
    """The legs' books take no part, so these trades set no last price and elect no stop."""
    qty = min(taker.order.left, resting.order.left)
    for leg, price in zip(taker.legs, prices, strict=True):
        ours, theirs = (
            _in_leg(taker.order, leg, leg.sign, price),
            _in_leg(resting.order, leg, -leg.sign, -price),
        )
        buy, sell = (ours, theirs) if leg.sign == BUY else (theirs, ours)
        book.tape.trade(buy, sell, unsigned(price), qty * leg.ratio, side_name(leg.sign), "complex")
    fill(book, taker, net, qty)
    fill(book, resting, -net, qty)


def fill(book: ComplexBook, package: Package, net: i64, qty: i64) -> None:
    order = package.order
    assert 0 < qty <= order.left and net <= order.limit
    by, id = order.owner.name, order.id.decode()
    book.tape.add(ComplexFill(by, id, book.symbol, to_decimal(net), qty, order.left - qty))
    book.reduce(order, qty)


def _in_leg(order: Interest, leg: Leg, sign: i64, price: i64) -> Interest:
    """Stands for a complex order in one leg's trades, with what it has left in contracts."""
    part = Interest(leg.book.stakes[order.owner.name], order.id, sign, order.origin, order.tif)
    part.limit, part.total, part.left = price, order.total * leg.ratio, order.left * leg.ratio
    return part
