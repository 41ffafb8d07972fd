"""Turns a FIX request's fields into the exchange's own.

A standard field is read, or is listed here as harmless, or has its request refused. So one that nobody has
thought of is never dropped.
"""

import re
from decimal import Decimal
from typing import Any, Final

from opencross.commands import MAX_QTY, MassCancel, Order, Origin, Replace, Side, TimeInForce
from opencross.gateway.fix.executions import UNDISCLOSED, FixOrder
from opencross.gateway.fix.instruments import INSTRUMENT, check_instrument, read_symbol, short
from opencross.gateway.fix.validation import HEADER, TRAILER
from opencross.gateway.fix.wire import Message
from opencross.refusal import Refusal

COMP_ID: Final = "OPENCROSS"
ALL: Final = "*"
NON_DISPLAY_REMOVE: Final = 9001
EQUOTE: Final = 9002
_USER_DEFINED: Final = 5000  # From here up, a tag means only what its two parties agree.
_SIDES: Final[dict[str, Side]] = {"1": "buy", "2": "sell", "5": "sell", "6": "sell"}
TIMES_IN_FORCE: Final[dict[str, TimeInForce]] = {
    "": "day",
    "0": "day",
    "1": "gtc",
    "2": "opg",
    "3": "ioc",
    "4": "fok",
    "5": "aoc",
}
ORIGINS: Final[dict[str, Origin]] = {
    "0": "priority_customer",
    "1": "firm",
    "2": "broker_dealer",
    "4": "market_maker",
    "5": "non_member_market_maker",
    "8": "non_priority_customer",
}
_CAPACITIES: Final[dict[str, Origin]] = {"A": "priority_customer", "I": "priority_customer"}
INSTRUCTIONS: Final = {"iso": "f", "route": "g", "midpoint": "M", "alo": "6"}
_NOT_HELD: Final = "1"
_DO_NOT_ROUTE: Final = {"h", "d"}

_TERMS: Final = {11, 54, 38, 40, 44, 59, 18, 111, 210, 204, 47, 528, 1090}
# They cannot change what trades, at what price, or when.
HARMLESS: Final = {
    *(1, 58, 60, 354, 355, 376, 377, 526, 583, 660, 581, 75, 229, 1028, 1031),  # The client's own labels.
    *(76, 109, 439, 440, 453, 448, 447, 452, 802, 523, 803, 529, 582),  # Who is behind it.
    *(70, 78, 79, 80, 467, 661, 539, 524, 525, 538, 804, 545, 805),  # Allocation, which follows the trade.
    *(12, 13, 479, 497, 427, 544, 589, 590, 591, 635, 775, 77, 203, 480, 481, 494, 513),  # Its booking.
    *(106, 107, 348, 349, 350, 351, 207, 470, 471, 472, 543, 140, 711),  # About the instrument.
    *(21, 114),  # For a broker.
}
_ZERO: Final = r"0*\.?0*"
# These are harmless with the value that says what we do anyway.
DEFAULTS: Final = {
    **dict.fromkeys((63, 81, 99, 110, 211, 389, 386, 232, 454, 864), _ZERO),
    **dict.fromkeys((15, 120, 947), "USD"),
    **dict.fromkeys((100, 128), COMP_ID),
    121: "N",
    423: "2",
    460: "5",
    854: "[01]",
}
_NO_SYMBOL: Final = ("", ALL, "[N/A]")


def read_order(message: Message, by: str) -> Order:
    _refuse_others(message, _TERMS | INSTRUMENT)
    terms = _read_terms(message)
    if message.get(54) not in _SIDES:
        raise Refusal("bad_order", "Side is 1, 2, 5 or 6")
    qty, price = read_qty(message), _read_price(message)
    if qty is None or (message.get(40) != "1" and price is None):
        raise Refusal("bad_order", "an order needs OrderQty and, unless it is a market order, Price")
    id, symbol = short(message.get(11), "ClOrdID"), read_symbol(message)
    return Order(by, id, symbol, _SIDES[message.get(54)], qty, price, via="fix", **terms)


def read_replace(message: Message, by: str, order: FixOrder) -> Replace:
    """A field that is left out stays as it was. One that is given must say what the order says."""
    _refuse_others(message, {41, 37, *_TERMS, *INSTRUMENT})
    terms, price = _read_terms(message), _read_price(message)
    if order.placed is not None:
        was = {name: getattr(order.placed, name) for name in terms}
        if "origin" in terms:
            default = "market_maker" if order.placed.equote else "firm"
            was["origin"], terms["origin"] = was["origin"] or default, terms["origin"] or default
        changed = [name for name in terms if terms[name] != was[name]]
    else:
        changed = ["tif"] if terms.get("tif") in ("ioc", "fok") else []  # It rests, and we know no more.
    if message.get(40) == "1" and order.price is not None:
        changed.append("OrdType")
    if message.get(54) not in ("", order.side) and order.side != UNDISCLOSED:
        changed.append("Side")
    if message.get(1) not in ("", order.account) and (order.account or order.placed is not None):
        changed.append("Account")
    if changed:
        raise Refusal("bad_order", f"only OrderQty and Price can be replaced, and this changes {changed[0]}")
    if message.get(40) in ("2", "P") and price is None and order.price is None:
        raise Refusal("bad_order", "a limit order needs Price")
    return Replace(by, order.id, order.symbol, read_qty(message), price)


