"""The metrics that every service with machines has."""

from trunkline.runtime.batch import Outcome
from trunkline.runtime.host import Host
from trunkline.telemetry.metrics import Metrics


class HostMetrics:
    def __init__(self, metrics: Metrics, host: Host) -> None:
        self._host = host
        self._partitions: frozenset[int] = frozenset()
        self._batches = metrics.histogram("batch_seconds", "From a batch's poll to its commit.")
        self._lateness = metrics.histogram(
            "timer_lateness_seconds", "From a timer's deadline to the commit of its effects."
        )
        self._moves = metrics.counter(
            "partition_moves", "Partitions that this replica has taken on or given up."
        )
        self._faults = metrics.counter("faults", "Steps that raised and were undone.")
        metrics.gauge("partitions", "Partitions that this replica owns.").set_function(
            lambda: len(host.partitions)
        )
        metrics.gauge(
            "inbox_lag_seconds", "For how long this replica has had work left over."
        ).set_function(host.lag)
        metrics.gauge("overloaded", "1 while new work is refused.").set_function(
            lambda: bool(host.overload())
        )
        host.observers.append(self._observe)

    def _observe(self, outcome: Outcome) -> None:
        self._batches.observe((outcome.committed_at - outcome.now) / 1_000)
        for deadline in outcome.deadlines:
            self._lateness.observe((outcome.committed_at - deadline) / 1_000)
        self._faults.inc(len(outcome.faults))
        before, self._partitions = self._partitions, self._host.partitions
        self._moves.inc(len(before ^ self._partitions))
