"""What can be changed about the background market's agents. Each value has a dotted name and a range."""

from collections.abc import Iterator
from decimal import Decimal
from functools import cache, reduce
from numbers import Integral, Real
from typing import Annotated, Any, Self

import msgspec
from msgspec import Meta, Struct, inspect
from msgspec.structs import asdict, replace

from opencross.codec import clip, nearest
from opencross.commands import Arm, Origin
from opencross.refusal import Refusal
from opencross.risk.arm import MAX_PERIOD_MS, check_settings

Count = Annotated[int, Meta(ge=0, le=20)]
Size = Annotated[int, Meta(ge=1, le=10_000)]
Rate = Annotated[float, Meta(ge=0, le=10_000)]
Share = Annotated[float, Meta(ge=0, le=1)]
Width = Annotated[float, Meta(ge=0.1, le=20)]
Edge = Annotated[float, Meta(ge=0, le=20)]
Seconds = Annotated[float, Meta(ge=0.1, le=3600)]
Milliseconds = Annotated[float, Meta(ge=0, le=10_000)]
Reaction = Annotated[float, Meta(ge=1, le=90)]  # Within one step of the prices.
Multiplier = Annotated[float, Meta(ge=0, le=10)]


class _Group(Struct, frozen=True):
    pass


class MarketParameters(_Group, frozen=True):
    volatility: Annotated[float, Meta(ge=0, le=100)] = 1.0


class Multipliers(_Group, frozen=True):
    priority_customer: Multiplier = 1.0
    non_priority_customer: Multiplier = 1.0
    firm: Multiplier = 1.0
    broker_dealer: Multiplier = 1.0
    market_maker: Multiplier = 1.0
    non_member_market_maker: Multiplier = 1.0


class ArmParameters(_Group, frozen=True):
    percent: Annotated[float, Meta(ge=1, le=1_000_000)] = 400.0
    period_ms: Annotated[int, Meta(ge=1, le=MAX_PERIOD_MS)] = 1000
    multipliers: Multipliers = Multipliers()

    def command(self, maker: str) -> Arm:
        multipliers: Any = {origin: Decimal(str(each)) for origin, each in asdict(self.multipliers).items()}
        return Arm(maker, None, Decimal(str(self.percent)), self.period_ms, multipliers)


class MakerParameters(_Group, frozen=True):
    count: Count = 3
    series: Annotated[int, Meta(ge=1, le=1_000_000)] = 250
    size: Size = 20
    width: Width = 0.8
    skew: Annotated[float, Meta(ge=0, le=0.9)] = 0.5
    widen: Annotated[float, Meta(ge=1, le=20)] = 3.0
    recovery_s: Seconds = 6.0
    reaction_ms: Reaction = 20.0
    reengage_ms: Milliseconds = 500.0
    latency_ms: Milliseconds = 1.0


class StockMakerParameters(_Group, frozen=True):
    count: Count = 2
    size: Size = 500
    width: Width = 1.0
    skew: Annotated[float, Meta(ge=0, le=0.9)] = 0.5
    reaction_ms: Reaction = 20.0
    latency_ms: Milliseconds = 1.0


class AwayParameters(_Group, frozen=True):
    count: Annotated[int, Meta(ge=1, le=4)] = 2
    size: Size = 30
    width: Width = 1.3
    latency_ms: Milliseconds = 2.0


class CustomerParameters(_Group, frozen=True):
    rate: Rate = 20.0
    size: Size = 4
    taking: Share = 0.5
    routable: Share = 0.5
    patience_s: Seconds = 5.0
    latency_ms: Milliseconds = 10.0


class SweeperParameters(_Group, frozen=True):
    rate: Rate = 1.0
    size: Size = 50
    reach: Width = 3.0
    routable: Share = 0.5
    latency_ms: Milliseconds = 10.0


class InformedParameters(_Group, frozen=True):
    size: Size = 20
    series: Annotated[int, Meta(ge=0, le=1000)] = 8
    threshold: Annotated[float, Meta(ge=2, le=1000)] = 4.0
    origin: Origin = "non_member_market_maker"
    latency_ms: Milliseconds = 0.5


class ResponderParameters(_Group, frozen=True):
    count: Count = 1
    size: Size = 15
    edge: Edge = 0.5
    auction_edge: Edge = 0.2
    latency_ms: Milliseconds = 2.0


