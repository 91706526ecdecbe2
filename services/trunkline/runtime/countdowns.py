"""Issues a committer's countdowns from a thread, because publishing blocks."""

import logging
import threading
import time
from contextlib import suppress
from queue import Full, Queue

from trunkline.runtime.celery_app import issue_countdown, make_app
from trunkline.store.settings import StoreSettings

MAX_WAITING = 1_000

log = logging.getLogger(__name__)


class Countdowns:
    """A countdown that cannot be issued is dropped. Its slot fires with the next sweep."""

    def __init__(self, store: StoreSettings) -> None:
        self._app = make_app(store.url, store.broker_url)
        self._waiting: Queue[tuple[int, float]] = Queue(MAX_WAITING)
        threading.Thread(target=self._publish, name="countdowns", daemon=True).start()

    def issue(self, store_now: int, slots: list[int]) -> None:
        clock_offset = store_now - time.monotonic() * 1_000
        with suppress(Full):
            for slot in sorted(slots):
                self._waiting.put_nowait((slot, clock_offset))

    def _publish(self) -> None:
        while True:
            slot, clock_offset = self._waiting.get()
            try:
                issue_countdown(self._app, slot, time.monotonic() * 1_000 + clock_offset)
            except Exception as error:
                log.warning("could not issue a countdown: %s", error)
