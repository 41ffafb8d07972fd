"""Turns a single order, its replace, and a mass cancel into the exchange's commands."""

from typing import Any, Final

from msgspec.structs import asdict

from opencross.commands import MassCancel, Order, Replace
from opencross.gateway.fix.instruments import (
    INSTRUMENT,
    NO_SYMBOL,
    check_instrument,
    read_symbol,
    short,
    spelling_of,
)
from opencross.gateway.fix.orders import NO_ORDER, UNDISCLOSED, FixOrder
from opencross.gateway.fix.screening import refuse_others
from opencross.gateway.fix.terms import (
    LIMIT,
    MARKET,
    PEGGED,
    SIDES,
    STOP,
    STOP_LIMIT,
    TERMS,
    read_price,
    read_qty,
    read_terms,
)
from opencross.gateway.fix.wire import Message
from opencross.refusal import Refusal

ALL: Final = "*"


def read_order(message: Message, by: str) -> Order:
    refuse_others(message, TERMS | INSTRUMENT)
    terms, kind = read_terms(message), message.get(40)
    if message.get(54) not in SIDES:
        raise Refusal("bad_order", "Side is 1, 2, 5 or 6")
    qty, price = read_qty(message), read_price(message)
    if qty is None or (kind not in (MARKET, STOP) and price is None):
        raise Refusal("bad_order", "an order needs OrderQty and, unless OrdType is 1 or 3, Price")
    if (kind in (STOP, STOP_LIMIT)) != (terms.get("stop") is not None):
        raise Refusal("bad_order", "OrdType 3 and 4 need StopPx, and no other has one")
    id, symbol = short(message.get(11), "ClOrdID"), read_symbol(message)
    return Order(by, id, symbol, SIDES[message.get(54)], qty, price, via="fix", **terms)


def as_known(message: Message, command: Order) -> FixOrder:
    """The order as its client knows it."""
    spelling, by_fields = spelling_of(message, command.symbol)
    return FixOrder(
        command.id,
        NO_ORDER,
        command.id,
        command.symbol,
        message.get(54),
        command.qty,
        command.price,
        by_fields=by_fields,
        spelling=spelling,
        account=message.get(1),
        placed=command,
        stop=command.stop,
        display=command.display,
        min_qty=command.min_qty,
        expires=command.expires,
    )


def read_replace(message: Message, by: str, order: FixOrder) -> Replace:
    """A field that is left out stays as it was. One that is given must say what the order says."""
    refuse_others(message, {41, 37, *TERMS, *INSTRUMENT})
    terms, price, kind = read_terms(message), read_price(message), message.get(40)
    check_unchanged(message, terms, order)
    if kind in (MARKET, STOP) and order.price is not None:
        raise _cannot_change("OrdType")
    # Once a stop is elected, it is as right to call it a market or a limit order.
    if kind and (kind in (STOP, STOP_LIMIT)) != (order.stop is not None) and not order.is_elected:
        raise _cannot_change("OrdType")
    if message.get(54) not in ("", order.side) and order.side != UNDISCLOSED:
        raise _cannot_change("Side")
    if kind in (LIMIT, STOP_LIMIT, PEGGED) and price is None and order.price is None:
        raise Refusal("bad_order", "a limit order needs Price")
    return Replace(by, order.id, order.symbol, read_qty(message), price)


def check_unchanged(message: Message, terms: dict[str, Any], order: FixOrder) -> None:
    if order.placed is not None:
        was = asdict(order.placed)
    elif terms.get("tif") in ("ioc", "fok"):
        raise _cannot_change("tif")  # It rests.
    else:
        was = {name: getattr(order, name) for name in ("stop", "display", "min_qty", "expires")} | order.found
    if "origin" in terms and "origin" in was:
        default = "market_maker" if was.get("equote") else "firm"
        was["origin"], terms["origin"] = was["origin"] or default, terms["origin"] or default
    for name, value in terms.items():
        if was.get(name, value) != value:
            raise _cannot_change(name)
    if message.get(1) not in ("", order.account) and (order.account or order.placed is not None):
        raise _cannot_change("Account")


def check_names(message: Message, order: FixOrder) -> None:
    """A cancel, a replace or a status request must describe the order that its ids lead to."""
    check_instrument(message, order.symbol, order.by_fields or order.placed is None)
    if message.has(54) and order.side != UNDISCLOSED and SIDES.get(message.get(54)) != SIDES[order.side]:
        raise Refusal("bad_order", f"the order's Side is {order.side}")


def read_mass_cancel(message: Message, by: str) -> MassCancel:
    """An OrderMassCancelRequest, or a cancel with 41=*, whose Side is there only because FIX requires one."""
    if message.type == "F":
        kind, side, read = "7" if message.get(55) in ("", ALL) else "1", "", {11, 41, 37, 38, 54, 55}
    else:
        kind, side, read = message.get(530), message.get(54), {11, 530, 54, 55}
    if kind not in ("1", "2", "7"):
        raise Refusal("unsupported", "MassCancelRequestType is 1 (security), 2 (underlying) or 7 (all)")
    if side not in ("", "1", "2"):
        raise Refusal("bad_order", "the Side of a mass cancel is 1 or 2")
    refuse_others(message, read | {"1": INSTRUMENT, "2": {311}, "7": set()}[kind])
    command = MassCancel(by, side=SIDES.get(side))
    if kind == "1":
        command.symbol = read_symbol(message)
    elif kind == "2":
        command.underlying = short(message.get(311), "UnderlyingSymbol")
    if kind != "1" and message.get(55) not in ("", ALL, NO_SYMBOL, command.underlying):
        raise Refusal("bad_order", "to cancel in one Symbol, MassCancelRequestType is 1")
    return command


def _cannot_change(name: str) -> Refusal:
    return Refusal("bad_order", f"only OrderQty and Price can be replaced, and this changes {name}")
