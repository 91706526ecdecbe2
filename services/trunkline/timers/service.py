"""The two processes of the timers service: the Celery worker, and beat."""

import asyncio
import logging
import os
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from celery import beat
from celery.exceptions import SecurityWarning
from kombu.transport.redis import QoS

from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.timers.app import QUEUE, SWEEP, make_app
from trunkline.timers.tasks import Tasks

SWEEP_INTERVAL_S = 1.0
HEALTHY_FOR_S = 10
"""A worker or beat is ready for this long after its last sweep."""
MAX_QUEUED = 200
"""Beat skips a sweep while this many tasks wait, so an absent worker leaves no backlog."""

log = logging.getLogger(__name__)


def serve_worker(settings: Settings) -> None:
    app = make_app(settings.store_url)
    tasks = Tasks(app, settings.store_url)
    _serve_health(settings.listen, lambda: _is_recent(tasks.last_sweep))
    # Celery warns of root because of pickle, which we do not accept, and prints as it stops.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # Countdowns in hand are not put back on a lost connection: the sweep makes up for them.
    QoS.restore_at_shutdown = False
    logging.getLogger("celery.worker.consumer.consumer").addFilter(_without_traceback)
    # Threads, because forking is unsafe beside gRPC and the solo pool blocks the countdowns.
    worker = app.Worker(
        pool="threads",
        concurrency=2,
        prefetch_multiplier=0,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
    )
    worker.start()


def serve_beat(settings: Settings) -> None:
    app = make_app(settings.store_url)
    app.conf.beat_schedule = {"sweep": {"task": SWEEP, "schedule": SWEEP_INTERVAL_S}}
    app.conf.result_expires = None
    _serve_health(settings.listen, lambda: _is_recent(_Scheduler.last_sweep))
    app.Beat(scheduler=f"{__name__}:_Scheduler", max_interval=SWEEP_INTERVAL_S, quiet=True).run()


class _Scheduler(beat.Scheduler):  # type: ignore[misc]
    """Keeps its schedule in memory, and rides out an outage of the broker."""

    last_sweep: float | None = None
    _failing = False

    @property
    def producer(self) -> None:
        return None

    def apply_entry(self, entry: Any, producer: Any = None) -> None:
        try:
            with self.app.producer_or_acquire() as publisher:
                publisher.connection.ensure_connection(max_retries=0)
                if publisher.channel.queue_declare(QUEUE).message_count < MAX_QUEUED:
                    self.app.send_task(entry.task, producer=publisher, retry=False)
        except Exception as error:
            if not self._failing:
                log.warning("could not send a sweep: %s", error)
            self._failing = True
        else:
            self._failing, _Scheduler.last_sweep = False, time.monotonic()


def _without_traceback(record: logging.LogRecord) -> bool:
    """Celery warns of a lost connection with a traceback, as if it were a bug."""
    if record.levelno == logging.WARNING:
        record.exc_info = None
    return True


def _is_recent(moment: float | None) -> bool:
    return moment is not None and time.monotonic() - moment < HEALTHY_FOR_S


def _serve_health(listen: str, ready: Callable[[], bool]) -> None:
    """Celery needs the main thread and its signals, so health is served from another."""
    started: Future[None] = Future()

    async def serve() -> None:
        try:
            async with Server(listen).serving(ready):
                started.set_result(None)
                await asyncio.Event().wait()
        except Exception as error:
            started.set_exception(error)

    threading.Thread(target=asyncio.run, args=(serve(),), name="health", daemon=True).start()
    started.result()
