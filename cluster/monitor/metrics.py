"""Prometheus metrics for every role. Each scrape asks the processes, so the hot paths keep only counters."""

from collections.abc import Iterator
from typing import Final

from msgspec import Struct
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout, role_of
from opencross.cluster.run.status import describe, lags, trouble_of_other
from opencross.sequencer.process.caller import probe
from opencross.sequencer.stream.wire import Health

_LABELS: Final = ["process", "role"]
_COUNTS: Final = ("cpu_s", "syncs", "sync_s", "uncarried")


class Totals(Struct):
    """One role's counts, over all the processes that it has had. Each of those counts from zero."""

    sums: dict[str, float] = {}
    last: dict[str, float] = {}
    restarts: int = 0

    def add(self, health: Health, restarts: int) -> None:
        counts = {name: getattr(health, name) for name in _COUNTS}
        if restarts != self.restarts or any(counts[name] < count for name, count in self.last.items()):
            self.last = {}
        for name, count in counts.items():
            self.sums[name] = self.sums.get(name, 0) + (count - self.last.get(name, 0))
        self.last, self.restarts = counts, restarts


class ClusterMetrics(Collector):
    """A counter never falls: not when a process misses a probe, nor when it or the monitor is restarted."""

    def __init__(self, data: DataDir, layout: Layout) -> None:
        self._data = data
        self._layout = layout
        self._slate = data.slate("totals.json")
        self._totals = self._slate.read(dict[str, Totals]) or {}
        self._positions: dict[str, int] = {}

    def collect(self) -> list[Metric]:
        """For one thread at a time, or an older answer could be counted after a newer one."""
        answers = probe(self._layout.inner, 1.0, self._layout.key())
        for name, health in answers.items():
            self._totals.setdefault(name, Totals()).add(health, self._data.records[name].restarts)
            # A replay goes over positions that have been counted.
            if health.ready or name in self._positions:
                self._positions[name] = max(health.position, self._positions.get(name, 0))
        self._slate.write(self._totals)
        return [*self._states(answers), *self._counters()]

    def _states(self, answers: dict[str, Health]) -> Iterator[Metric]:
        up = GaugeMetricFamily("opencross_up", "Whether it is ready and has no trouble.", labels=_LABELS)
        trouble = GaugeMetricFamily("opencross_trouble", "Whether `status` names trouble.", labels=_LABELS)
        restarts = CounterMetricFamily("opencross_restarts", "Times that it was replaced.", labels=_LABELS)
        lag = GaugeMetricFamily("opencross_lag", "Positions behind the journal's head.", labels=_LABELS)
        queued = GaugeMetricFamily(
            "opencross_queued", "Commands taken in and not yet journalled.", labels=_LABELS
        )
        behind = lags(answers)
        for name in dict.fromkeys([*self._layout.inner, *self._data.records.names()]):
            labels, health, record = [name, role_of(name)], answers.get(name), self._data.records[name]
            restarts.add_metric(labels, record.restarts)
            if name in self._layout.inner:
                process = describe(name, None, health, record)
                up.add_metric(labels, process.ready and not process.trouble)
                trouble.add_metric(labels, bool(process.trouble))
            else:
                trouble.add_metric(labels, bool(trouble_of_other(self._data, name)))
            if health is not None:
                lag.add_metric(labels, behind[name])
                queued.add_metric(labels, health.queued)
        yield from (up, trouble, restarts, lag, queued)

    def _counters(self) -> Iterator[Metric]:
        position = CounterMetricFamily("opencross_positions", "Journal positions dealt with.", labels=_LABELS)
        cpu = CounterMetricFamily("opencross_cpu_seconds", "Processor time used.", labels=_LABELS)
        syncs = SummaryMetricFamily(
            "opencross_journal_sync_seconds", "Time to make a batch durable.", labels=_LABELS
        )
        uncarried = CounterMetricFamily("opencross_uncarried", "What the binary feeds had no room for.")
        uncarried.add_metric([], sum(totals.sums["uncarried"] for totals in self._totals.values()))
        for name in self._layout.inner:
            labels = [name, role_of(name)]
            if name in self._positions:
                position.add_metric(labels, self._positions[name])
            if name in self._totals:
                sums = self._totals[name].sums
                cpu.add_metric(labels, sums["cpu_s"])
                if role_of(name) == "sequencer":
                    syncs.add_metric(labels, int(sums["syncs"]), sums["sync_s"])
        yield from (position, cpu, syncs, uncarried)
