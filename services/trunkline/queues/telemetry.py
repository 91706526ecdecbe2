"""The queues service's metrics and its log of visits."""

import logging
import time
from collections import defaultdict

from trunkline.machine import Step
from trunkline.protocol.queues import OUTCOMES, Kind, QueueEvent, QueueView
from trunkline.queues.board import Board
from trunkline.queues.rows import Dispatcher
from trunkline.queues.views import queue_view
from trunkline.runtime.batch import Outcome
from trunkline.runtime.host import Host
from trunkline.telemetry.logs import about
from trunkline.telemetry.metrics import BoundedLabels, Metrics, exemplar

WAIT_BUCKETS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1_800, 3_600)

_LABELS = ("account", "queue")

log = logging.getLogger(__name__)


def log_visits(outcome: Outcome) -> None:
    if log.isEnabledFor(logging.INFO):
        event: QueueEvent
        for event in outcome.events:
            if event.kind in OUTCOMES:
                fields = about(
                    event.call_id,
                    event.traceparent,
                    account=event.account,
                    queue=event.queue,
                    outcome=event.kind.name.lower(),
                    agent=event.agent,
                    seconds=event.duration_ms / 1_000,
                )
                log.info("caller left a queue", extra=fields)


class QueueMetrics:
    def __init__(self, metrics: Metrics, host: Host) -> None:
        self._host = host
        counter, gauge = metrics.counter, metrics.gauge
        self._visits = counter("queue_visits", "Visits that have ended.", *_LABELS, "outcome")
        self._in_time = counter(
            "queue_answers_in_time", "Visits answered within the service level.", *_LABELS
        )
        self._misses = counter("queue_misses", "Rings that an agent missed.", *_LABELS)
        self._waits = metrics.histogram(
            "queue_wait_seconds", "The waits of answered callers.", *_LABELS, buckets=WAIT_BUCKETS_S
        )
        self._waiting = gauge("queue_waiting_callers", "Callers not yet answered.", *_LABELS)
        self._longest = gauge("queue_longest_wait_seconds", "Of those now waiting.", *_LABELS)
        self._staff = gauge("queue_logged_in_agents", "Its agents who are logged in.", *_LABELS)
        self._labels = BoundedLabels(
            _LABELS, self._visits, self._in_time, self._misses, self._waits
        )
        host.observers.append(self._observe)
        metrics.before_scrape.append(self._take_census)

    def _observe(self, outcome: Outcome) -> None:
        event: QueueEvent
        for event in outcome.events:
            labels = self._labels.of(event.account, event.queue)
            if event.kind in OUTCOMES:
                self._visits.labels(*labels, event.kind.name.lower()).inc()
            if event.kind == Kind.MISSED:
                self._misses.labels(*labels).inc()
            if event.kind == Kind.ANSWERED:
                self._in_time.labels(*labels).inc(event.within_service_level)
                waits = self._waits.labels(*labels)
                waits.observe(event.duration_ms / 1_000, exemplar(event.traceparent))

    async def _take_census(self) -> None:
        views: dict[tuple[str, ...], list[QueueView]] = defaultdict(list)
        async for cells in self._host.cells():
            for cell in cells:
                if isinstance(cell.record, Dispatcher) and cell.rows is not None:
                    step = Step(self._host.now)
                    step.rows = cell.rows
                    # A board that is built here is not kept, so that a scrape changes nothing.
                    board = cell.rows.index or Board(step)
                    for name in board.queues:
                        labels = self._labels.of(cell.record.account, name)
                        views[labels].append(queue_view(board, name, step.now))
        self._labels.forget_unused(time.monotonic())
        for each in (self._waiting, self._longest, self._staff):
            each.clear()
        for labels, found in views.items():
            self._waiting.labels(*labels).set(sum(each.waiting for each in found))
            self._longest.labels(*labels).set(max(each.current_wait_ms for each in found) / 1_000)
            self._staff.labels(*labels).set(sum(each.logged_in for each in found))
            self._start_at_zero(labels)

    def _start_at_zero(self, labels: tuple[str, ...]) -> None:
        """A series that starts at 1 would hide its first visit from `rate`."""
        for outcome in OUTCOMES:
            self._visits.labels(*labels, outcome.name.lower())
        for metric in (self._in_time, self._misses, self._waits):
            metric.labels(*labels)
