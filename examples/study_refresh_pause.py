"""What does the liquidity refresh pause do for a sweeping customer?

When an order uses up a maker's quote at the national best price, the pause holds the rest of it at that
price, so that makers can respond or quote again. The background market's `sweeper` is a priority customer
whose orders are larger than a quote. It meets no pause, a short one, a long one, and a short one with no
responder.
"""

import argparse
from decimal import Decimal

import opencross as oc

VARY = {"refresh_ms": [0, 100, 1000, 100], "responder.count": [1, 1, 1, 0]}
SETTINGS = {
    # A pause needs a sweep larger than the best quote, and a quote better than the away market.
    "sweeper.size": 40,
    "sweeper.rate": 1.5,
    "maker.size": 10,
    "away.width": 2,
    # ARM would be a second cause, and other flow would only take time.
    "arm.percent": 10_000,
    "customer.rate": 2,
    "stock_maker.count": 0,
    "stock_customer.rate": 0,
    "midpoint.rate": 0,
    "spreader.rate": 0,
    "stopper.rate": 0,
    "wholesaler.rate": 0,
}
MEANINGS = {
    "pauses": "refresh pauses begun",
    "sweep.cost": "paid beyond the national midpoint at arrival, in cents a share",
    "sweep.fill_rate": "the fraction of its contracts that filled",
    "sweep.routed": "the fraction of its fills that were at away venues",
    "sweep.wait_ms": "from arrival to fill",
}


def market() -> list[oc.Command]:
    """One stock at $100, with calls and puts at five strikes."""
    series = [f"XYZ270219{right}{strike:05}000" for right in "CP" for strike in range(90, 111, 5)]
    stock = oc.Away("AWAY", "XYZ", Decimal("99.98"), 500, Decimal("100.02"), 500)
    return [
        oc.Underlying("XYZ", protection="miax", protection_ticks=10, route_ms=100),
        *map(oc.Series, series),
        stock,
    ]


def measure(run: oc.Run) -> dict[str, float]:
    sweeper = run.participants.to_dict("index")["sweeper", "options"]
    return {
        "sweep.cost": 100 * sweeper["slippage"],
        "sweep.fill_rate": sweeper["fill_rate"],
        "sweep.routed": sweeper["routed"] / sweeper["filled"],
        "sweep.wait_ms": 1000 * sweeper["time_to_fill"],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--seconds", type=float, default=25)
    parser.add_argument("--jobs", type=int, help="processes; by default, one for each core")
    study = oc.study(VARY, market(), settings=SETTINGS, measure=measure, **vars(parser.parse_args()))
    print(study.table(*MEANINGS), end="\n\n")
    print(*(f"{name}: {meaning}" for name, meaning in MEANINGS.items()), sep="\n")
