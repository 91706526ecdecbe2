"""A process's Prometheus metrics, and the endpoint that serves them."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager

import prometheus_client as prometheus
from prometheus_client import Counter, Gauge, Histogram, Metric
from prometheus_client.registry import Collector

from trunkline.base import listening
from trunkline.telemetry.tracing import trace_id_of

DELAY_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
SCRAPE_TIMEOUT_S = 5
MAX_LABEL_SETS = 200
FORGET_AFTER_S = 3_600
OTHER = "_other"
"""No account or queue can have this name."""

log = logging.getLogger(__name__)


class Metrics:
    """Each name gets the prefix `trunkline_`, and each sample the label `component`."""

    def __init__(self, component: str, listen: str) -> None:
        self.enabled = bool(listen)
        """If not, nobody can read them, so the work of measuring should be left out."""
        self.before_scrape: list[Callable[[], Awaitable[None]]] = []
        """They run on the event loop, to set the gauges that are too dear to keep current."""
        self._component = component
        self._listen = listen
        self._registry = prometheus.CollectorRegistry()
        self._scraping = threading.Lock()
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        prometheus.ProcessCollector(registry=self._registry)

    def counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, "trunkline", registry=self._registry)

    def gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(name, text, labels, "trunkline", registry=self._registry)

    def histogram(
        self, name: str, text: str, *labels: str, buckets: Sequence[float] = DELAY_BUCKETS_S
    ) -> Histogram:
        return Histogram(name, text, labels, "trunkline", registry=self._registry, buckets=buckets)

    @contextmanager
    def serving(self) -> Iterator[None]:
        if not self.enabled:
            yield
            return
        self._loop = asyncio.get_running_loop()
        host, port = listening.split(self._listen)
        try:
            server, _ = prometheus.start_http_server(port, host, self)
        except OSError:
            raise listening.cannot_listen(self._listen) from None
        try:
            yield
        finally:
            server.shutdown()

    def collect(self) -> list[Metric]:
        """Runs in a thread of the endpoint. Scrapes take turns, so they cannot crowd calls out."""
        with self._scraping:
            families = asyncio.run_coroutine_threadsafe(self._refresh(), self._loop).result()
        for family in families:
            family.samples = [
                sample._replace(labels={**sample.labels, "component": self._component})
                for sample in family.samples
            ]
        return families

    def restricted_registry(self, names: Sequence[str]) -> Collector:
        """What the endpoint calls for `?name[]=`."""
        registry = prometheus.CollectorRegistry(auto_describe=True)
        registry.register(self)
        return registry.restricted_registry(names)

    async def _refresh(self) -> list[Metric]:
        try:
            async with asyncio.timeout(SCRAPE_TIMEOUT_S):
                for refresh in self.before_scrape:
                    await refresh()
        except TimeoutError:
            log.warning("some gauges are stale: they took over %d s to read", SCRAPE_TIMEOUT_S)
        return list(self._registry.collect())


class BoundedLabels:
    """Users choose the names of accounts and queues, so only so many get series of their own."""

    def __init__(self, names: Sequence[str], *metrics: Counter | Gauge | Histogram) -> None:
        self._names = names
        self._metrics = metrics
        self._used: dict[tuple[str, ...], float] = {}

    def of(self, *values: str) -> tuple[str, ...]:
        if values not in self._used and len(self._used) >= MAX_LABEL_SETS:
            return (OTHER,) * len(values)
        self._used[values] = time.monotonic()
        return values

    def forget_unused(self, now: float) -> None:
        """Free the places of what has been deleted, or has moved to another replica."""
        for values in [k for k, used in self._used.items() if now - used > FORGET_AFTER_S]:
            del self._used[values]
            for metric in self._metrics:
                metric.remove_by_labels(dict(zip(self._names, values, strict=True)))


def exemplar(traceparent: str) -> dict[str, str] | None:
    """What links an observation to its call's trace."""
    return {"trace_id": trace_id_of(traceparent)} if traceparent else None
