"""The market-wide statistics in a few words each, for tables and reports."""

from math import isnan
from typing import Final

_OF_EACH_MARKET: Final = {
    "spread": "quoted spread, $",
    "two_sided": "fraction of the time with a bid and an offer",
    "depth": "size at the best bid or offer",
    "effective_spread": "twice what takers paid beyond the midpoint, $",
    "price_impact": "the midpoint's move a taker's way in 5 s, $",
    "fill_rate": "fraction of the ordered size that filled",
    "time_to_fill": "from an order's arrival to its fills, s",
    "maker_profit": "makers' profit at the last midpoint, $",
    "maker_markout_1s": "makers' gain a share after 1 s, $",
    "maker_markout_5s": "makers' gain a share after 5 s, $",
    "maker_markout_30s": "makers' gain a share after 30 s, $",
}
GLOSSARY: Final = {
    "commands": "commands that reached the exchange",
    "trades": "trades in options and stocks",
    "contracts": "option contracts traded here",
    "shares": "shares traded",
    "arm_engagements": "times that ARM engaged",
    "pauses": "refresh pauses begun",
    "route_notices": "route timers begun",
    "routed_contracts": "contracts filled at away venues",
    "auctions": "price-improvement auctions begun",
    "auction_contracts": "contracts traded in them",
    "complex_contracts": "contracts traded as legs of complex orders",
    "stops_elected": "stop orders elected",
    "exercised_contracts": "contracts exercised",
    "fees": "fees paid, less rebates, $",
    **{name: f"options: {meaning}" for name, meaning in _OF_EACH_MARKET.items()},
    **{f"stock_{name}": f"stocks: {meaning}" for name, meaning in _OF_EACH_MARKET.items()},
}


def figure(value: float | None, signed: bool = False) -> str:
    """About four significant digits, and never an exponent. Only an exact zero is shown as 0."""
    if value is None or isnan(value):
        return "-"
    if value == 0:
        return "0"
    places = max(0, 3 - int(f"{value:e}".partition("e")[2]))
    text = f"{value:{'+' if signed else ''},.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text
