"""A study's result: each variant against the first, seed by seed."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from opencross.cluster.research import study_table
from opencross.codec import nearest
from opencross.simulation.statistics.measures import defined
from opencross.simulation.statistics.run import write_parquet


def paired(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """A row for each column: the mean of `after` less `before`, with its 95% interval by Student's t.

    Both have a row for each seed. A seed counts only if the statistic is defined in both of its runs.
    """
    change = after - before
    seeds, mean, both = change.count(), change.mean(), change.notna()
    reach = stdtrit(np.maximum(seeds - 1, 1), 0.975) * change.sem()
    columns = {"before": before[both].mean(), "after": after[both].mean(), "mean": mean}
    return pd.DataFrame({**columns, "low": mean - reach, "high": mean + reach, "seeds": seeds})


class Study:
    """Variants are lettered from A, in the order given. Printing a study gives its table."""

    def __init__(self, variants: dict[str, dict[str, str]], runs: pd.DataFrame, setting: str) -> None:
        self.variants = variants
        """By letter, the settings that set each apart, as text."""
        self.runs = runs
        """The statistics of each run, by variant and seed."""
        first, *others = variants
        tables = [paired(runs.loc[[first]].droplevel(0), runs.loc[[each]].droplevel(0)) for each in others]
        self.differences = pd.concat(tables, keys=others, names=["variant", "statistic"]).reset_index(
            "variant"
        )
        """By statistic, each later variant less A: the `mean`, and its interval from `low` to `high`."""
        self._setting = setting

    def table(self, *statistics: str) -> str:
        """Those statistics; or, with none named, all but the ones by origin."""
        known = list(self.runs.columns)
        for name in statistics:
            if name not in known:
                raise ValueError(f"unknown statistic {name!r}; the nearest is {nearest(name, known)!r}")
        chosen = list(statistics) or [name for name in self._telling() if not study_table.is_by_origin(name)]
        return study_table.text(self._setting, self.variants, self.differences.loc[chosen], self._seeds())

    def to_dict(self) -> dict[str, Any]:
        """What `study --json` prints. An undefined value is None."""
        telling = self._telling()
        variants = {
            letter: {"settings": settings, "means": _defined(self.runs.loc[[letter], telling].mean())}
            for letter, settings in self.variants.items()
        }
        for letter, rows in self.differences.loc[telling].groupby("variant"):
            intervals = rows[["mean", "low", "high"]].iterrows()
            variants[str(letter)]["differences"] = {name: _defined(row) for name, row in intervals}
        return {"seeds": self._seeds(), "differences": variants["B"]["differences"], "variants": variants}

    def report(self, path: str | os.PathLike[str]) -> None:
        """Writes one HTML file, with plots, that needs nothing else."""
        from opencross.cluster.research.study_report import report

        html = report(self._setting, self.variants, self.differences.loc[self._telling()], self.runs)
        Path(path).write_text(html, "utf-8", errors="replace")

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes runs.parquet, differences.parquet and variants.parquet in that folder."""
        variants = pd.DataFrame.from_dict(self.variants, orient="index").rename_axis("variant")
        tables = {"runs": self.runs, "differences": self.differences, "variants": variants}
        write_parquet({name: table.reset_index() for name, table in tables.items()}, folder)

    def __repr__(self) -> str:
        return self.table()

    def _telling(self) -> list[str]:
        """The statistics, but for those of a group that no run defines, or of a group that did nothing."""
        runs = self.runs

        def tells(name: str) -> bool:
            counts = [f"{name.rpartition('.')[0]}.{count}" for count in ("orders", "fills")]
            of_group = all(count in runs for count in counts)
            return not of_group or bool(runs[counts].to_numpy().any() and runs[name].count())

        return list(filter(tells, runs.columns))

    def _seeds(self) -> list[int]:
        return [int(seed) for seed in self.runs.index.unique("seed")]


def _defined(values: "pd.Series[float]") -> dict[Any, Any]:
    return {name: defined(value) for name, value in values.items()}
