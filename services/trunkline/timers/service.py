"""The two processes of the timers service: the Celery worker, and beat."""

import asyncio
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from celery import beat
from celery.exceptions import SecurityWarning
from kombu.transport.redis import Channel

from trunkline.base.names import InvalidInputError
from trunkline.rpc.serving import Server
from trunkline.runtime.celery_app import EXPIRE, RECORDINGS_QUEUE, SWEEP, make_app
from trunkline.runtime.side_worker import hush_lost_connections
from trunkline.store.settings import StoreSettings
from trunkline.timers.sweeps import SWEEP_INTERVAL_S, Moment, Pulse, Sweeps
from trunkline.timers.tasks import Tasks

if TYPE_CHECKING:
    from trunkline.timers.election import Election

PULSE_INTERVAL_S = 0.5
EXPIRE_INTERVAL_S = 20


def serve_worker(server: Server, store: StoreSettings) -> None:
    app = make_app(store.url, store.broker_url)
    sweeps = server.metrics.counter("sweeps", "Sweeps that this worker has finished.")
    tasks = Tasks(app, store.url, on_sweep=sweeps.inc)
    pulse = Pulse(tasks.swept, Sweeps(app).send, Moment())

    def keep_checking() -> None:
        while True:
            time.sleep(PULSE_INTERVAL_S)
            pulse.check()

    _serve_health(server, tasks.swept.is_recent, pulse.is_alive)
    # Celery warns of root because of pickle, which we do not accept, and prints as it stops.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # Countdowns in hand are not put back on a lost connection: the sweep makes up for them.
    Channel.do_restore = False
    hush_lost_connections()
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
    threading.Thread(target=keep_checking, name="pulse", daemon=True).start()
    worker.start()


def serve_beat(server: Server, store: StoreSettings, lease: str, service_account: Path) -> None:
    """Its replicas elect a leader on the Kubernetes Lease, if one is named."""
    app = make_app(store.url, store.broker_url)
    election = _election(lease, service_account) if lease else None
    senders = {SWEEP: Sweeps(app), EXPIRE: Sweeps(app, EXPIRE, RECORDINGS_QUEUE, most=1)}
    ticked, sent, is_stopping = Moment(), Moment(), False

    def stop(*_: object) -> None:
        nonlocal is_stopping
        is_stopping = True
        raise SystemExit

    def is_leader() -> bool:
        return election is None or election.is_leader()

    def is_ready() -> bool:
        return sent.is_recent() or bool(election and election.is_follower())

    class Scheduler(beat.Scheduler):  # type: ignore[misc]
        """Keeps its schedule in memory, and rides out an outage of the broker."""

        producer = None

        def setup_schedule(self) -> None:
            """Celery has set its own handlers by now, so ours take their place."""
            super().setup_schedule()
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, stop)

        def tick(self) -> Any:
            """Python swallows the exit that a signal raises within a finaliser, so repeat it."""
            if is_stopping:
                raise SystemExit
            return super().tick()

        def adjust(self, n: float, drift: float = 0) -> float:
            """Celery would wake 10 ms early, and spin until the entry is due."""
            return n

        def apply_entry(self, entry: Any, producer: Any = None) -> None:
            ticked.mark()
            if is_leader() and senders[entry.task].send() and entry.task == SWEEP:
                sent.mark()

    app.conf.beat_schedule = {
        task: {"task": task, "schedule": interval_s}
        for task, interval_s in ((SWEEP, SWEEP_INTERVAL_S), (EXPIRE, EXPIRE_INTERVAL_S))
    }
    app.conf.result_expires = None
    server.metrics.gauge("beat_leader", "1 on the beat that sends.").set_function(is_leader)
    ticked.mark()
    _serve_health(server, is_ready, ticked.is_recent)
    with election.campaigning() if election else nullcontext():
        app.Beat(scheduler=Scheduler, max_interval=SWEEP_INTERVAL_S, quiet=True).run()


def _election(lease: str, service_account: Path) -> "Election":
    try:
        from trunkline.timers.election import Election
    except ModuleNotFoundError:
        raise InvalidInputError("--lease needs Trunkline's `kubernetes` extra") from None
    return Election(lease, service_account)


def _serve_health(
    server: Server, is_ready: Callable[[], bool], is_alive: Callable[[], bool]
) -> None:
    """Celery needs the main thread and its signals, so health is served from another."""
    started: Future[None] = Future()

    async def serve() -> None:
        try:
            async with server.serving(is_ready, is_alive):
                started.set_result(None)
                await asyncio.Event().wait()
        except Exception as error:
            started.set_exception(error)

    threading.Thread(target=asyncio.run, args=(serve(),), name="health", daemon=True).start()
    started.result()