def check_names(message: Message, order: FixOrder) -> None:
    """A cancel, a replace or a status request must describe the order that its ids lead to."""
    check_instrument(message, order.symbol, order.by_fields or order.placed is None)
    if message.has(54) and order.side != UNDISCLOSED and _SIDES.get(message.get(54)) != _SIDES[order.side]:
        raise Refusal("bad_order", f"the order's Side is {order.side}")
    if message.get(37) not in ("", "NONE", order.order_id):
        raise Refusal("bad_order", f"the order's OrderID is {order.order_id}")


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
    _refuse_others(message, read | {"1": INSTRUMENT, "2": {311}, "7": set()}[kind])
    command = MassCancel(by, side=_SIDES.get(side))
    if kind == "1":
        command.symbol = read_symbol(message)
    elif kind == "2":
        command.underlying = short(message.get(311), "UnderlyingSymbol")
    if kind != "1" and message.get(55) not in (*_NO_SYMBOL, command.underlying):
        raise Refusal("bad_order", "to cancel in one Symbol, MassCancelRequestType is 1")
    return command


def read_qty(message: Message) -> int | None:
    if not message.get(38):
        return None
    qty = Decimal(message.get(38))
    if qty != qty.to_integral_value() or not 1 <= qty <= MAX_QTY:
        raise Refusal("bad_qty", f"OrderQty is a whole number from 1 to {MAX_QTY:,}")
    return int(qty)


def _read_price(message: Message) -> Decimal | None:
    price = Decimal(message.get(44)) if message.has(44) else None
    if message.get(40) != "1":
        return price
    if price:
        raise Refusal("bad_order", "a market order has no Price")
    return None


def _read_terms(message: Message) -> dict[str, Any]:
    """The fields of an `Order`, other than size and price, of which the message says something."""
    instructions, kind = set(message.get(18).split()), message.get(40)
    if kind not in ("", "1", "2") and not (kind == "P" and "M" in instructions):
        raise Refusal("bad_order", "OrdType is 1 (market), 2 (limit), or P with ExecInst M (midpoint)")
    if unknown := instructions - {*INSTRUCTIONS.values(), _NOT_HELD, *_DO_NOT_ROUTE}:
        raise Refusal("bad_order", f"ExecInst {min(unknown)} is not supported")
    if INSTRUCTIONS["route"] in instructions and instructions & _DO_NOT_ROUTE:
        raise Refusal("bad_order", "ExecInst says both to route and not to")
    if Decimal(message.get(111) or 0) or (
        message.has(210) and Decimal(message.get(210)) != read_qty(message)
    ):
        raise Refusal("bad_order", "reserve orders are not supported; MaxFloor 0 hides an order")
    if message.get(59) not in TIMES_IN_FORCE:
        raise Refusal("bad_order", "TimeInForce is 0 to 5")
    if message.has(204) and message.get(204) not in ORIGINS:
        raise Refusal("bad_order", f"CustomerOrFirm is one of {', '.join(ORIGINS)}")
    origin = ORIGINS.get(message.get(204)) or _CAPACITIES.get(message.get(528) or message.get(47))
    given: list[tuple[int, str, object]] = [
        *[(18, name, code in instructions) for name, code in INSTRUCTIONS.items()],
        *[(tag, "origin", origin) for tag in (204, 528, 47)],
        (59, "tif", TIMES_IN_FORCE[message.get(59)]),
        (111, "hidden", True),
        (1090, "protection_ticks", message.number(1090)),
        (NON_DISPLAY_REMOVE, "ndr", message.get(NON_DISPLAY_REMOVE) == "Y"),
        (EQUOTE, "equote", message.get(EQUOTE) == "Y"),
    ]
    return {name: value for tag, name, value in given if message.has(tag)}


def _refuse_others(message: Message, read: set[int]) -> None:
    for tag, value in message.fields:
        if tag in DEFAULTS:
            if not re.fullmatch(DEFAULTS[tag], value[:40]) or len(value) > 40:
                raise Refusal("unsupported", f"tag {tag} is not supported with the value {value[:40]}")
        elif not (tag in read or tag in HEADER or tag in HARMLESS or tag in TRAILER or tag >= _USER_DEFINED):
            raise Refusal("unsupported", f"tag {tag} is not supported, and could change what is meant")
