"""Sends sweeps, and judges a worker by whether it finishes them."""

import logging
import time
from collections.abc import Callable

from celery import Celery

from trunkline.runtime.celery_app import QUEUE, SWEEP

SWEEP_INTERVAL_S = 1.0
RECENT_S = 10
ASK_AFTER_S = 3
"""A worker that has had no sweep for this long sends them itself, until one comes to it."""
MAX_QUEUED = 200
"""No sweep is sent while this many tasks wait, so an absent worker leaves no backlog."""

log = logging.getLogger(__name__)


class Moment:
    """When something last happened."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._last = float("-inf")

    def mark(self) -> None:
        self._last = self._clock()

    def age(self) -> float:
        return self._clock() - self._last

    def is_recent(self) -> bool:
        return self.age() < RECENT_S


class Sweeps:
    def __init__(
        self, app: Celery, task: str = SWEEP, queue: str = QUEUE, most: int = MAX_QUEUED
    ) -> None:
        self._app, self._task, self._queue, self._most = app, task, queue, most
        self._is_failing = False

    def send(self) -> bool:
        """Return whether the broker took it, or has enough."""
        try:
            with self._app.producer_or_acquire() as publisher:
                publisher.connection.ensure_connection(max_retries=0)
                queue = self._app.amqp.queues[self._queue].bind(publisher.channel)
                if queue.queue_declare().message_count < self._most:
                    self._app.send_task(
                        self._task, queue=self._queue, producer=publisher, retry=False
                    )
        except Exception as error:
            if not self._is_failing:
                log.warning("could not send a sweep: %s", error)
            self._is_failing = True
        else:
            self._is_failing = False
        return not self._is_failing


class Pulse:
    """A worker is alive if it has lately finished a sweep, or no sweep could have reached it.

    A restart cures a worker that has stopped consuming. It would not cure an outage of the store,
    of beat or of the Lease, and its back-off would prolong one.
    """

    def __init__(self, swept: Moment, send_sweep: Callable[[], bool], excused: Moment) -> None:
        self._swept = swept
        self._send_sweep = send_sweep
        self._excused = excused
        excused.mark()

    def check(self) -> None:
        if self._swept.age() > ASK_AFTER_S and not self._send_sweep():
            self._excused.mark()

    def is_alive(self) -> bool:
        return self._swept.is_recent() or self._excused.is_recent()
