"""Runs each variant of a simulation on the same seeds."""

import copy
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from inspect import getmembers_static
from itertools import product
from math import isfinite, nan
from string import ascii_uppercase
from typing import Any, Final, NamedTuple, Self, get_args

import pandas as pd

from opencross.cluster.research.findings import Study
from opencross.cluster.research.simulate import DEFAULT_SECONDS, Chain, Experiment, read_market
from opencross.cluster.research.study_table import label
from opencross.cluster.research.workers import in_parallel
from opencross.codec import clip
from opencross.commands import Origin
from opencross.simulation.agent import Agent
from opencross.simulation.statistics.measures import TOTALS
from opencross.simulation.statistics.run import Run
from opencross.simulation.statistics.sessions import MARKETS

Measure = Callable[[Run], Mapping[str, float | None]]

DEFAULT_SEEDS: Final = 10
MOST_SEEDS: Final = 10_000


def study(
    vary: Mapping[str, Iterable[object]],
    chain: Chain = None,
    *,
    seconds: float = DEFAULT_SECONDS,
    seeds: int = DEFAULT_SEEDS,
    seed: int = 0,
    settings: Mapping[str, object] | None = None,
    agents: Iterable[Agent] = (),
    shocks: Iterable[str | Sequence[object]] = (),
    measure: Measure | None = None,
    jobs: int | None = None,
    days: int | None = None,
) -> Study:
    """Simulates each variant on `seeds` seeds, counting from `seed`, and compares each with the first.

    `vary` gives a setting's values, as in `{"refresh_ms": [0, 1000]}`; several settings vary together.
    Each run gets its own copies of `agents`. `measure` gives further statistics of a run, by name.
    `jobs` is the number of processes, by default one for each core. The rest is as in `simulate`.
    """
    market = {"chain": chain, "settings": settings, "agents": agents, "shocks": shocks}
    return Plan.of(vary, seed, seeds, seconds=seconds, days=days, **market).run(measure, jobs)


class Plan(NamedTuple):
    """A study that has been checked. Its variants are by letter."""

    variants: dict[str, dict[str, str]]
    experiments: dict[str, Experiment]
    seeds: range
    setting: str

    @classmethod
    def of(cls, vary: Mapping[str, Iterable[object]], seed: int, seeds: int, **market: Any) -> Self:
        """`market` has the arguments of `Experiment.of`. Raises ValueError with the cause."""
        if not hasattr(seeds, "__index__") or not 1 <= seeds <= MOST_SEEDS:
            raise ValueError(f"seeds is a count from 1 to {MOST_SEEDS:,}, not {clip(repr(seeds), 64)}")
        chain, fixed, variants = market.pop("chain"), market.pop("settings") or {}, _variants(vary)
        if both := fixed.keys() & vary.keys():
            raise ValueError(f"{clip(min(both), 64)} is both set and varied")
        # An iterator could be read only once.
        market = {name: list(each) if isinstance(each, Iterator) else each for name, each in market.items()}
        listed, experiments = read_market(chain), {}
        for letter, own in variants.items():
            experiments[letter] = Experiment.of(listed, settings={**fixed, **own}, **market)
            _fresh(experiments[letter]).set_up(seed, None)  # Some faults show only there.
        texts = {letter: _as_text(own) for letter, own in variants.items()}
        span = range(seed, seed + seeds)
        return cls(texts, experiments, span, _describe(chain, experiments["A"], span, _as_text(fixed)))

    def run(self, measure: Measure | None, jobs: int | None) -> Study:
        if jobs is not None and jobs < 1:
            raise ValueError(f"jobs is at least 1, not {jobs}")
        keys = [(letter, seed) for letter in self.experiments for seed in self.seeds]
        calls = [partial(_measured, self.experiments[letter], seed, measure) for letter, seed in keys]
        workers = min(jobs or _cores(), len(calls))
        if workers == 1:
            results = ((place, call()) for place, call in enumerate(calls))
        else:
            results = in_parallel(calls, workers, [measure, *self.experiments["A"].agents])
        rows: list[dict[str, float]] = [{}] * len(calls)
        with closing(results), _progress(len(calls)) as advance:
            for place, row in results:
                rows[place] = row
                advance()
        runs = pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys, names=["variant", "seed"]), dtype=float)
        return Study(self.variants, runs, self.setting)


