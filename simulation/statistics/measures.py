"""The statistics. docs/statistics.md defines each."""

from math import isnan, nan
from typing import Final

import pandas as pd

from opencross.simulation.statistics.frames import HORIZONS_S
from opencross.simulation.statistics.replay import SECOND, Replay

Figure = int | float | None

_MARKOUTS: Final = tuple(f"markout_{seconds}s" for seconds in HORIZONS_S)
_COUNTS: Final = ("orders", "ordered", "fills", "filled", "routed")
_MEANS: Final = ("time_to_fill", "slippage", "effective_spread", "price_impact", *_MARKOUTS)
TOTALS: Final = (*_COUNTS, "profit")
"""These are 0 for a group that did nothing. The others are then undefined."""


def tally(orders: pd.DataFrame, fills: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row for each group of orders and fills. Each mean is weighted by the size of the fills."""
    accepted = orders[orders["outcome"] != "rejected"]
    sent = accepted.groupby(keys).agg(orders=("qty", "size"), ordered=("qty", "sum"), done=("filled", "sum"))
    qty, values = fills["qty"], fills.rename(columns={"waited": "time_to_fill"})[list(_MEANS)]
    groups = [fills[key] for key in keys]
    routed = qty.where(fills["liquidity"] == "routed", 0)
    totals = fills[["profit"]].assign(fills=1, filled=qty, routed=routed).groupby(groups).sum()
    weights = values.notna().mul(qty, axis=0).groupby(groups).sum()
    means = values.mul(qty, axis=0).groupby(groups).sum() / weights.where(weights > 0)
    table = sent.join(totals.join(means), how="outer").sort_index()
    table["fill_rate"] = table["done"] / table["ordered"]
    table = table.fillna(dict.fromkeys(TOTALS, 0)).astype(dict.fromkeys(_COUNTS, "int64"))
    return table[[*_COUNTS, "fill_rate", *_MEANS, "profit"]].round(10)


def market_wide(
    commands: int, replay: Replay, quotes: pd.DataFrame, orders: pd.DataFrame, fills: pd.DataFrame
) -> dict[str, Figure]:
    trades = fills[(fills["side"] == "buy") & (fills["liquidity"] != "routed")]
    found: dict[str, Figure] = {
        "commands": commands or None,  # The output of `run` does not say.
        "trades": len(trades),
        "contracts": int(trades["qty"][trades["market"] == "options"].sum()),
        "shares": int(trades["qty"][trades["market"] == "stocks"].sum()),
        "arm_engagements": replay.engagements.total(),
        "pauses": replay.pauses,
        "route_notices": replay.route_notices,
        "routed_contracts": int(fills["qty"][fills["liquidity"] == "routed"].sum()),
    }
    markets = {"options": "", "stocks": "stock_"}
    everybody = tally(orders, fills, ["market"]).reindex(list(markets))
    makers = tally(orders[:0], fills[fills["origin"] == "market_maker"], ["market"])
    makers = makers.reindex(list(markets)).fillna({"profit": 0})
    for market, prefix in markets.items():
        figures = _quoted(quotes[quotes["market"] == market], replay.quotable_ns[market] / SECOND)
        for name in ("effective_spread", "price_impact", "fill_rate", "time_to_fill"):
            figures[name] = everybody[name][market]
        for name in ("profit", *_MARKOUTS):
            figures[f"maker_{name}"] = makers[name][market]
        found |= {prefix + name: defined(value) for name, value in figures.items()}
    return found


def defined(value: float) -> float | None:
    """JSON has no NaN."""
    return None if isnan(value) else round(float(value), 10) + 0.0  # Adding 0 turns -0.0 into 0.0.


def _quoted(quotes: pd.DataFrame, quotable_s: float) -> dict[str, float]:
    both = quotes[(quotes["bid_qty"] > 0) & (quotes["ask_qty"] > 0)]
    seconds = both["seconds"].sum()

    def over_time(values: "pd.Series[float]") -> float:
        return float((values * both["seconds"]).sum() / seconds) if seconds else nan

    return {
        "spread": over_time(both["ask"] - both["bid"]),
        "two_sided": seconds / quotable_s if quotable_s else nan,
        "depth": over_time((both["bid_qty"] + both["ask_qty"]) / 2),
    }
