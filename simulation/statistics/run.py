"""One run of a market, simulated or recorded."""

import os
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Final

import pandas as pd

from opencross.events import Trade
from opencross.simulation.agent import Agent
from opencross.simulation.statistics import frames
from opencross.simulation.statistics.measures import Figure, market_wide, tally
from opencross.simulation.statistics.recording import Recording
from opencross.simulation.statistics.replay import Replay

_FRAMES: Final = ("events", "trades", "quotes", "orders", "fills", "exercises", "positions")


class Run:
    """Each frame is made when it is first used. Prices are floats in dollars, and `at` is in seconds."""

    def __init__(self, recording: Recording | Callable[[], Recording], agents: Iterable[Agent] = ()) -> None:
        self._source = recording
        self.agents = {agent.name: agent for agent in agents}
        """Your own agents as they ended, by name."""

    @cached_property
    def statistics(self) -> dict[str, Figure]:
        """Of the whole market. One that is undefined is None."""
        return market_wide(self._recording.commands, self._replay, self._quotes, self._orders, self._fills)

    @cached_property
    def events(self) -> pd.DataFrame:
        """Every event, with nothing hidden."""
        return frames.events_frame(self._recording)

    @cached_property
    def trades(self) -> pd.DataFrame:
        return frames.events_frame(self._recording, Trade)

    @cached_property
    def quotes(self) -> pd.DataFrame:
        """A symbol's best prices, ours and national, after each change."""
        return self._quotes.copy()

    @cached_property
    def orders(self) -> pd.DataFrame:
        """Each order, with the market at its arrival and its outcome."""
        return self._orders.copy()

    @cached_property
    def fills(self) -> pd.DataFrame:
        """Each side of each trade, and each routed fill, with its cost, its markouts and its profit."""
        return self._fills.copy()

    @cached_property
    def exercises(self) -> pd.DataFrame:
        """Each option position that was exercised or assigned, or that lapsed."""
        return self._exercises.copy()

    @cached_property
    def positions(self) -> pd.DataFrame:
        """What the run's fills and exercises leave each party with, away venues included."""
        return frames.positions_frame(self._replay)

    @cached_property
    def origins(self) -> pd.DataFrame:
        """Statistics by market and origin."""
        # The output of `run` does not give the origin of a routed fill.
        return tally(self._orders, self._fills.dropna(subset="origin"), ["market", "origin"])

    @cached_property
    def participants(self) -> pd.DataFrame:
        """Statistics by participant and market."""
        table, engagements = tally(self._orders, self._fills, ["by", "market"]), self._replay.engagements
        counts = [engagements[by] if market == "options" else 0 for by, market in table.index]
        gains = self._exercises.groupby("by")["profit"].sum()
        table["profit"] += [gains.get(by, 0.0) if market == "options" else 0.0 for by, market in table.index]
        return table.assign(arm_engagements=pd.Series(counts, table.index, "int64"))

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes each frame, and the statistics as one row, to NAME.parquet in that folder."""
        tables = {name: getattr(self, name) for name in _FRAMES}
        tables["origins"] = self.origins.reset_index()
        tables["participants"] = self.participants.reset_index()
        tables["statistics"] = pd.DataFrame([self.statistics], dtype=float)
        write_parquet(tables, folder)

    def __repr__(self) -> str:
        return f"<Run of {self._recording.commands:,} commands>"

    # The statistics come from frames of their own, which a user's changes to the public ones cannot reach.

    @cached_property
    def _recording(self) -> Recording:
        return self._source if isinstance(self._source, Recording) else self._source()

    @cached_property
    def _replay(self) -> Replay:
        return Replay(self._recording)

    @cached_property
    def _quotes(self) -> pd.DataFrame:
        return frames.quotes_frame(self._replay)

    @cached_property
    def _orders(self) -> pd.DataFrame:
        return frames.orders_frame(self._replay)

    @cached_property
    def _fills(self) -> pd.DataFrame:
        return frames.fills_frame(self._replay, self._quotes)

    @cached_property
    def _exercises(self) -> pd.DataFrame:
        return frames.exercises_frame(self._replay, self._quotes, self._fills)


def write_parquet(tables: dict[str, pd.DataFrame], folder: str | os.PathLike[str]) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_parquet(Path(folder, f"{name}.parquet"), index=False)