def _variants(vary: Mapping[str, Iterable[object]]) -> dict[str, dict[str, object]]:
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError('name a setting and its values, as in {"refresh_ms": [0, 1000]}')
    columns = []
    for name, values in vary.items():
        columns.append([values] if isinstance(values, str) or not isinstance(values, Iterable) else [*values])
        if not 2 <= len(columns[-1]) <= len(ascii_uppercase):
            raise ValueError(f"{clip(name, 64)} needs from 2 to 26 values to compare, not {len(columns[-1])}")
    if len(set(map(len, columns))) > 1:
        raise ValueError("settings that vary together need the same number of values")
    rows = (dict(zip(vary, values, strict=True)) for values in zip(*columns, strict=True))
    return dict(zip(ascii_uppercase, rows, strict=False))


def _fresh(experiment: Experiment) -> Experiment:
    """No run may see what another left: in an agent, in a list on its class, or in a value given to it."""
    agents = [copy.copy(agent) for agent in experiment.agents]
    for agent in agents:
        for name, value in getmembers_static(
            agent, lambda value: isinstance(value, list | dict | set | deque)
        ):
            if not name.startswith("__"):
                setattr(agent, name, value)
    try:
        agents, overrides = copy.deepcopy((agents, experiment.overrides))
    except TypeError as error:
        raise ValueError(f"an agent cannot be copied ({error}); make that part of it in on_start") from None
    return experiment._replace(agents=agents, overrides=overrides)


def _measured(experiment: Experiment, seed: int, measure: Measure | None) -> dict[str, float]:
    run = _fresh(experiment).run(seed)
    found: dict[str, Any] = {**run.statistics, **_by_group(run)}
    for name, value in (measure(run) if measure else {}).items():
        if name in found:
            raise ValueError(f"measure gives {name!r}, which is the name of a built-in statistic")
        found[name] = value
    return {
        name: nan if pd.isna(value) or not isfinite(value) else float(value) for name, value in found.items()
    }


def _by_group(run: Run) -> dict[str, float]:
    """For the user's agents and for each origin. A group that did nothing has totals of 0."""
    found: dict[str, float] = {}
    for name in run.agents:
        own = run.participants[run.participants.index.get_level_values("by") == name]
        found |= {f"{name}.{total}": own[total].sum() for total in ("profit", "arm_engagements")}
    for table, groups in (
        (run.participants.drop(columns="arm_engagements"), list(product(run.agents, MARKETS))),
        (run.origins, list(product(MARKETS, get_args(Origin)))),
    ):
        rows = table.to_dict("index")
        idle = {column: 0 if column in TOTALS else nan for column in table}
        for group in groups:
            found |= {f"{'.'.join(group)}.{name}": value for name, value in rows.get(group, idle).items()}
    return found


def _describe(chain: Chain, experiment: Experiment, seeds: range, fixed: dict[str, str]) -> str:
    if isinstance(chain, str | os.PathLike):
        market = os.path.basename(chain)
    else:
        market = "a made-up market" if chain is None else "the given market"
    numbers = f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"
    days = "" if experiment.days is None else f"{experiment.days} x "
    parts = [f"{days}{experiment.seconds:g} s of {market}, on {numbers}", label(fixed)]
    parts += [f"{each.symbol} moves {each.percent:+g}% at {each.at:g} s" for each in experiment.shocks]
    return "; ".join(filter(None, parts))


def _as_text(settings: Mapping[str, object]) -> dict[str, str]:
    return {name: str(value) for name, value in settings.items()}


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], None]]:
    """On a terminal. It shows at once, since the first run may take long."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = (BarColumn(), "{task.completed} of {task.total} runs", TimeElapsedColumn())
    console, hidden = Console(stderr=True), not sys.stderr.isatty()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        yield partial(bar.advance, bar.add_task("", total=total))
