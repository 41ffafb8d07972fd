"""The console's window on the cluster. However many browsers watch, the roles get a bounded load."""

import math
import threading
import time
from typing import Any, Final

from opencross._records.lanes import shard_of
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.status import lags, note_on
from opencross.sequencer.process.caller import Caller
from opencross.sequencer.stream.wire import MARKETDATA, RISK, Health, Look, matcher_name

LOOKS_A_SECOND: Final = 50
_ANSWER_S: Final = 0.5
_OVERVIEW_S: Final = 1.0


class Window:
    """A view is None where its process does not answer, or has no such class."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._caller = Caller(layout.inner, _ANSWER_S, layout.key())
        self._turn = threading.Lock()
        self._next_s = 0.0
        self._overview: dict[str, Any] = {}
        self._overview_s = -math.inf
        self._health: dict[str, Health] = {}
        self._classes: dict[str, list[Any]] = {}

    def overview(self) -> dict[str, Any]:
        """The processes and the classes, no more than a second old."""
        with self._turn:
            if (elapsed_s := time.monotonic() - self._overview_s) >= _OVERVIEW_S:
                self._overview_s = time.monotonic()
                earlier, self._health = self._health, self._caller.probe()
                # A shard that is down keeps its classes in the list.
                up = [name for name in self._layout.matchers if name in self._health]
                self._classes |= self._caller.look(up, Look("classes"))
                behind = lags(self._health)
                self._overview = {
                    "processes": [
                        self._process(name, earlier.get(name), behind.get(name, 0), elapsed_s)
                        for name in self._layout.inner
                    ],
                    "classes": sorted(each for found in self._classes.values() for each in found),
                }
            return self._overview

    def series(self, underlying: str) -> list[str] | None:
        found: list[str] | None = self._look(self._shard(underlying), Look("series", underlying))
        return found

    def market(self, underlying: str, symbols: list[str], chosen: str) -> dict[str, Any] | None:
        look = Look("class", underlying, symbols, chosen, time.time_ns())
        view: dict[str, Any] | None = self._look(self._shard(underlying), look)
        return view and view | {"trades": self._look(MARKETDATA, Look("trades", chosen=chosen))}

    def accounts(self, name: str) -> list[Any] | None:
        """With no name, everybody's."""
        found: list[Any] | None = self._look(RISK, Look("accounts", chosen=name))
        return found

    def _process(self, name: str, earlier: Health | None, lag: int, elapsed_s: float) -> dict[str, Any]:
        health = self._health.get(name)
        if health is None:
            return {"name": name, "up": False}
        figures = {"name": name, "up": True, "note": note_on(health), "lag": lag}
        if earlier is not None and earlier.cpu_s <= health.cpu_s:  # Or else it has restarted.
            figures["rate"] = max(health.position - earlier.position, 0) / elapsed_s
            figures["cpu"] = (health.cpu_s - earlier.cpu_s) / elapsed_s
        return figures

    def _shard(self, underlying: str) -> str:
        return matcher_name(shard_of(underlying, self._layout.config.shards))

    def _look(self, name: str, look: Look) -> Any:
        with self._turn:
            time.sleep(max(self._next_s - time.monotonic(), 0))
            start_s = time.monotonic()
            view = self._caller.look([name], look).get(name)
            # A large answer has cost its process more, and so earns it a longer rest.
            rest_s = len(view) * 5e-6 if isinstance(view, list) else 0
            self._next_s = start_s + 1 / LOOKS_A_SECOND + rest_s
            return view
