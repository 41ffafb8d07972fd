"""NewOrderMultileg and its replace. The legs define a package, and Side buys or sells it at Price.

The exchange knows only buying: to sell a package is to buy it with every leg and the sign reversed.
"""

from decimal import Decimal
from typing import Final

from opencross.commands import MAX_LEGS, Complex, Leg, Replace
from opencross.gateway.fix.groups import LEGS, split
from opencross.gateway.fix.instruments import (
    INSTRUMENT,
    NO_SYMBOL,
    LegInstrument,
    is_class_of,
    read_symbol,
    root_of,
    short,
    spelling_of,
)
from opencross.gateway.fix.orders import (
    BUYS_PACKAGE,
    NO_ORDER,
    OF_PACKAGE,
    SELLS_PACKAGE,
    FixLeg,
    FixOrder,
    Reports,
)
from opencross.gateway.fix.requests import check_unchanged
from opencross.gateway.fix.screening import refuse_others
from opencross.gateway.fix.terms import SIDES, TERMS, read_plain_terms, read_price, read_qty, read_size
from opencross.gateway.fix.wire import Message
from opencross.refusal import Refusal

_COUNTS: Final = range(2, MAX_LEGS + 1)
_OF_PACKAGE: Final = {55, 167, 461, 311}
_READ: Final = {LEGS, 563, *TERMS, *_OF_PACKAGE}
_OF_LEG: Final = {623, 624, 654, 687, *LegInstrument.TAGS.values()}
_HARMLESS_IN_LEG: Final = {
    *(564, 565, *range(596, 600), *range(616, 623)),  # Its booking, and about the instrument.
    *(*range(670, 675), *range(756, 761), 806, 807),  # Its allocation.
}
_REPORTS: Final[dict[str, Reports]] = {"0": "package", "": "both", "1": "both", "2": "legs"}


def read_multileg(message: Message, by: str) -> tuple[Complex, FixOrder]:
    outside, entries = split(message, LEGS)
    refuse_others(outside, _READ)
    terms = read_plain_terms(message, "a multileg order", "day", "gtc", "ioc")
    qty, price, side = read_qty(message), read_price(message), _read_side(message)
    if qty is None or price is None:
        raise Refusal("bad_order", "a multileg order needs OrderQty and Price")
    id, legs = short(message.get(11), "ClOrdID"), _read_legs(entries, qty)
    # The root stands for the underlying, which only the order's acceptance names.
    order = FixOrder(id, NO_ORDER, id, root_of(legs[0].symbol), side, qty, price, legs=legs)
    _check_instrument(message, order)
    order.part, order.reports = OF_PACKAGE, _read_reports(message)
    order.spelling, order.account = message.get(55), message.get(1)
    order.placed = Complex(by, id, _as_bought(legs, side), qty, order.signed(price), **terms)
    return order.placed, order


def read_multileg_replace(message: Message, by: str, order: FixOrder) -> Replace:
    outside, entries = split(message, LEGS)
    refuse_others(outside, {41, 37, *_READ})
    check_unchanged(message, read_plain_terms(message, "a multileg order", "day", "gtc", "ioc"), order)
    qty, price, side = read_qty(message), read_price(message), _read_side(message)
    legs = _as_bought(_read_legs(entries, qty or order.qty), side)
    if _sorted(legs) != _sorted(_as_bought(order.legs, order.side)):
        raise Refusal("bad_order", "only OrderQty and Price can be replaced, and this changes the legs")
    if message.has(563) and order.placed is not None and _read_reports(message) != order.reports:
        raise Refusal("bad_order", "MultiLegRptTypeReq cannot be replaced")
    net = -price if price is not None and side in SELLS_PACKAGE else price
    return Replace(by, order.id, order.symbol, qty, net)


def check_package_names(message: Message, order: FixOrder) -> None:
    """The journal does not say which way round a client gave its legs, so a rebuilt order takes any Side."""
    _check_instrument(message, order)
    is_known = message.has(54) and order.placed is not None
    if is_known and (_read_side(message) in SELLS_PACKAGE) != (order.side in SELLS_PACKAGE):
        raise Refusal("bad_order", f"the order's Side is {order.side}")


def _read_side(message: Message) -> str:
    if message.get(54) not in (*BUYS_PACKAGE, *SELLS_PACKAGE):
        raise Refusal(
            "bad_order", "the Side of a multileg order is 1 or B (as defined), or 2 or C (opposite)"
        )
    return message.get(54)


def _read_reports(message: Message) -> Reports:
    if message.get(563) not in _REPORTS:
        raise Refusal("bad_order", "MultiLegRptTypeReq is 0, 1 or 2")
    return _REPORTS[message.get(563)]


def _read_legs(entries: list[Message], qty: int) -> list[FixLeg]:
    if len(entries) not in _COUNTS:
        raise Refusal("bad_order", f"a multileg order has {_COUNTS[0]} to {_COUNTS[-1]} legs")
    legs = []
    for number, entry in enumerate(entries, 1):
        try:
            legs.append(_read_leg(entry, qty))
        except Refusal as refusal:
            raise Refusal(refusal.reason, f"in leg {number}, {refusal.text}") from None
    return legs


def _read_leg(entry: Message, qty: int) -> FixLeg:
    refuse_others(entry, _OF_LEG | _HARMLESS_IN_LEG)
    single = LegInstrument(entry)
    symbol, ratio = read_symbol(single), read_size(entry, 623, "LegRatioQty") or 1
    if entry.get(624) not in SIDES:
        raise Refusal("bad_order", "LegSide is 1, 2, 5 or 6")
    if entry.has(687) and Decimal(entry.get(687)) != ratio * qty:
        raise Refusal("bad_qty", "LegQty is OrderQty times LegRatioQty")
    ref_id = short(entry.get(654), "LegRefID") if entry.has(654) else ""
    return FixLeg(symbol, entry.get(624), ratio, ref_id, *spelling_of(single, symbol))


def _as_bought(legs: list[FixLeg], side: str) -> list[Leg]:
    return [Leg(leg.symbol, SIDES[leg.side_when(side)], leg.ratio) for leg in legs]


def _sorted(legs: list[Leg]) -> list[Leg]:
    return sorted(legs, key=lambda leg: leg.symbol)


def _check_instrument(message: Message, order: FixOrder) -> None:
    agrees = {
        **dict.fromkeys(INSTRUMENT, False),
        55: message.get(55) == NO_SYMBOL or _is_its_class(message.get(55), order),
        311: _is_its_class(message.get(311), order),
        167: message.get(167) in ("MLEG", "OPT"),
        461: message.get(461).startswith(("M", "OM")),
    }
    for tag, is_right in agrees.items():
        if message.has(tag) and not is_right:
            raise Refusal("unknown_symbol", f"{tag}={message.get(tag)[:64]} does not describe this package")


def _is_its_class(name: str, order: FixOrder) -> bool:
    return name == order.symbol or any(is_class_of(name, leg.symbol) for leg in order.legs)
