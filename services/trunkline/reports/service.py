"""Puts the reports service together."""

import asyncio
import logging
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from trunkline.base.reasons import RefusedError
from trunkline.reports.database import Database
from trunkline.reports.recorder import Recorder
from trunkline.reports.retention import prune
from trunkline.reports.servicer import ReportsServicer
from trunkline.rpc.serving import Server
from trunkline.store.formats import Succession
from trunkline.store.interface import AwaitingUpgradeError, StoreUnavailableError
from trunkline.store.settings import StoreSettings
from trunkline.telemetry.metrics import Metrics
from trunkline.v1 import reports_pb2

INTERVAL_S = 0.5
PRUNE_EVERY_S = 600

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReportsSettings:
    database: str = field(repr=False)
    retention_ms: int
    backlog_bytes: int


async def serve(server: Server, store: StoreSettings, settings: ReportsSettings) -> None:
    # Where cores are shared, calls come first.
    os.nice(10)
    logging.getLogger("alembic").setLevel("WARNING")
    database = Database(settings.database)
    server.add(reports_pb2.DESCRIPTOR, ReportsServicer(database))
    keeper = _Keeper(database, store.url, settings, server.metrics)
    # It stays ready through an outage of the database, so that clients are told the cause.
    await server.run_job(keeper.run, is_ready=lambda: database.is_migrated)
    keeper.succession.close()
    database.close()


class _Keeper:
    """Records and prunes in turn, and rides out outages of either side."""

    def __init__(
        self, database: Database, store_url: str, settings: ReportsSettings, metrics: Metrics
    ) -> None:
        self._database = database
        self.succession = Succession(store_url, "reports")
        self._settings = settings
        lost = metrics.counter("history_lost_entries", "Entries of events trimmed unread.")
        self._recorder = Recorder(database, store_url, settings.backlog_bytes, lost.inc)
        self._trouble: Exception | None = None
        self._pruning: Iterator[None] = iter(())
        self._next_pruning = 0.0
        metrics.gauge("history_recording", "1 while events reach the database.").set_function(
            lambda: database.is_migrated and not self._trouble
        )

    async def run(self) -> None:
        while True:
            is_behind, trouble = False, None
            try:
                is_behind = await asyncio.to_thread(self._work)
            except (RefusedError, StoreUnavailableError) as error:
                trouble = error
            awaits_others = isinstance(trouble, AwaitingUpgradeError) and str(trouble) != str(
                self._trouble
            )
            if awaits_others or bool(trouble) != bool(self._trouble):
                log.warning("not recording: %s" if trouble else "recording again%s", trouble or "")
            self._trouble = trouble
            await asyncio.sleep(0 if is_behind else INTERVAL_S)

    def _work(self) -> bool:
        if not self._database.is_migrated:
            # The earlier version must be able to go on with its tables until the store is upgraded.
            self.succession.enter()
            self._recorder.hold()
            self._database.migrate()
        is_behind = self._recorder.record()
        if self._settings.retention_ms and time.monotonic() >= self._next_pruning:
            self._next_pruning = time.monotonic() + PRUNE_EVERY_S
            before_ms = round(time.time() * 1_000) - self._settings.retention_ms
            self._pruning = prune(self._database, before_ms)
        return next(self._pruning, False) is None or is_behind
