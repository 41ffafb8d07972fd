"""What one package of a complex order would do to an account."""

from typing import NamedTuple, final

from opencross.risk.clearing.money import Fx
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.spreads import Spreads


class Leg(NamedTuple):
    position: Position
    ratio: int
    """Negative if it is sold."""
    offer: int
    """The price at which a sold leg is reserved for, or 0."""


class Part(NamedTuple):
    """Some of a leg's contracts, as if they were an order of their own."""

    position: Position
    buy: bool
    price: int
    sale_price: int
    qty: int


@final
class Package:
    """Its `parts` cost what it does, so that the worst that they can do apart bounds what it can."""

    def __init__(self, legs: list[Leg], net: int, fee: int) -> None:
        self.legs = legs
        self.cost = net + fee * sum([abs(leg.ratio) for leg in legs])  # For a share, as a price is.
        self.parts = _parts(_offered_enough(legs, net), self.cost)
        self._losses: dict[int, int | None] = {}  # By the rate of a debit.

    def loss(self, fx: Fx) -> int | None:
        """Its greatest at expiry, held alone. None if it leaves a short uncovered."""
        if fx.debit() not in self._losses:
            alone = Spreads(self.legs[0].position.security.underlying(), fx)
            self._losses = {fx.debit(): alone.loss({leg.position.security: leg.ratio for leg in self.legs})}
        return self._losses[fx.debit()]


def _offered_enough(legs: list[Leg], net: int) -> list[Leg]:
    """A credit can come only from the sold legs, so they must sell for at least that."""
    sold = [leg for leg in legs if leg.ratio < 0]
    lacking = -net + sum([leg.ratio * leg.offer for leg in sold])
    if lacking <= 0 or not sold:
        return legs
    rise = -(lacking // sum([leg.ratio for leg in sold]))
    return [leg._replace(offer=leg.offer + rise) if leg.ratio < 0 else leg for leg in legs]


def _parts(legs: list[Leg], cost: int) -> list[Part]:
    """A debit goes on one bought contract, and a credit on the sold ones, none above its offer."""
    parts: list[Part] = []
    for position, ratio, offer in sorted(legs, key=_is_sold):
        buy, left = ratio > 0, abs(ratio)
        if not buy and cost < 0 < offer:
            whole = min(-cost // offer, left)
            parts.append(Part(position, buy, offer, offer, whole))
            cost, left = cost + whole * offer, left - whole
        if left and (cost > 0 or (cost < 0 and not buy and offer)):
            parts.append(Part(position, buy, cost if buy else -cost, offer, 1))
            cost, left = 0, left - 1
        parts.append(Part(position, buy, 0, offer, left))
    return [part for part in parts if part.qty]


def _is_sold(leg: Leg) -> bool:
    return leg.ratio < 0
