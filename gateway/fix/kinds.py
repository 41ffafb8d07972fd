"""Reads a request as its kind of order requires: a single order, a package or a cross."""

from typing import Final

from opencross.commands import Cancel, Command, Replace
from opencross.gateway.fix.cross import read_cross, sides_of
from opencross.gateway.fix.instruments import NO_SYMBOL
from opencross.gateway.fix.multileg import check_package_names, read_multileg, read_multileg_replace
from opencross.gateway.fix.orders import NO_ORDER, OF_PACKAGE, REJECTED, UNDISCLOSED, FixOrder
from opencross.gateway.fix.requests import (
    as_known,
    check_names,
    read_order,
    read_replace,
)
from opencross.gateway.fix.wire import Message
from opencross.refusal import Refusal

ANY_SIDE: Final = set("123456789")


def parts_of(message: Message) -> list[Message]:
    """One for each ClOrdID in it."""
    return sides_of(message) if message.type == "s" else [message]


def read_new(message: Message, by: str) -> tuple[Command, list[FixOrder]]:
    if message.type == "s":
        return read_cross(message, by)
    if message.type == "AB":
        package, order = read_multileg(message, by)
        return package, [order]
    command = read_order(message, by)
    return command, [as_known(message, command)]


def read_change(message: Message, by: str, order: FixOrder) -> Cancel | Replace:
    if message.type == "F":
        return Cancel(by, order.id, order.symbol)
    if (message.type == "AC") != (order.part == OF_PACKAGE):
        raise Refusal("bad_order", "MsgType AC replaces a multileg order, and G any other")
    return (read_multileg_replace if message.type == "AC" else read_replace)(message, by, order)


def check_describes(message: Message, order: FixOrder) -> None:
    (check_package_names if order.part == OF_PACKAGE else check_names)(message, order)
    if message.get(37) not in ("", NO_ORDER, order.order_id):
        raise Refusal("bad_order", f"the order's OrderID is {order.order_id}")


def stranger(message: Message) -> FixOrder:
    """Stands for an order that we do not have, in a report that says so."""
    part = OF_PACKAGE if message.type == "AB" else ""
    side = message.get(54) if part or message.get(54) in ANY_SIDE else UNDISCLOSED
    symbol, qty = message.get(55) or NO_SYMBOL, max(message.number(38), 0)
    order = FixOrder("", NO_ORDER, message.get(11), symbol, side, qty, status=REJECTED, part=part)
    order.account, order.cross_id = message.get(1), message.get(548)
    return order
