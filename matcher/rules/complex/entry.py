"""Takes complex orders and their replaces, whether or not the stock is open."""

from opencross import commands
from opencross._records.commands import read_net
from opencross._records.flat import ReplaceRecord
from opencross.matcher.book.book import Market
from opencross.matcher.book.interest import Interest, Owner
from opencross.matcher.rules.complex.book import ComplexBook, complex_book
from opencross.matcher.rules.complex.checks import (
    check_max_order_qty,
    checked_legs,
    checked_net,
    checked_size,
)
from opencross.matcher.rules.complex.strategy import Package, side_of
from opencross.matcher.rules.complex.taking import take
from opencross.matcher.rules.entry import accept, check_room
from opencross.prices import NO_PRICE, to_signed_units
from opencross.refusal import Refusal


def enter_complex(market: Market, owner: Owner, command: commands.Complex) -> None:
    legs = checked_legs(market, command.legs)
    if command.tif not in ("day", "gtc", "ioc"):
        raise Refusal("bad_order", "a complex order is day, GTC or IOC")
    qty, net = checked_size(legs, command.qty), checked_net(legs, to_signed_units(command.price))
    check_max_order_qty(owner, legs, qty)
    book = complex_book(market)
    order = Interest(book.stake(owner), command.id.encode(), side_of(legs), command.origin, command.tif)
    order.limit, order.total, order.left = net, qty, qty
    check_room(book, order, 1)
    package = book.admit(order, legs)
    accept(book, order)
    _receive(book, package)


def replace_complex(market: Market, order: Interest, record: ReplaceRecord) -> None:
    """Only the same net with no more size keeps priority."""
    book = complex_book(market)
    package = book.packages[order]
    total = checked_size(package.legs, record.qty) if record.has_qty else order.total
    net = order.limit if record.price == NO_PRICE else checked_net(package.legs, read_net(record))
    filled = order.total - order.left
    if total <= filled:
        book.cancel(order, "user")
    elif net == order.limit and total <= order.total:
        book.tape.replaced_net(order, total, net)
        book.reduce(order, order.total - total)
        order.total = total
    else:
        check_max_order_qty(order.owner, package.legs, total)
        book.tape.replaced_net(order, total, net)
        book.lift(order)
        order.limit, order.total, order.left = net, total, total - filled
        _receive(book, package)


def _receive(book: ComplexBook, package: Package) -> None:
    order = package.order
    order.arrival = order.priority = book.market.stamp()
    take(book, package)
    if order.left == 0:
        return
    if order.tif == "ioc":
        book.cancel(order, "ioc")
    else:
        book.rest_package(package)
