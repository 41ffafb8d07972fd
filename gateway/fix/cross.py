"""NewOrderCross, as the agency and contra orders of a price-improvement auction."""

from typing import Final

from opencross.commands import Order, Origin, Paired
from opencross.gateway.fix import groups
from opencross.gateway.fix.instruments import INSTRUMENT, read_symbol, short
from opencross.gateway.fix.orders import FixOrder
from opencross.gateway.fix.requests import as_known
from opencross.gateway.fix.screening import refuse_others
from opencross.gateway.fix.terms import (
    OF_ORIGIN,
    SIDES,
    TERMS,
    read_origin,
    read_plain_terms,
    read_price,
    read_qty,
)
from opencross.gateway.fix.wire import Message
from opencross.refusal import Refusal

_OF_SIDE: Final = {54, 11, 38, 659, *OF_ORIGIN}
_OF_CROSS: Final = {548, 549, 550, groups.SIDES, *(TERMS - _OF_SIDE), *INSTRUMENT}
_ONE_SIDE_FILLS: Final = "2"  # The CrossType in which what is left of the other side is cancelled.
_PRIORITIZED: Final = {"1": "buy", "2": "sell"}
_FOR_ANOTHER: Final = ("A", "I", "W")  # As an OrderCapacity.


def sides_of(message: Message) -> list[Message]:
    """Each as a single order would be: its own fields, and then those that they share."""
    outside, entries = groups.split(message, groups.SIDES)
    return [Message(entry.fields + outside.fields) for entry in entries]


def read_cross(message: Message, by: str) -> tuple[Paired, list[FixOrder]]:
    """The agency order comes first."""
    outside, entries = groups.split(message, groups.SIDES)
    refuse_others(outside, _OF_CROSS)
    for entry in entries:
        refuse_others(entry, _OF_SIDE)
    read_plain_terms(message, "a cross", "day", "ioc")
    if message.get(549) != _ONE_SIDE_FILLS:
        raise Refusal(
            "unsupported", "CrossType is 2: the agency side fills, and the other's rest is cancelled"
        )
    cross_id, sides = short(message.get(548), "CrossID"), _agency_first(sides_of(message))
    agency, contra = _read_side(sides[0], by, "priority_customer"), _read_side(sides[1], by, "firm")
    if agency.price is None or agency.qty != contra.qty:
        raise Refusal("bad_order", "a cross needs Price, and the same OrderQty on both sides")
    if agency.id == contra.id:
        raise Refusal("duplicate_id", "each side needs its own ClOrdID")
    command = Paired(
        by,
        agency.id,
        contra.id,
        agency.symbol,
        agency.side,
        agency.qty,
        agency.price,
        origin=agency.origin or "firm",
        contra_origin=contra.origin or "firm",
    )
    orders = [as_known(sides[0], agency), as_known(sides[1], contra)]
    for order in orders:
        order.cross_id = cross_id
    return command, orders


def _agency_first(sides: list[Message]) -> list[Message]:
    if len(sides) != 2 or {SIDES.get(side.get(54)) for side in sides} != {"buy", "sell"}:
        raise Refusal("bad_order", "a cross has one side that buys and one that sells")
    prioritized = sides[0].get(550)
    if prioritized == "0":
        is_agency = [(side.get(528) or side.get(47)) in _FOR_ANOTHER for side in sides]
    else:
        is_agency = [SIDES[side.get(54)] == _PRIORITIZED[prioritized] for side in sides]
    if is_agency[0] == is_agency[1]:
        text = "name the agency side by CrossPrioritization, or give it alone an OrderCapacity of A, I or W"
        raise Refusal("bad_order", text)
    return sides if is_agency[0] else sides[::-1]


def _read_side(side: Message, by: str, default: Origin) -> Order:
    qty = read_qty(side)
    if qty is None:
        raise Refusal("bad_order", "each side needs OrderQty")
    origin = read_origin(side) if any(side.has(tag) for tag in OF_ORIGIN) else default
    id, symbol = short(side.get(11), "ClOrdID"), read_symbol(side)
    return Order(by, id, symbol, SIDES[side.get(54)], qty, read_price(side), origin=origin, via="fix")
