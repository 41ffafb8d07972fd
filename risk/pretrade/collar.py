"""A price for a market order to reserve at, and to be held to."""

from typing import Final

from opencross.commands import Away, Order
from opencross.events import Bbo
from opencross.prices import CENT, to_units
from opencross.refusal import Refusal
from opencross.ticks import Ticks

_NARROWEST: Final = 10 * CENT


class Collars:
    """The quotes here are not journalled or restored, because the collar that an order was given is."""

    def __init__(self) -> None:
        self.ours: dict[str, Bbo] = {}
        self.away: dict[str, Away] = {}

    def collar(self, order: Order, last: int, ticks: Ticks) -> tuple[int, int]:
        """The worst price allowed, which is 10% or 0.10 beyond the latest known; and the highest expected."""
        buy = order.side == "buy"
        quotes = [
            quote for quote in (self.ours.get(order.symbol), self.away.get(order.symbol)) if quote is not None
        ]
        facing = [quote.ask if buy else quote.bid for quote in quotes]
        behind = [quote.bid if buy else quote.ask for quote in quotes]
        prices = (
            [to_units(price) for price in facing if price]
            + [last]
            + [to_units(price) for price in behind if price]
        )
        known = next((price for price in prices if price > 0), 0)
        if not known:
            raise Refusal("collateral", f"no price is known in {order.symbol} to reserve a market order at")
        width = max(known // 10, _NARROWEST)
        worst = ticks.below(known + width + 1) if buy else ticks.above(max(known - width - 1, 0))
        return worst, known + width
