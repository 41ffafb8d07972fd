"""Which rule lies behind each reason, and what it says."""

from typing import Final

Told = tuple[str, str]  # A rule, and what it did.

ENTRY: Final = "order entry"
CONTINUOUS: Final = "continuous trading"
AWAY: Final = "away market"
OPENING: Final = "opening cross, SR-NASDAQ-2014-116"
RANGE: Final = "trade range, SR-NASDAQ-2014-116"
PROTECTION: Final = "price protection, SR-MIAX-2014-17"
PAUSE: Final = "refresh pause, SR-MIAX-2014-17"
ROUTE: Final = "route timer, SR-MIAX-2014-17"
RESPONSE: Final = "AOC response, SR-MIAX-2014-17"
MONITOR: Final = "order monitor, SR-MIAX-2014-17"
MIDPOINT: Final = "hidden, MPL and ALO orders, SR-NYSE-2024-41"
ARM: Final = "ARM, SR-MIAX-2026-08"
COLLATERAL: Final = "collateral, SR-DTC-2018-013"
DAY: Final = "the trading day"
STOP: Final = "stop orders"
RESERVE: Final = "reserve orders"
MINIMUM: Final = "minimum size"
GOOD_TILL: Final = "good till date"
LEAD: Final = "the lead maker's share"
AUCTION: Final = "price-improvement auction"
COMPLEX: Final = "complex orders"
FEES: Final = "fees"
EXPIRY: Final = "expiry"
_TIME_IN_FORCE: Final = "time in force"
_CHECKS: Final = "optional order checks"

HOLDS: Final = {"pause": PAUSE, "route": ROUTE, "range": RANGE}
REJECTIONS: Final = {
    "not_open": DAY,
    "already_open": OPENING,
    "no_auction": RESPONSE,
    "no_midpoint": MIDPOINT,
    "killed": "kill switch",
    "max_open_orders": "limit on open orders",
    **dict.fromkeys(("max_order_qty", "price_through"), _CHECKS),
    "auction_running": AUCTION,
    "expiry_running": EXPIRY,
    **dict.fromkeys(("arm_engaged", "arm_locked"), ARM),
    **dict.fromkeys(("collateral", "debit_cap", "no_rate"), COLLATERAL),
}
CANCELS: Final = {
    "user": (ENTRY, "its owner asked"),
    "disconnect": ("cancel on disconnect", "its owner's last connection ended"),
    "killed": ("kill switch", "the operator stopped its owner"),
    "self_trade": ("self-trade prevention", "it met its owner's own interest"),
    "ioc": (_TIME_IN_FORCE, "an IOC does not rest"),
    "fok": (_TIME_IN_FORCE, "a FOK trades whole and at once, or not at all"),
    "no_market": (CONTINUOUS, "a market order does not rest, and nothing more was within its reach"),
    "opg": (OPENING, "an OPG order lasts only for the cross"),
    "aoc": (RESPONSE, "the pause or timer that it answered is over"),
    "protection": (PROTECTION, "it could trade no more within its bound, and may not rest beyond it"),
    "range": (RANGE, "it would go beyond its bound, and can have no further hold"),
    "no_bid": (MONITOR, "a market sell met no national bid, and our offer was not 0.10 or less"),
    "alo": (MIDPOINT, "an ALO may not lock a shown order"),
    "unopened": (OPENING, "the series did not open within return_ms"),
    "halt": (DAY, "a halt pulls all quotes"),
    "close": (DAY, "the day ended"),
    "arm_engaged": (ARM, "its maker reached its percentage in the class"),
    "arm_locked": (ARM, "its maker's ARM engaged too often"),
    "collateral": (COLLATERAL, "its owner's collateral does not cover it"),
    "debit_cap": (COLLATERAL, "its maker went over its net debit cap"),
    "price_through": (_CHECKS, "when it was elected, its limit was too far through the market"),
    "auction": (AUCTION, "others took that much of the agency order"),
    "expired": (EXPIRY, "its series has expired"),
    "internal_error": (ENTRY, "the exchange failed on a command"),
}
