"""The background market and a user's agents, on a simulated clock."""

import copy
import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from itertools import groupby
from math import ceil
from typing import TYPE_CHECKING, Final, NamedTuple, Self, TypeAlias, cast

from opencross.cluster.files.chain import read_chain
from opencross.cluster.inprocess.venue import Record
from opencross.cluster.research.attributes import attribute_names, set_attribute
from opencross.cluster.research.overrides import (
    Override,
    arm_scopes,
    armed,
    overridden,
    read_override,
    read_shock,
    unlisted,
)
from opencross.codec import checked, clip, nearest
from opencross.commands import Arm, Away, Command, Open, Underlying
from opencross.events import Rejected
from opencross.simulation import made_up
from opencross.simulation.agent import Agent
from opencross.simulation.background import Background
from opencross.simulation.days import NIGHT_S, plan_days
from opencross.simulation.parameters import Parameters
from opencross.simulation.prices.world import MOST_SHOCK, World
from opencross.simulation.seating import check_seatable
from opencross.simulation.simulator import Simulator
from opencross.simulation.statistics.recording import Recording

if TYPE_CHECKING:
    from pandas import DataFrame

    from opencross.simulation.statistics.run import Run

Chain: TypeAlias = "str | os.PathLike[str] | DataFrame | Iterable[Command] | None"
Progress = Callable[[range], Iterable[int]]
"""Given the whole seconds of a run, it passes each on in turn."""

DEFAULT_SECONDS: Final = 60.0
MOST_SECONDS: Final = 1_000_000
MOST_DAYS: Final = 1000
# The made-up market is always that of this day, so that a seed gives the same run on any other.
_MADE_UP_ON: Final = date(2027, 1, 4)


class Shock(NamedTuple):
    symbol: str
    percent: float
    at: float

    @classmethod
    def read(cls, given: str | Sequence[object]) -> Self:
        """From `SYMBOL:PERCENT@SECONDS`, or from the three."""
        try:
            move, at = (given if isinstance(given, str) else "{}:{}@{}".format(*given)).split("@")
            shock = cls(*read_shock(move), float(at))
        except (ValueError, TypeError, IndexError):
            form = "SYMBOL:PERCENT@SECONDS, such as SPY:-5@10"
            raise ValueError(f"the shock {clip(repr(given), 64)} is not of the form {form}") from None
        if not -100 < shock.percent <= MOST_SHOCK:
            raise ValueError(f"a shock is above -100% and at most {MOST_SHOCK:g}%, not {shock.percent:g}%")
        return shock

    def strike(self, world: World) -> None:
        world.advance(self.at)
        world.shock(self.symbol, self.percent)


def read_market(chain: Chain) -> list[Command]:
    """The commands that list it."""
    if chain is None:
        return made_up.listings(_MADE_UP_ON)
    if isinstance(chain, str | os.PathLike):
        return read_chain(os.fspath(chain))
    if hasattr(chain, "columns"):
        return read_chain(cast("DataFrame", chain))
    return [checked(command) for command in chain]


