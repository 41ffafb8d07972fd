"""The statistics. docs/statistics.md defines each."""

from math import isnan, nan
from typing import Any, Final

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from opencross.simulation.statistics.frames import HORIZONS_S
from opencross.simulation.statistics.replay import Replay
from opencross.simulation.statistics.rows import SECOND

Figure = int | float | None
Array = NDArray[Any]

_MARKOUTS: Final = tuple(f"markout_{seconds}s" for seconds in HORIZONS_S)
_MEANS: Final = ("slippage", "effective_spread", "price_impact", *_MARKOUTS)
TOTALS: Final = ("orders", "ordered", "fills", "filled", "routed", "fees", "profit")
"""These are 0 for a group that did nothing. The others are then undefined."""


def tally(orders: pd.DataFrame, fills: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row for each group of orders and fills. Each mean is weighted by the size of the fills."""
    # NumPy adds them up, since pandas would take longer over a short run than the simulation does.
    accepted = orders[orders["outcome"] != "rejected"]
    groups = pd.concat([accepted[keys], fills[keys]]).groupby(keys, dropna=False)
    index = groups.size().index
    of_order, of_fill = np.split(groups.ngroup().to_numpy(), [len(accepted)])
    qty = fills["qty"].to_numpy()

    def total(rows: Array, values: Any = None) -> Array:
        return np.bincount(rows, values, len(index))

    def mean(column: str) -> Array:
        values = fills[column].to_numpy()
        return _ratio(total(of_fill, np.nan_to_num(values) * qty), total(of_fill, ~np.isnan(values) * qty))

    counts = {
        "orders": total(of_order),
        "ordered": total(of_order, accepted["qty"]),
        "fills": total(of_fill),
        "filled": total(of_fill, qty),
        "routed": total(of_fill, qty * (fills["liquidity"] == "routed").to_numpy(bool)),
    }
    measures = {
        "fill_rate": _ratio(total(of_order, accepted["filled"]), counts["ordered"]),
        "time_to_fill": mean("waited"),
        **{name: mean(name) for name in _MEANS},
        "fees": total(of_fill, fills["fee"]),
        "profit": total(of_fill, fills["profit"]),
    }
    whole = {name: values.astype(np.int64) for name, values in counts.items()}
    return pd.DataFrame(whole | {name: values.round(10) + 0.0 for name, values in measures.items()}, index)


def _ratio(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, nan)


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
        "auctions": replay.auctions,
        "auction_contracts": int(trades["qty"][trades["kind"].isin(["auction"])].sum()),
        "complex_contracts": int(trades["qty"][trades["kind"].isin(["legged", "complex"])].sum()),
        "stops_elected": replay.elections,
        "exercised_contracts": sum(row.qty for row in replay.holdings.ended if row.outcome == "exercised"),
        "fees": defined(fills["fee"].sum()),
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
