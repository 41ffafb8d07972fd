"""A price for a market order to reserve at, and to be held to."""

from typing import Final

from opencross.prices import CENT
from opencross.refusal import Refusal
from opencross.risk.clearing.securities import Security
from opencross.ticks import Ticks

_NARROWEST: Final = 10 * CENT
_MONITORED_OFFER: Final = 10 * CENT


def collar(security: Security, buy: bool, ticks: Ticks, stop: int) -> tuple[int, int]:
    """The worst price allowed, which is 10% or 0.10 beyond the latest known; and the highest expected.

    A stop order's is measured from its `stop`, which for any other is 0.
    """
    bid: int = security.bid or security.away_bid
    ask: int = security.ask or security.away_ask
    known = stop or ((ask or security.last or bid) if buy else (bid or _without_bid(security, ask)))
    if not known:
        raise Refusal("collateral", f"no price is known in {security.symbol} to reserve a market order at")
    width = max(known // 10, _NARROWEST)
    worst = ticks.below(known + width + 1) if buy else ticks.above(max(known - width - 1, 0))
    return worst, known + width


def _without_bid(security: Security, ask: int) -> int:
    """Under a low offer the order monitor makes a sell a limit at the lowest tick (SR-MIAX-2014-17).

    An older, higher price must not give it a collar that forbids that.
    """
    if security.stock is not None and 0 < security.ask <= _MONITORED_OFFER:
        return ask
    return security.last or ask
