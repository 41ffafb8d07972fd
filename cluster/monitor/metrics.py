"""Prometheus metrics for every role. Each scrape asks the processes, so the hot paths keep only counters."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from opencross.cluster.run.layout import Layout, role_of
from opencross.cluster.run.status import lags
from opencross.sequencer.process.caller import probe

_LABELS = ["process", "role"]


class ClusterMetrics(Collector):
    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def collect(self) -> Iterator[Metric]:
        answers = probe(self._layout.inner, 1.0, self._layout.key())
        behind = lags(answers)
        up = GaugeMetricFamily("opencross_up", "Whether the process answers and is ready.", labels=_LABELS)
        position = CounterMetricFamily("opencross_positions", "Journal positions dealt with.", labels=_LABELS)
        lag = GaugeMetricFamily("opencross_lag", "Positions behind the journal's head.", labels=_LABELS)
        queued = GaugeMetricFamily(
            "opencross_queued", "Commands taken in and not yet journalled.", labels=_LABELS
        )
        cpu = CounterMetricFamily("opencross_cpu_seconds", "Processor time used.", labels=_LABELS)
        syncs = SummaryMetricFamily(
            "opencross_journal_sync_seconds", "Time to make a batch durable.", labels=_LABELS
        )
        uncarried = CounterMetricFamily("opencross_uncarried", "What the binary feeds had no room for.")
        uncarried.add_metric([], sum(health.uncarried for health in answers.values()))
        for name in self._layout.inner:
            labels, health = [name, role_of(name)], answers.get(name)
            up.add_metric(labels, health is not None and health.ready and not health.trouble)
            if health is not None:
                position.add_metric(labels, health.position)
                lag.add_metric(labels, behind[name])
                queued.add_metric(labels, health.queued)
                cpu.add_metric(labels, health.cpu_s)
                if role_of(name) == "sequencer":
                    syncs.add_metric(labels, health.syncs, health.sync_s)
        yield from (up, position, lag, queued, cpu, syncs, uncarried)
