"""An order as its FIX client knows it."""

from decimal import Decimal
from typing import Final, Literal

from msgspec import Struct
from msgspec.structs import replace

from opencross.commands import Complex, Order, Side
from opencross.gateway.fix.fills import Fill

PENDING: Final = "A"
NEW: Final = "0"
PARTIAL: Final = "1"
FILLED: Final = "2"
CANCELED: Final = "4"
REJECTED: Final = "8"
EXPIRED: Final = "C"
NO_ORDER: Final = "NONE"

# As a Side.
SIDE_CODES: Final[dict[Side, str]] = {"buy": "1", "sell": "2"}
UNDISCLOSED: Final = "7"
AS_DEFINED: Final = "B"
BUYS_PACKAGE: Final = ("1", AS_DEFINED)
SELLS_PACKAGE: Final = ("2", "C")

# As a MultiLegReportingType.
OF_LEG: Final = "2"
OF_PACKAGE: Final = "3"

Reports = Literal["package", "legs", "both"]


class FixLeg(Struct, omit_defaults=True):
    symbol: str
    side: str
    """In the package as the client defined it."""
    ratio: int = 0
    """0 if we know the leg only from its trades."""
    ref_id: str = ""
    spelling: str = ""
    by_fields: bool = False
    filled: int = 0
    cost: Decimal = Decimal(0)

    def side_when(self, package_side: str) -> str:
        if package_side not in SELLS_PACKAGE:
            return self.side
        return "2" if self.side == "1" else "1"


class FixOrder(Struct, omit_defaults=True):
    id: str
    """The first ClOrdID, by which the exchange knows it."""
    order_id: str
    cl_ord_id: str
    symbol: str
    """Of a package, the underlying."""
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
    """Its Symbol as the client wrote it, if that is not the exchange's."""
    placed: Order | Complex | None = None
    """As it was first sent. Not known of an order from format 1, or of one that was found in the journal."""
    found: dict[str, str | bool] = {}
    """Of one that was found in the journal, the terms that the list of open orders gave."""
    serial: int = 0
    """Tells it from an earlier order with the same id."""
    ended: int = 0
    """Its place among the session's finished orders."""
    accepted_by: int = 0
    changed_by: int = 0
    """Journal positions, no earlier than its acceptance and its last report."""
    stop: Decimal | None = None
    is_elected: bool = False
    display: int | None = None
    min_qty: int | None = None
    expires: Decimal | None = None
    cross_id: str = ""
    part: str = ""
    """Whether it is a package, or stands for one leg of a package in a report."""
    legs: list[FixLeg] = []
    reports: Reports = "both"
    """Which of a package's fills its client wants."""

    @property
    def live(self) -> bool:
        return self.status in (NEW, PARTIAL)

    @property
    def done(self) -> bool:
        return not self.live and self.status != PENDING

    @property
    def leg_symbols(self) -> list[str]:
        return [leg.symbol for leg in self.legs]

    def signed(self, price: Decimal) -> Decimal:
        """Turns the client's price into the exchange's, or back. They differ for a package that is sold."""
        return -price if self.part == OF_PACKAGE and self.side in SELLS_PACKAGE else price

    def amend(self, qty: int, price: Decimal | None) -> None:
        self.qty, self.price = qty, None if price is None else self.signed(price)

    def fill(self, fill: Fill) -> None:
        self.filled += fill.qty
        self.cost += fill.qty * self.signed(fill.price)
        self.qty = self.filled + fill.left
        self.side = self.side if self.side != UNDISCLOSED else SIDE_CODES[fill.side]
        self.status = PARTIAL if fill.left else FILLED

    def leg(self, symbol: str, side: Side) -> FixLeg:
        """An order that was found in the journal learns here that it is a package, and of what."""
        for leg in self.legs:
            if leg.symbol == symbol:
                return leg
        self.part, self.side = OF_PACKAGE, AS_DEFINED
        self.legs.append(FixLeg(symbol, SIDE_CODES[side]))
        return self.legs[-1]

    def fill_leg(self, fill: Fill) -> "FixOrder":
        """Returns the leg as an order of its own, in contracts. The package's own fill follows its legs'."""
        leg = self.leg(fill.symbol, fill.side)
        leg.filled += fill.qty
        leg.cost += fill.qty * fill.price
        qty = self.qty * leg.ratio or leg.filled + fill.left
        return replace(
            self,
            part=OF_LEG,
            legs=[replace(leg)],
            symbol=leg.symbol,
            spelling=leg.spelling,
            by_fields=leg.by_fields,
            side=leg.side_when(self.side),
            qty=qty,
            price=None,
            filled=leg.filled,
            cost=leg.cost,
            status=PARTIAL if leg.filled < qty else FILLED,
            placed=None,
        )
