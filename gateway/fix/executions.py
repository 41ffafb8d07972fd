"""An order as its FIX client knows it, and the messages that report on it."""

from decimal import Decimal
from hashlib import blake2b
from typing import Final

from msgspec import Struct

from opencross.commands import Order, Side
from opencross.events import Routed, Trade
from opencross.gateway.fix.wire import FIX42, Field, timestamp
from opencross.symbols import Contract

PENDING: Final = "A"
NEW: Final = "0"
PARTIAL: Final = "1"
FILLED: Final = "2"
CANCELED: Final = "4"
REPLACED: Final = "5"
REJECTED: Final = "8"
RESTATED: Final = "D"
STATUS: Final = "I"
NO_ORDER: Final = "NONE"
UNDISCLOSED: Final = "7"  # As a Side.
_AVERAGE: Final = Decimal("0.00000001")


class Fill(Struct):
    exec_id: str
    id: str | None
    side: Side
    price: Decimal
    qty: int
    left: int
    details: list[Field]


class FixOrder(Struct):
    id: str
    """The first ClOrdID, by which the exchange knows it."""
    order_id: str
    cl_ord_id: str
    symbol: str
    side: str
    qty: int
    price: Decimal | None = None
    by_fields: bool = False
    """Its option was named by root, maturity and strike, and so is reported that way."""
    account: str = ""
    status: str = PENDING
    filled: int = 0
    cost: Decimal = Decimal(0)
    spelling: str = ""
    """Its Symbol as the client wrote it, if that was padded."""
    placed: Order | None = None
    """As it was first sent. Not known of an order from format 1, or of one that was found in the journal."""
    serial: int = 0
    """Tells it from an earlier order with the same id."""
    ended: int = 0
    """Its place among the session's finished orders."""
    accepted_by: int = 0
    changed_by: int = 0
    """Journal positions, no earlier than its acceptance and its last report."""

    @property
    def live(self) -> bool:
        return self.status in (NEW, PARTIAL)

    @property
    def done(self) -> bool:
        return not self.live and self.status != PENDING

    def fill(self, fill: Fill) -> None:
        self.filled += fill.qty
        self.cost += fill.qty * fill.price
        self.qty = self.filled + fill.left
        self.side = self.side if self.side != UNDISCLOSED else "1" if fill.side == "buy" else "2"
        self.status = PARTIAL if fill.left else FILLED


def fills_in(event: Trade | Routed, name: str, version: str, at_ns: int) -> list[Fill]:
    """The participant's side or sides. The contra origin goes in ContraBroker, which both versions have."""
    if isinstance(event, Routed):
        exec_id = _exec_id("R", at_ns, event.symbol, event.by, event.id, event.left)
        return [Fill(exec_id, event.id, event.side, event.price, event.qty, event.left, [(30, event.venue)])]
    sides: list[tuple[Side, str | None, str | None, int, str]] = [
        ("buy", event.buyer, event.buy_id, event.buy_left, event.sell_origin),
        ("sell", event.seller, event.sell_id, event.sell_left, event.buy_origin),
    ]
    fills = []
    for side, by, id, left, contra in sides:
        liquidity = "" if version == FIX42 or event.taker is None else "2" if event.taker == side else "1"
        if by == name:
            exec_id = _exec_id(f"{side[0].upper()}{event.match}", at_ns, event.symbol)
            details = [(851, liquidity), (382, "1"), (375, contra)]
            fills.append(Fill(exec_id, id, side, event.price, event.qty, left, details))
    return fills


def _exec_id(start: str, *facts: object) -> str:
    """It comes from the journal alone, so a fill has the same one in a drop copy, and after a restore."""
    return f"{start}-{blake2b(' '.join(map(str, facts)).encode(), digest_size=8).hexdigest()}"


def execution_report(
    version: str, order: FixOrder, happened: str, exec_id: str, at_ns: int, fill: Fill | None = None
) -> list[Field]:
    """`happened` is the ExecType as FIX 4.2 has it, or STATUS."""
    status = order.status
    if version == FIX42:
        kind = [(20, "3" if happened == STATUS else "0"), (150, status if happened == STATUS else happened)]
        status = REPLACED if (happened, status) == (REPLACED, NEW) else status
    else:
        kind = [(150, "F" if fill is not None else happened)]
    left = order.qty - order.filled if not order.done else 0
    average = (order.cost / order.filled).quantize(_AVERAGE).normalize() if order.filled else Decimal(0)
    return [
        *[
            (37, order.order_id),
            (11, order.cl_ord_id),
            (17, exec_id),
            *kind,
            (39, status),
            (1, order.account),
        ],
        *_instrument(version, order),
        *[(54, order.side), (38, str(order.qty)), (44, "" if order.price is None else f"{order.price:f}")],
        *[(151, str(left)), (14, str(order.filled)), (6, f"{average:f}"), (60, timestamp(at_ns))],
        *([] if fill is None else [(32, str(fill.qty)), (31, f"{fill.price:f}"), *fill.details]),
    ]


def _instrument(version: str, order: FixOrder) -> list[Field]:
    if not order.by_fields:
        return [(55, order.spelling or order.symbol)]
    root, expiry, right, strike = Contract.parse(order.symbol)
    common = [
        (55, root),
        (167, "OPT"),
        (200, f"{expiry:%Y%m}"),
        (201, str(int(right == "C"))),
        (202, f"{strike.normalize():f}"),
    ]
    return common + (
        [(205, str(expiry.day))] if version == FIX42 else [(541, f"{expiry:%Y%m%d}"), (461, f"O{right}XXXX")]
    )
