"""The Aggregate Risk Manager's settings and counting program (SR-MIAX-2026-08).

The counter runs inside the shard. A purge that came back from another process would arrive after the burst
that it exists to stop.
"""

from collections import deque
from decimal import Decimal
from fractions import Fraction
from typing import Final, final, get_args

from mypy_extensions import mypyc_attr

from opencross.commands import Arm, Origin
from opencross.prices import DOLLAR, to_units
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import MS

MAX_PERIOD_MS: Final = 15_000
_TENTH: Final = DOLLAR // 10


@final
class ArmSettings:
    """One maker's values, by class; those under "" are for all its classes."""

    def __init__(self) -> None:
        self.percents: dict[str, Decimal] = {"": Decimal(105)}
        self.periods_ms: dict[str, int] = {"": 1000}
        self.multipliers: dict[str, dict[Origin, Decimal]] = {"": dict.fromkeys(get_args(Origin), Decimal(1))}

    def change(self, command: Arm) -> None:
        scope = command.underlying or ""
        if command.percent is not None:
            self.percents[scope] = command.percent
        if command.period_ms is not None:
            self.periods_ms[scope] = command.period_ms
        self.multipliers.setdefault(scope, {}).update(command.multipliers or {})


def check_settings(command: Arm) -> None:
    if command.percent is not None and to_units(command.percent) <= 0:
        raise Refusal("bad_setting", "percent is above 0 and under 10,000,000, with at most six places")
    if command.period_ms is not None and not 1 <= command.period_ms <= MAX_PERIOD_MS:
        raise Refusal("bad_setting", f"period_ms is 1 to {MAX_PERIOD_MS:,}, not {command.period_ms}")
    for origin, multiplier in (command.multipliers or {}).items():
        if not 0 <= to_units(multiplier) <= 10 * DOLLAR or to_units(multiplier) % _TENTH:
            raise Refusal("bad_setting", f"the multiplier for {origin} is 0 to 10 in steps of 0.1")


def engaged_refusal(underlying: str) -> Refusal:
    return Refusal("arm_engaged", f"ARM is engaged in {underlying}; send reengage before quoting")


@final
@mypyc_attr(acyclic=True)
class Execution:
    def __init__(self, at_ns: int, tenths: int, size: int) -> None:
        self.at_ns = at_ns
        self.tenths = tenths  # Contracts times the multiplier.
        self.size = size
        self.ceiling = (tenths * 10 * DOLLAR + size - 1) // size  # Its percentage in units, rounded up.


@final
class ArmCounter:
    """One maker's class percentage over a sliding window."""

    def __init__(self, settings: ArmSettings, underlying: str) -> None:
        self.engaged = False
        # As far back as any period reaches, since the maker may lengthen its own.
        self.history: deque[Execution] = deque()
        self._window: deque[Execution] = deque()
        self._ceiling = 0
        self.percent = Decimal(0)
        self.period_ms = 0
        self.multipliers: dict[Origin, Decimal] = {}
        self._tenths: dict[Origin, int] = {}
        self._limit = 0
        self.configure(settings, underlying)

    def configure(self, settings: ArmSettings, underlying: str) -> None:
        """The class's value goes before the maker's."""
        self.percent = settings.percents.get(underlying, settings.percents[""])
        self.period_ms = settings.periods_ms.get(underlying, settings.periods_ms[""])
        self.multipliers = settings.multipliers[""] | settings.multipliers.get(underlying, {})
        self._tenths = {origin: to_units(value) // _TENTH for origin, value in self.multipliers.items()}
        self._limit = to_units(self.percent)
        self._window = deque(self.history)
        self._ceiling = sum([execution.ceiling for execution in self.history])

    def count(self, now_ns: int, qty: int, size: int, contra: Origin) -> None:
        execution = Execution(now_ns, qty * self._tenths[contra], size)
        self.history.append(execution)
        self._window.append(execution)
        self._ceiling += execution.ceiling
        while now_ns - self.history[0].at_ns >= MAX_PERIOD_MS * MS:
            self.history.popleft()

    def engages(self, now_ns: int) -> Decimal | None:
        """If the percentage has reached the maker's own, engages, starts afresh and gives the percentage."""
        self._expire(now_ns)
        # The rounded-up sum settles nearly every case without fractions.
        if self._ceiling < self._limit or self._exact() < Fraction(self.percent):
            return None
        percentage = self.percentage(now_ns)
        self.engaged, self._ceiling = True, 0
        self.history.clear()
        self._window.clear()
        return percentage

    def percentage(self, now_ns: int) -> Decimal:
        """To two places."""
        self._expire(now_ns)
        return Decimal(int(self._exact() * 100 + Fraction(1, 2))).scaleb(-2)

    def glance(self, now_ns: int) -> float:
        """Roughly the percentage at a later time, for a display. The window is left as it is."""
        ceiling = self._ceiling
        for execution in self._window:
            if now_ns - execution.at_ns < self.period_ms * MS:
                break
            ceiling -= execution.ceiling
        return ceiling / DOLLAR

    def _expire(self, now_ns: int) -> None:
        while self._window and now_ns - self._window[0].at_ns >= self.period_ms * MS:
            self._ceiling -= self._window.popleft().ceiling

    def _exact(self) -> Fraction:
        tenths: dict[int, int] = {}
        for execution in self._window:
            tenths[execution.size] = tenths.get(execution.size, 0) + execution.tenths
        return sum([Fraction(10 * total, size) for size, total in tenths.items()], Fraction(0))
