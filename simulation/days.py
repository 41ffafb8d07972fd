"""A run of several days: what the operator does each evening and morning, and what a night does to prices."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from itertools import count, islice
from typing import Final

from opencross.commands import Close, Expire, Mark, Open, Settle
from opencross.simulation.background import Background
from opencross.simulation.simulator import Simulator

NIGHT_S: Final = 1.0
"""From a close to the next open: half for orders in flight to land, and half for the away quotes to move."""
_SATURDAY: Final = 5


def plan_days(simulator: Simulator, background: Background, first: date, days: int, seconds: float) -> None:
    """The market is open already. Each day stands for the last `seconds` before that day's close."""
    dates = list(islice(_weekdays(first), days))
    world = background.world

    def close(today: date) -> None:
        world.advance(simulator.now)
        world.paused = True  # So that the last quotes agree with the marks.
        background.retire(today)
        marks = [
            Mark(symbol, Decimal(f"{max(each.stock, 0.01):.2f}")) for symbol, each in world.models.items()
        ]
        simulator.operate(Close(), *marks)

    def clear(today: date) -> None:
        simulator.operate(Expire(today), Settle())

    def pass_night(tomorrow: date) -> None:
        world.advance(simulator.now)
        world.pass_night(dates[0], tomorrow, seconds)
        world.paused = False

    for day in range(days):
        close_s = day * (seconds + NIGHT_S) + seconds
        simulator.at(close_s, partial(close, dates[day]))
        simulator.at(close_s + NIGHT_S / 2, partial(clear, dates[day]))
        if day + 1 < days:
            simulator.at(close_s + NIGHT_S / 2, partial(pass_night, dates[day + 1]))
            simulator.at(close_s + NIGHT_S, partial(simulator.operate, Open()))


def _weekdays(first: date) -> Iterator[date]:
    return (day for later in count() if (day := first + timedelta(later)).weekday() < _SATURDAY)
