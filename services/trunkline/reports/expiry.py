"""Deletes old recordings whenever Celery's beat says so."""

import logging
import time

from trunkline.base.reasons import RefusedError
from trunkline.reports.archive import Archive
from trunkline.runtime.celery_app import EXPIRE, RECORDINGS_QUEUE, make_app
from trunkline.runtime.side_worker import start_worker
from trunkline.store.settings import StoreSettings

log = logging.getLogger(__name__)


def start(archive: Archive, store: StoreSettings, retention_ms: int) -> None:
    app = make_app(store.url, store.broker_url)

    @app.task(name=EXPIRE, shared=False)  # type: ignore[untyped-decorator]
    def expire() -> None:
        before_ms = retention_ms and round(time.time() * 1_000) - retention_ms
        try:
            while archive.expire(before_ms):
                pass
        except RefusedError as error:
            log.warning("cannot delete old recordings yet: %s", error)

    start_worker(app, RECORDINGS_QUEUE)