class Experiment(NamedTuple):
    """All of a simulation but its seed. It can be pickled if its agents can."""

    market: list[Command]
    seconds: float
    overrides: list[Override]
    parameters: Parameters
    agents: list[Agent]
    shocks: list[Shock]
    days: int | None = None
    """With none, the market never closes."""

    @classmethod
    def of(
        cls,
        chain: Chain = None,
        *,
        seconds: float = DEFAULT_SECONDS,
        settings: Mapping[str, object] | None = None,
        agents: Iterable[Agent] = (),
        shocks: Iterable[str | Sequence[object]] = (),
        days: int | None = None,
    ) -> Self:
        """Checks all that it is given, and raises ValueError with the cause. It leaves the agents alone."""
        if not 0 < seconds <= MOST_SECONDS:
            raise ValueError(f"seconds is above 0 and at most {MOST_SECONDS:,}, not {seconds}")
        if days is not None and not (hasattr(days, "__index__") and 1 <= days <= MOST_DAYS):
            raise ValueError(f"days is a count from 1 to {MOST_DAYS:,}, not {clip(repr(days), 64)}")
        agents = list[Agent]([agents] if isinstance(agents, Agent) else agents)
        for index, agent in enumerate(agents):
            check_seatable(agent, {other.name for other in agents[:index]})
        parameters, own = Parameters(), Parameters.names()
        names = [*own, *(name for agent in agents for name in attribute_names(agent))]
        overrides = [read_override(target, value, names) for target, value in (settings or {}).items()]
        for each in overrides:
            if each.name in own and each.underlying is None:
                parameters = parameters.changed(each.name, each.value)
        for agent in agents:
            check_seatable(_tuned(copy.copy(agent), overrides), set())
        planned = [Shock.read(each) for each in ([shocks] if isinstance(shocks, str) else shocks)]
        market = [command for _, command in overridden(enumerate(read_market(chain)), overrides)]
        _check_listed(market, overrides, planned)
        experiment = cls(market, float(seconds), overrides, parameters, agents, planned, days)
        length = experiment.length
        if length > MOST_SECONDS:
            raise ValueError(f"a run lasts at most {MOST_SECONDS:,} s in all, not {length:,.0f}")
        for shock in planned:
            if not 0 <= shock.at < length:
                raise ValueError(f"a shock at {shock.at:g} s is not within the run's {length:g} s")
        return experiment

    @property
    def length(self) -> float:
        """In seconds, nights included."""
        return self.seconds if self.days is None else self.days * (self.seconds + NIGHT_S)

    def set_up(self, seed: int, record: Record | None) -> Simulator:
        """The market open and everybody seated, at 0 s. Raises ValueError if that cannot be done."""
        seed = operator.index(seed)
        simulator = Simulator(seed, record)
        _operate(simulator, self.market)
        background = Background(simulator.listings(), self.parameters, seed)
        agents = [_tuned(agent, self.overrides) for agent in self.agents]
        makers = [agent.name for agent in (*background.agents, *agents) if agent.role == "maker"]
        scopes = arm_scopes(self.overrides)
        arms = [armed(Arm(maker, scope), self.overrides) for maker in makers for scope in scopes]
        _operate(simulator, [*background.set_up, *arms, Open()])
        for agent in background.agents:
            simulator.seat(agent, trusted=True)
        for agent in agents:
            simulator.seat(agent)
        for shock in self.shocks:
            simulator.at(shock.at, partial(shock.strike, background.world))
        if self.days is not None:
            first = background.world.fitted_on() or _MADE_UP_ON
            plan_days(simulator, background, first, self.days, self.seconds)
        return simulator

    def finish(self, simulator: Simulator, recording: Recording, progress: Progress | None = None) -> "Run":
        from opencross.simulation.statistics.run import Run  # It brings pandas.

        for second in (progress or iter)(range(1, ceil(self.length) + 1)):
            simulator.run(min(second, self.length))
        recording.end_ns = simulator.now_ns
        return Run(recording, self.agents)

    def run(self, seed: int, progress: Progress | None = None) -> "Run":
        recording = Recording()
        return self.finish(self.set_up(seed, recording.add), recording, progress)


def simulate(
    chain: Chain = None,
    *,
    seconds: float = DEFAULT_SECONDS,
    seed: int = 0,
    settings: Mapping[str, object] | None = None,
    agents: Iterable[Agent] = (),
    shocks: Iterable[str | Sequence[object]] = (),
    days: int | None = None,
) -> "Run":
    """Runs the background market, and your `agents` in it. One seed always gives the same run.

    `chain` is an option chain's file or DataFrame, or the commands that list a market. With none, a market
    is made up.
    `settings` has the names of `--set`, as in `{"protection": "miax", "arm.percent": 50}`.
    A shock is `"SPY:-5@10"` or `("SPY", -5, 10)`: that stock falls 5% at 10 seconds.
    With `days`, each lasts `seconds` and ends with a close, marks, `expire` and `settle`.
    """
    experiment = Experiment.of(
        chain, seconds=seconds, settings=settings, agents=agents, shocks=shocks, days=days
    )
    return experiment.run(seed)


def _tuned(agent: Agent, overrides: list[Override]) -> Agent:
    names = attribute_names(agent)
    for each in overrides:
        if each.name in names:
            set_attribute(agent, each.name, each.value)
    return agent


def _check_listed(market: list[Command], overrides: list[Override], shocks: list[Shock]) -> None:
    listed = {command.symbol.lower(): command.symbol for command in market if type(command) is Underlying}
    if not listed:
        raise ValueError("the market lists no underlying")
    missing = unlisted(market, overrides) | {shock.symbol for shock in shocks} - set(listed.values())
    if missing:
        near = listed[nearest(min(missing), listed)]
        raise ValueError(f"{clip(min(missing), 64)!r} is not a listed underlying; the nearest is {near!r}")


def _operate(simulator: Simulator, commands: list[Command]) -> None:
    """A real chain may have a few quotes that no exchange would take. Those are only events of the run."""
    for are_quotes, group in groupby(commands, lambda command: type(command) is Away):
        for event in simulator.operate(*group):
            if type(event) is Rejected and not are_quotes:
                about = f"{event.symbol}: " if event.symbol else ""
                raise ValueError(f"the market could not be set up: {about}{event.text}")
