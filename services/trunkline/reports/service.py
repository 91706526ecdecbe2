"""Puts the reports service together."""

import asyncio
import logging
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from trunkline.audio.vault import open_vault
from trunkline.base.reasons import Reason, RefusedError
from trunkline.reports.archive import Archive
from trunkline.reports.database import Database
from trunkline.reports.querying import Queries
from trunkline.reports.recorder import Recorder
from trunkline.reports.recordings_servicer import RecordingsServicer
from trunkline.reports.retention import prune
from trunkline.reports.servicer import ReportsServicer
from trunkline.rpc.serving import Server
from trunkline.store.formats import Succession
from trunkline.store.interface import StoreUnavailableError
from trunkline.store.settings import StoreSettings
from trunkline.telemetry.metrics import Metrics
from trunkline.v1 import recordings_pb2, reports_pb2

INTERVAL_S = 0.5
PRUNE_EVERY_S, LOOK_EVERY_S, CATCH_UP_S = 600, 5, 10

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReportsSettings:
    database: str = field(repr=False)
    retention_ms: int
    backlog_bytes: int
    audio: str
    recording_retention_ms: int


async def serve(server: Server, store: StoreSettings, settings: ReportsSettings) -> None:
    # Where cores are shared, calls come first.
    os.nice(10)
    logging.getLogger("alembic").setLevel("WARNING")
    database = Database(settings.database)
    queries, archive = Queries(database), Archive(database, open_vault(settings.audio))
    keeper = _Keeper(database, store.url, settings, server.metrics)
    server.add(reports_pb2.DESCRIPTOR, ReportsServicer(queries, keeper.catch_up))
    server.add(recordings_pb2.DESCRIPTOR, RecordingsServicer(queries, archive, keeper.catch_up))

    async def expire() -> None:
        """Its worker starts only once there is a recording, which most switches never have."""
        while not await _holds_any(archive):
            await asyncio.sleep(LOOK_EVERY_S)
        await asyncio.to_thread(_start_expiry, archive, store, settings.recording_retention_ms)

    expiring = asyncio.create_task(expire())
    # It stays ready through an outage of the database, so that clients are told the cause.
    await server.run_job(keeper.run, is_ready=lambda: database.is_migrated)
    expiring.cancel()
    keeper.succession.close()
    database.close()


def _start_expiry(archive: Archive, store: StoreSettings, retention_ms: int) -> None:
    """On busy cores Celery takes seconds to load, and pieces must be stored meanwhile."""
    from trunkline.reports import expiry

    expiry.start(archive, store, retention_ms)


async def _holds_any(archive: Archive) -> bool:
    with suppress(RefusedError):
        return await asyncio.to_thread(archive.has_any)
    return False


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
        self._is_wanted, self._waiters = asyncio.Event(), list[asyncio.Event]()
        metrics.gauge("history_recording", "1 while events reach the database.").set_function(
            lambda: database.is_migrated and not self._trouble
        )

    async def catch_up(self) -> None:
        self._waiters.append(is_done := asyncio.Event())
        self._is_wanted.set()
        try:
            async with asyncio.timeout(CATCH_UP_S):
                await is_done.wait()
        except TimeoutError:
            text = f"the history is not up to date: {self._trouble or 'it is catching up'}"
            raise RefusedError(Reason.SERVICE_UNAVAILABLE, text) from None
        finally:
            self._waiters.remove(is_done)

    async def run(self) -> None:
        while True:
            is_behind, is_pruning, trouble, waiters = True, False, None, list(self._waiters)
            self._is_wanted.clear()
            try:
                is_behind, is_pruning = await asyncio.to_thread(self._work, bool(waiters))
            except (RefusedError, StoreUnavailableError) as error:
                trouble = error
            if str(trouble) != str(self._trouble):
                log.warning("not recording: %s" if trouble else "recording again%s", trouble or "")
            self._trouble = trouble
            for each in () if is_behind else waiters:
                each.set()
            if trouble:
                await asyncio.sleep(INTERVAL_S)
            elif not (is_behind or is_pruning):
                with suppress(TimeoutError):
                    async with asyncio.timeout(INTERVAL_S):
                        await self._is_wanted.wait()

    def _work(self, is_awaited: bool) -> tuple[bool, bool]:
        if not self._database.is_migrated:
            # The earlier version must be able to go on with its tables until the store is upgraded.
            self.succession.enter()
            self._recorder.hold()
            self._database.migrate()
        is_behind = (is_awaited or not self._recorder.is_up_to_date()) and self._recorder.record()
        if self._settings.retention_ms and time.monotonic() >= self._next_pruning:
            self._next_pruning = time.monotonic() + PRUNE_EVERY_S
            before_ms = round(time.time() * 1_000) - self._settings.retention_ms
            self._pruning = prune(self._database, before_ms)
        return is_behind, next(self._pruning, False) is None
