"""What waits in the store. One service reports it for all, so it shows while its reader is down."""

import math
from typing import Any

from trunkline.runtime.partitions import PARTITIONS
from trunkline.store.condition import eviction_warning, read_condition
from trunkline.store.interface import StoreUnavailableError
from trunkline.store.redis_layout import ROOT, Keys
from trunkline.store.redis_url import async_client, parse, reaching
from trunkline.telemetry.metrics import Metrics

_INBOXES = ("hlr", "phones", "queues", "agents", "flows")


class StoreMetrics:
    def __init__(self, metrics: Metrics, url: str) -> None:
        self._url = url
        self._client: Any = async_client(url, connections=1)
        self._up = metrics.gauge("store_up", "1 while the store answers.")
        self._entries = metrics.gauge("inbox_entries", "Unread entries for a service.", "inbox")
        self._overdue = metrics.gauge(
            "timers_overdue_seconds", "How long ago the oldest unfired time slot was due."
        )
        self._memory = metrics.gauge(
            "store_memory_ratio", "The share of the store's maxmemory in use; NaN with no limit."
        )
        self._evicts = metrics.gauge("store_may_evict", "1 if its policy could drop our keys.")
        self._replicas = metrics.gauge("store_replicas", "The store's replicas that are there.")
        self._missing = metrics.gauge(
            "store_replicas_missing", "How many fewer than --store-replicas they are."
        )
        self._backlog = metrics.gauge(
            "event_backlog_ratio",
            "The share of a reader's bound that is unread.",
            "reader",
            "stream",
        )
        metrics.before_scrape.append(self._refresh)

    async def _refresh(self) -> None:
        pipeline = self._client.pipeline(transaction=False)
        pipeline.time().zrange(f"{ROOT}slots", 0, 0, withscores=True)
        for keys in map(Keys, _INBOXES):
            pipeline.get(keys.event_bytes).hgetall(keys.cursors)
            for partition in range(PARTITIONS):
                pipeline.xlen(keys.inbox(partition))
        self._up.set(0)
        try:
            with reaching(self._url):
                (seconds, microseconds), oldest, *rest = await pipeline.execute()
                store = await read_condition(self._client, parse(self._url).replicas)
        except StoreUnavailableError:
            return
        self._up.set(1)
        now = seconds + microseconds / 1e6
        self._overdue.set(max(0, now - oldest[0][1] / 1_000) if oldest else 0)
        self._memory.set(store.used_bytes / (store.limit_bytes or math.nan))
        self._evicts.set(bool(eviction_warning(store.eviction_policy)))
        self._replicas.set(store.replicas)
        self._missing.set(max(0, store.required_replicas - store.replicas))
        self._backlog.clear()
        for index, service in enumerate(_INBOXES):
            written, cursors, *lengths = rest[index * (2 + PARTITIONS) :][: 2 + PARTITIONS]
            self._entries.labels(service).set(sum(lengths))
            for reader, cursor in cursors.items():
                _, read, bound = map(int, cursor.split())
                self._backlog.labels(reader.decode(), service).set(
                    (int(written or 0) - read) / bound
                )
