"""What do ARM's origin multipliers do for a maker?

ARM pulls a maker's quotes in a class once enough of them have traded within a period. A multiplier weighs
each fill by the other party's origin. Here priority customers know nothing, and a non-member market maker
takes stale quotes after the stock jumps. All makers count every fill alike; or a customer's as a tenth; or
that, and the informed trader's threefold.
"""

import argparse
from decimal import Decimal

import opencross as oc

VARY: dict[str, list[float]] = {
    "arm.multipliers.priority_customer": [1, 0.1, 0.1],
    "arm.multipliers.non_member_market_maker": [1, 1, 3],
}
SETTINGS = {
    "arm.percent": 200,
    "customer.rate": 5,
    "sweeper.rate": 1,
    "stock_maker.count": 0,
    "stock_customer.rate": 0,
    "midpoint.rate": 0,
    "spreader.rate": 0,
    "stopper.rate": 0,
    "wholesaler.rate": 0,
}
MEANINGS = {
    "arm_engagements": "times that ARM pulled a maker's quotes",
    "two_sided": "the fraction of the time that a series had a bid and an offer here",
    "customers.contracts": "what the makers traded with priority customers",
    "customers.gain": "what they made on those, in dollars, at the midpoint a second later",
    "informed.contracts": "what they traded with the informed trader's origin",
    "informed.gain": "what they made on those",
    "all.gain": "what they made on all their fills",
}


def market() -> list[oc.Command]:
    """One stock at $100, with calls and puts at five strikes."""
    series = [f"XYZ270219{right}{strike:05}000" for right in "CP" for strike in range(90, 111, 5)]
    stock = oc.Away("AWAY", "XYZ", Decimal("99.98"), 500, Decimal("100.02"), 500)
    return [oc.Underlying("XYZ", route_ms=100), *map(oc.Series, series), stock]


def measure(run: oc.Run) -> dict[str, float]:
    fills = run.fills[run.fills["by"].str.startswith("maker-")]
    fills = fills.assign(gain=100 * fills["qty"] * fills["markout_1s"])
    found = {"all.gain": fills["gain"].sum()}
    for name, origin in (("customers", "priority_customer"), ("informed", "non_member_market_maker")):
        theirs = fills[fills["contra_origin"] == origin]
        found |= {f"{name}.contracts": theirs["qty"].sum(), f"{name}.gain": theirs["gain"].sum()}
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=25)
    parser.add_argument("--jobs", type=int, help="processes; by default, one for each core")
    options = parser.parse_args()
    # News moves the stock every five seconds.
    news = [("XYZ", 0.2 if at % 2 else -0.2, at) for at in range(1, int(options.seconds), 5)]
    study = oc.study(VARY, market(), settings=SETTINGS, shocks=news, measure=measure, **vars(options))
    print(study.table(*MEANINGS), end="\n\n")
    print(*(f"{name}: {meaning}" for name, meaning in MEANINGS.items()), sep="\n")
