"""A participant's latest fills. The journal has them all."""

from bisect import insort
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from opencross.commands import KEPT_FILLS
from opencross.risk.clearing.securities import Security

_SPARE: Final = 64  # The oldest are dropped so many at a time.


@final
@mypyc_attr(acyclic=True)
class KeptFill:
    """One side of a trade, a routed fill, or a move in an expiry run. A sale's `qty` is negative."""

    def __init__(
        self,
        position: i64,
        at_ns: i64,
        security: Security,
        id: bytes,
        qty: i64,
        price: i64,
        taker: str | None,
        match: i64,
        venue: str | None,
    ) -> None:
        self.position = position
        self.at_ns = at_ns
        self.security = security
        self.id = id
        self.qty = qty
        self.price = price
        self.taker = taker
        self.match = match
        self.venue = venue
        self.fee: int | None = None  # Where the class has fees.
        self.how = ""  # In an expiry run.


@final
class LatestFills:
    """In the journal's order, which unlike the order in which shards are heard is the same for any count."""

    def __init__(self) -> None:
        self.count: i64 = 0  # Of all that there have been.
        self._fills: list[KeptFill] = []

    def add(self, fill: KeptFill) -> None:
        fills = self._fills
        self.count += 1
        if len(fills) and _is_before(fill, fills[-1]):
            insort(fills, fill, key=_place)
        else:
            fills.append(fill)
        if len(fills) >= KEPT_FILLS + _SPARE:
            del fills[:_SPARE]

    def kept(self) -> list[KeptFill]:
        """The oldest first."""
        return self._fills[-KEPT_FILLS:]


def _is_before(fill: KeptFill, other: KeptFill) -> bool:
    if fill.position != other.position:
        return fill.position < other.position
    if fill.at_ns != other.at_ns:
        return fill.security is not other.security and fill.at_ns < other.at_ns
    stock, other_stock = fill.security.underlying(), other.security.underlying()
    return stock is not other_stock and stock.symbol < other_stock.symbol


def _place(fill: KeptFill) -> tuple[int, int, str]:
    return fill.position, fill.at_ns, fill.security.underlying().symbol
