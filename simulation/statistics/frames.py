"""Events and rows as DataFrames, whose columns and types do not depend on what happened."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any, Final, get_args

import numpy as np
import pandas as pd
from msgspec import structs

from opencross.codec import to_json, type_name
from opencross.events import Event
from opencross.simulation.statistics.recording import Recording
from opencross.simulation.statistics.replay import Replay
from opencross.simulation.statistics.rows import (
    SECOND,
    SHARES_A_CONTRACT,
    ExerciseRow,
    FillRow,
    OrderRow,
    QuoteRow,
    Row,
)

HORIZONS_S: Final = (1, 5, 30)
IMPACT_S: Final = 5

_PLACES: Final = 8  # As in the cores. Rounding to them gives 0.05, and not 0.050000000000000044.
_TEXT, _WHOLE, _FLOAT, _FLAG = "string", "Int64", "float64", "boolean"
_EVENTS: Final = frozenset(get_args(Event))
# An event's other fields go into `detail`.
_EVENT_COLUMNS: Final = {
    **dict.fromkeys(("symbol", "underlying", "by", "id", "side"), _TEXT),
    "price": _FLOAT,
    "qty": _WHOLE,
    **dict.fromkeys(("reason", "text", "buyer", "buy_id", "buy_origin"), _TEXT),
    **dict.fromkeys(("seller", "sell_id", "sell_origin", "taker", "venue", "kind"), _TEXT),
    **dict.fromkeys(("match", "buy_left", "sell_left", "left", "paired", "surplus"), _WHOLE),
    **dict.fromkeys(("bid", "ask", "percent", "amount", "buy_fee", "sell_fee"), _FLOAT),
    **dict.fromkeys(("bid_qty", "ask_qty"), _WHOLE),
    **dict.fromkeys(("bid_firm", "ask_firm", "iso"), _FLAG),
    **dict.fromkeys(("sender", "receiver", "currency"), _TEXT),
}


def events_frame(recording: Recording, only: type[Event] | None = None) -> pd.DataFrame:
    """With `only`, just that kind's rows and columns."""
    kinds = _EVENTS if only is None else {only}
    places = [place for place, message in enumerate(recording.messages) if type(message) in kinds]
    steps = np.searchsorted(recording.step_ends, places, side="right")
    by_kind: defaultdict[type[Any], tuple[list[int], list[Any]]] = defaultdict(lambda: ([], []))
    for row, place in enumerate(places):
        rows, events = by_kind[type(recording.messages[place])]
        rows.append(row)
        events.append(recording.messages[place])
    dtypes = {"type": _TEXT, **_EVENT_COLUMNS, "detail": _TEXT}
    if only is not None:
        dtypes = {name: dtype for name, dtype in dtypes.items() if name in only.__struct_fields__}
    columns = {name: np.full(len(places), None, object) for name in dtypes}
    for kind, (rows, events) in by_kind.items():
        for name in dtypes.keys() & kind.__struct_fields__:
            columns[name][rows] = list(map(attrgetter(name), events))
        if only is None:
            columns["type"][rows] = type_name(events[0])
            if rest := [name for name in kind.__struct_fields__ if name not in dtypes]:
                details = [{name: getattr(event, name) for name in rest} for event in events]
                columns["detail"][rows] = [to_json(detail).decode() for detail in details]
    return _timed(np.array(recording.step_ns, np.int64)[steps], columns, dtypes)


def quotes_frame(replay: Replay) -> pd.DataFrame:
    quotes = _frame(replay.quotes, QuoteRow)
    until_ns = quotes.groupby("symbol")["at_ns"].shift(-1, fill_value=replay.end_ns)
    return quotes.assign(seconds=(until_ns - quotes["at_ns"]) / SECOND)


def orders_frame(replay: Replay) -> pd.DataFrame:
    orders = _frame(replay.orders, OrderRow).round({"average_price": _PLACES})
    return orders.assign(slippage=_gain(orders, orders["mid"], orders["average_price"]))


