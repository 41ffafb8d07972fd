"""The fields of an ExecutionReport. Each version is sent only those that its own standard has."""

from decimal import Decimal
from typing import Final

from opencross.gateway.fix.fills import Fill
from opencross.gateway.fix.instruments import describe
from opencross.gateway.fix.orders import NEW, OF_PACKAGE, SELLS_PACKAGE, FixLeg, FixOrder
from opencross.gateway.fix.wire import FIX42, Field, timestamp
from opencross.sequencer.stream.wire import SECOND
from opencross.symbols import Contract

# As an ExecType. The others are the same as the status that the order has come to.
REPLACED: Final = "5"
RESTATED: Final = "D"
STATUS: Final = "I"
_AVERAGE: Final = Decimal("0.00000001")
_ABSOLUTE: Final = "3"  # As a CommType.


def execution_report(
    version: str, order: FixOrder, happened: str, exec_id: str, at_ns: int, fill: Fill | None = None
) -> list[Field]:
    """`happened` is the ExecType as FIX 4.2 has it, or STATUS."""
    status, side = order.status, order.side
    if version == FIX42:
        kind = [(20, "3" if happened == STATUS else "0"), (150, status if happened == STATUS else happened)]
        status = REPLACED if (happened, status) == (REPLACED, NEW) else status
        side = side if order.part != OF_PACKAGE else "2" if side in SELLS_PACKAGE else "1"
    else:
        kind = [(150, "F" if fill is not None else happened)]
    left = order.qty - order.filled if not order.done else 0
    average = (order.cost / order.filled).quantize(_AVERAGE).normalize() if order.filled else Decimal(0)
    return [
        *[(37, order.order_id), (11, order.cl_ord_id), (17, exec_id), *kind, (39, status)],
        *[(1, order.account), *_instrument(version, order), (442, order.part)],
        *[(54, side), (38, str(order.qty)), (44, _number(order.price)), *_conditions(order)],
        *[(151, str(left)), (14, str(order.filled)), (6, _number(average)), (60, timestamp(at_ns))],
        *([] if fill is None else _of_fill(order, fill)),
        *([] if version == FIX42 else _only_in_44(order, fill)),
    ]


def _number(value: Decimal | int | None) -> str:
    return "" if value is None else f"{Decimal(value):f}"


def _instrument(version: str, order: FixOrder) -> list[Field]:
    if not order.by_fields:
        is_package = order.part == OF_PACKAGE and version != FIX42
        return [(55, order.spelling or order.symbol), (167, "MLEG" if is_package else "")]
    return describe(version, order.symbol, by_root=True)


def _conditions(order: FixOrder) -> list[Field]:
    fields = [(110, _number(order.min_qty)), (111, _number(order.display))]
    if order.stop is not None:
        fields += [(40, "3" if order.price is None else "4"), (99, _number(order.stop))]
    if order.expires is not None:
        fields += [(59, "6"), (126, timestamp(int(order.expires * SECOND)))]
    return fields


def _of_fill(order: FixOrder, fill: Fill) -> list[Field]:
    """Both versions have these. Neither has a field for the contra origin, or for the kind of trade."""
    fields = [(32, str(fill.qty)), (31, _number(order.signed(fill.price))), (30, fill.venue), (58, fill.kind)]
    if fill.fee is not None:
        fields += [(12, _number(fill.fee)), (13, _ABSOLUTE)]
    if fill.contra_origin:
        fields += [(382, "1"), (375, fill.contra_origin)]
    return fields


def _only_in_44(order: FixOrder, fill: Fill | None) -> list[Field]:
    fields = [(548, order.cross_id)]
    if order.stop is not None and order.live:
        fields.append((636, "Y" if order.is_elected else "N"))
    if fill is not None:
        fields += [(527, fill.step_id), (851, "" if fill.is_taker is None else "2" if fill.is_taker else "1")]
    if order.legs:
        fields += [(555, str(len(order.legs))), *[field for leg in order.legs for field in _of_leg(leg)]]
    return fields


def _of_leg(leg: FixLeg) -> list[Field]:
    """In the standard's order, which an engine may insist on within a group."""
    named = [(600, leg.spelling or leg.symbol)]
    if leg.by_fields:
        root, expiry, right, strike = Contract.parse(leg.symbol)
        named = [(600, root), (608, f"O{right}XXXX"), (609, "OPT"), (610, f"{expiry:%Y%m}")]
        named += [(611, f"{expiry:%Y%m%d}"), (612, _number(strike.normalize()))]
    return [*named, (623, _number(leg.ratio or None)), (624, leg.side), (654, leg.ref_id)]