class SpreaderParameters(_Group, frozen=True):
    rate: Rate = 1.0
    size: Size = 4
    taking: Share = 0.4
    patience_s: Seconds = 5.0
    latency_ms: Milliseconds = 10.0


class ComplexMakerParameters(_Group, frozen=True):
    count: Count = 1
    size: Size = 10
    edge: Edge = 0.2
    latency_ms: Milliseconds = 2.0


class StopperParameters(_Group, frozen=True):
    rate: Rate = 0.5
    size: Size = 4
    distance: Width = 2.0
    patience_s: Seconds = 10.0
    latency_ms: Milliseconds = 10.0


class WholesalerParameters(_Group, frozen=True):
    rate: Rate = 0.5
    size: Size = 10
    edge: Edge = 0.7
    latency_ms: Milliseconds = 2.0


class StockCustomerParameters(_Group, frozen=True):
    rate: Rate = 10.0
    size: Size = 200
    taking: Share = 0.5
    midpoint: Share = 0.4
    hidden: Share = 0.2
    patience_s: Seconds = 5.0
    latency_ms: Milliseconds = 10.0


class MidpointParameters(_Group, frozen=True):
    rate: Rate = 2.0
    size: Size = 200
    alo: bool = True
    patience_s: Seconds = 5.0
    latency_ms: Milliseconds = 5.0


class Parameters(_Group, frozen=True):
    """docs/market.md says what each means."""

    market: MarketParameters = MarketParameters()
    arm: ArmParameters = ArmParameters()
    maker: MakerParameters = MakerParameters()
    stock_maker: StockMakerParameters = StockMakerParameters()
    away: AwayParameters = AwayParameters()
    customer: CustomerParameters = CustomerParameters()
    sweeper: SweeperParameters = SweeperParameters()
    informed: InformedParameters = InformedParameters()
    responder: ResponderParameters = ResponderParameters()
    spreader: SpreaderParameters = SpreaderParameters()
    complex_maker: ComplexMakerParameters = ComplexMakerParameters()
    stopper: StopperParameters = StopperParameters()
    wholesaler: WholesalerParameters = WholesalerParameters()
    stock_customer: StockCustomerParameters = StockCustomerParameters()
    midpoint: MidpointParameters = MidpointParameters()

    @staticmethod
    def names() -> list[str]:
        return list(_types())

    def get(self, name: str) -> Any:
        return reduce(getattr, _path(name), self)

    def changed(self, name: str, value: object) -> Self:
        """A copy with one value changed, which may be given as text. Raises ValueError with the cause."""
        path = _path(name)
        try:
            value = msgspec.convert(_plain(value), _types()[name], strict=False)
        except msgspec.ValidationError:
            raise ValueError(f"{name} is {allowed(name)}, not {clip(str(value), 32)!r}") from None
        changed: Self = _with(self, path, value)
        try:
            check_settings(changed.arm.command("maker"))
        except Refusal as refusal:
            raise ValueError(f"{name}: {refusal.text}") from None
        return changed


def allowed(name: str) -> str:
    """A parameter's range, in words."""
    kind = inspect.type_info(_types()[name])
    if isinstance(kind, inspect.IntType):
        return f"a whole number from {kind.ge:,} to {kind.le:,}"
    if isinstance(kind, inspect.FloatType):
        return f"a number from {kind.ge:,} to {kind.le:,}"
    if isinstance(kind, inspect.LiteralType):
        return "one of " + ", ".join(map(str, kind.values))
    return "true or false"


@cache
def _types() -> dict[str, Any]:
    def walk(group: type[_Group], prefix: str) -> Iterator[tuple[str, Any]]:
        for field in msgspec.structs.fields(group):
            if isinstance(field.default, _Group):
                yield from walk(field.type, f"{prefix}{field.name}.")
            else:
                yield prefix + field.name, field.type

    return dict(walk(Parameters, ""))


def _path(name: str) -> list[str]:
    if name not in _types():
        raise ValueError(f"unknown parameter {clip(name, 64)!r}; the nearest is {nearest(name, _types())!r}")
    return name.split(".")


def _plain(value: object) -> object:
    """NumPy's numbers and decimals become Python's own."""
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else str(value).strip().lower()


def _with(group: Any, path: list[str], value: object) -> Any:
    first, *rest = path
    return replace(group, **{first: _with(getattr(group, first), rest, value) if rest else value})
