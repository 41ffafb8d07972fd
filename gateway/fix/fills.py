"""A participant's fills, from the events that it is told."""

from decimal import Decimal
from hashlib import blake2b

from msgspec import Struct

from opencross.commands import Side
from opencross.events import ComplexFill, Routed, Trade
from opencross.gateway.fix.store import Store


class Fill(Struct):
    exec_id: str
    id: str | None
    symbol: str
    side: Side
    price: Decimal
    qty: int
    left: int
    venue: str = ""
    contra_origin: str = ""
    is_taker: bool | None = None
    kind: str = ""
    fee: Decimal | None = None
    step_id: str = ""
    """Of a package and its legs, the ExecID of the package's fill."""

    @property
    def is_leg(self) -> bool:
        """Against the books, the complex order is always the taker."""
        return self.kind == "complex" or (self.kind == "legged" and bool(self.is_taker))


def fills_in(event: Trade | Routed, name: str, at_ns: int) -> list[Fill]:
    """The participant's side or sides."""
    symbol, price, qty = event.symbol, event.price, event.qty
    if isinstance(event, Routed):
        exec_id = _exec_id("R", at_ns, symbol, event.by, event.id, event.left)
        return [Fill(exec_id, event.id, symbol, event.side, price, qty, event.left, event.venue)]
    sides: list[tuple[Side, str | None, str | None, int, str, Decimal | None]] = [
        ("buy", event.buyer, event.buy_id, event.buy_left, event.sell_origin, event.buy_fee),
        ("sell", event.seller, event.sell_id, event.sell_left, event.buy_origin, event.sell_fee),
    ]
    fills = []
    for side, by, id, left, contra_origin, fee in sides:
        if by == name:
            exec_id = _exec_id(f"{side[0].upper()}{event.match}", at_ns, symbol)
            fill = Fill(exec_id, id, symbol, side, price, qty, left, contra_origin=contra_origin, fee=fee)
            fill.is_taker, fill.kind = None if event.taker is None else event.taker == side, event.kind or ""
            fills.append(fill)
    return fills


class Step(Struct):
    """The trades in a package's legs that make one fill of the package."""

    id: str
    kind: str = ""
    fee: Decimal | None = None
    legs: dict[str, Side] = {}


class Steps:
    """One that has begun is stored, since a long report is heard in pieces and a restart may part them."""

    def __init__(self, name: str, store: Store) -> None:
        self._name = name
        self._store = store

    def add(self, leg: Fill) -> None:
        id = leg.id or ""
        step = self._store.get(self._name, "step", id, Step) or Step(f"P{leg.exec_id}", leg.kind)
        step.legs[leg.symbol], leg.step_id = leg.side, step.id
        if leg.fee is not None:
            step.fee = leg.fee + (step.fee or 0)
        self._store.put(self._name, "step", id, step)

    def finish(self, event: ComplexFill, at_ns: int) -> tuple[Fill, Step]:
        """The package's fill has no fee, since its legs have them."""
        step = self._store.get(self._name, "step", event.id, Step)
        step = step or Step(_exec_id("P", at_ns, event.symbol, event.by, event.id, event.left))
        self._store.remove(self._name, "step", event.id)
        fill = Fill(step.id, event.id, event.symbol, "buy", event.price, event.qty, event.left)
        fill.kind, fill.step_id = step.kind, step.id
        return fill, step


def _exec_id(start: str, *facts: object) -> str:
    """It comes from the journal alone, so a fill has the same one in a drop copy, and after a restore."""
    return f"{start}-{blake2b(' '.join(map(str, facts)).encode(), digest_size=8).hexdigest()}"