def fills_frame(replay: Replay, quotes: pd.DataFrame) -> pd.DataFrame:
    fills = _frame(replay.fills, FillRow)
    mids = quotes.loc[quotes["mid"].notna(), ["at_ns", "symbol", "mid"]]

    def mid_after(seconds: int) -> "pd.Series[float]":
        then = fills[["symbol"]].assign(at_ns=fills["at_ns"] + seconds * SECOND)
        found = pd.merge_asof(then, mids, on="at_ns", by="symbol")
        return found["mid"].where(found["at_ns"] <= replay.end_ns)

    fills["slippage"] = _gain(fills, fills["arrival_mid"], fills["price"])
    took = fills["liquidity"].isin(["removed", "routed"])
    fills["effective_spread"] = 2 * _gain(fills, fills["mid"], fills["price"]).where(took)
    fills["price_impact"] = _gain(fills, fills["mid"], mid_after(IMPACT_S)).where(took)
    for seconds in HORIZONS_S:
        fills[f"markout_{seconds}s"] = _gain(fills, fills["price"], mid_after(seconds))
    marks = _last_prices(replay, quotes, fills)
    shares = fills["qty"] * np.where(fills["market"] == "options", SHARES_A_CONTRACT, 1)
    gain = _gain(fills, fills["price"], fills["symbol"].map(marks).astype(float))
    rates = _rates(replay, fills.pop("currency"))
    fills["fee"] = (fills["fee"] * rates).round(_PLACES)
    fills["profit"] = (gain * shares * rates - fills["fee"]).round(_PLACES)
    return fills


def exercises_frame(replay: Replay, quotes: pd.DataFrame, fills: pd.DataFrame) -> pd.DataFrame:
    """Its profit is what a position brought, less the value at which the fills have counted it."""
    ended = _frame(replay.holdings.ended, ExerciseRow)
    rates = _rates(replay, ended.pop("currency"))
    if ended.empty:
        return ended.assign(profit=ended["cash"])
    marks = _last_prices(replay, quotes, fills).combine_first(pd.Series(replay.holdings.marks, dtype=float))
    option, stock = (ended[column].map(marks).astype(float).fillna(0) for column in ("symbol", "underlying"))
    profit = ended["cash"] + ended["shares"] * stock - ended["qty"] * SHARES_A_CONTRACT * option
    return ended.assign(profit=(profit * rates).round(_PLACES) + 0.0)


def positions_frame(replay: Replay) -> pd.DataFrame:
    held = replay.holdings.positions
    rows = sorted((by, symbol, qty) for symbol in held for by, qty in held[symbol].items() if qty)
    dtypes = {"by": _TEXT, "symbol": _TEXT, "qty": "int64"}
    return pd.DataFrame(rows, columns=list(dtypes)).astype(dtypes)


def _rates(replay: Replay, currencies: "pd.Series[str]") -> "pd.Series[float]":
    """Into USD, at the last `fx`, as the `profit` query converts."""
    return currencies.map(replay.holdings.usd_per).astype(float)


def _last_prices(replay: Replay, quotes: pd.DataFrame, fills: pd.DataFrame) -> "pd.Series[float]":
    """By symbol: its value at expiry, or else its last midpoint, or else the price of its last fill."""
    last = quotes.groupby("symbol")["mid"].last().combine_first(fills.groupby("symbol")["price"].last())
    return pd.Series(last.dropna().to_dict() | replay.holdings.at_expiry, dtype=float)


def _gain(rows: pd.DataFrame, start: "pd.Series[float]", end: "pd.Series[float]") -> "pd.Series[float]":
    """How far the price rose for a buy, or fell for a sell."""
    return (end - start).where(rows["side"] == "buy", start - end).round(_PLACES)


def _frame(rows: Sequence[Row], kind: type[Row]) -> pd.DataFrame:
    dtypes = {
        field.name: {int: "int64", float: _FLOAT}.get(field.type, _TEXT) for field in structs.fields(kind)
    }
    columns = {name: list(map(attrgetter(name), rows)) for name in dtypes}
    return _timed(np.array(columns.pop("at_ns"), np.int64), columns, dtypes)


def _timed(at_ns: Any, columns: Mapping[str, Any], dtypes: Mapping[str, str]) -> pd.DataFrame:
    typed = {name: pd.Series(values, dtype=dtypes[name]) for name, values in columns.items()}
    return pd.DataFrame({"at": at_ns / SECOND, "at_ns": at_ns, **typed})
