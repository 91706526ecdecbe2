"""Publishes the services' events in the order of their commits, and remembers how far it is."""

import logging
import time
from collections.abc import Callable
from typing import Any

from trunkline.bus import events
from trunkline.bus.brokers import Broker
from trunkline.store.cursor import ENTRIES_PER_READ, Cursor, Place, Reading
from trunkline.store.redis_layout import EVENT_SEQUENCE, Keys
from trunkline.store.redis_url import connect

IDLE_S = 0.05
_PLACES = f"{Keys('bus').prefix}places"

log = logging.getLogger(__name__)


class Publisher:
    """Its place moves only after the broker's confirmation, so a crash repeats and never skips."""

    def __init__(
        self,
        store_url: str,
        backlog_bytes: int,
        on_published: Callable[[int], None],
        on_loss: Callable[[int], None],
    ) -> None:
        self._store: Any = connect(store_url)
        self._cursors = {
            stream: Cursor(store_url, stream, kinds, "bus", backlog_bytes)
            for stream, kinds in events.STREAMS.items()
        }
        self._on_published, self._on_loss = on_published, on_loss
        self._caught_up_at: tuple[int, float] = (-1, 0)

    def hold(self) -> None:
        for cursor in self._cursors.values():
            cursor.hold()

    def work(self, broker: Broker) -> None:
        newest, (known, when) = int(self._store.get(EVENT_SEQUENCE) or 0), self._caught_up_at
        # A store that has gone back may reach the same number again, so it is not trusted long.
        if newest == known and time.monotonic() - when < 2:
            time.sleep(IDLE_S)
            return
        stored = self._store.hgetall(_PLACES)
        places = {s: Place(*map(int, stored.get(s.encode(), b"").split())) for s in self._cursors}
        readings, last = self._read(places, newest)
        entries = [
            (sequence, stream, entry)
            for stream, reading in readings.items()
            for sequence, entry in zip(reading.sequences, reading.entries, strict=True)
        ]
        messages = [
            events.to_message(f"{stream}-{entry.position}-{entry.time}-{index}", entry.time, event)
            for _, stream, entry in sorted(entries, key=lambda each: each[0])
            for index, event in enumerate(entry.events)
            if events.is_public(event)
        ]
        broker.publish(messages)
        self._on_published(len(messages))
        for stream, reading in readings.items():
            if reading.end != places[stream]:
                self._move(stream, reading)
        if last == newest:
            self._caught_up_at = (newest, time.monotonic())
            time.sleep(IDLE_S)

    def _read(self, places: dict[str, Place], newest: int) -> tuple[dict[str, Reading], int]:
        """Every stream up to one same commit, so that no event gets ahead of its cause."""
        readings = {k: cursor.read(places[k], newest) for k, cursor in self._cursors.items()}
        cut_short = (r for r in readings.values() if len(r.entries) >= ENTRIES_PER_READ - 1)
        last = min([newest, *(each.sequences[-1] for each in cut_short)])
        if last < newest:
            readings = {k: cursor.read(places[k], last) for k, cursor in self._cursors.items()}
        return readings, last

    def _move(self, stream: str, reading: Reading) -> None:
        self._store.hset(_PLACES, stream, " ".join(map(str, reading.end)))
        self._cursors[stream].release(reading)
        if reading.lost:
            log.error("%d entries of %s events were trimmed unpublished", reading.lost, stream)
            self._on_loss(reading.lost)
