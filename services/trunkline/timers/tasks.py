"""The worker's two tasks. Both only ask the store to fire what is due by its own clock."""

from collections.abc import Callable
from functools import partial
from typing import Any

from celery import Celery

from trunkline.runtime.celery_app import FIRE, SWEEP, issue_countdown
from trunkline.store import redis_layout as layout
from trunkline.store.formats import check_store
from trunkline.store.interface import StoreUnavailableError
from trunkline.store.redis_url import connect, reaching
from trunkline.timers.sweeps import Moment


class Tasks:
    def __init__(self, app: Celery, store_url: str, on_sweep: Callable[[], None]) -> None:
        self.swept = Moment()
        self._on_sweep = on_sweep
        self._app = app
        self._url = store_url
        self._script = connect(store_url).register_script(layout.script("fire"))
        # Neither is retried: the next sweep is the retry. An outage is no bug to log.
        register = partial(app.task, shared=False, throws=(StoreUnavailableError,))

        @register(name=FIRE)  # type: ignore[untyped-decorator]
        def fire(slot: int) -> None:
            self.fire(slot)

        @register(name=SWEEP)  # type: ignore[untyped-decorator]
        def sweep() -> None:
            self.sweep()

    def fire(self, slot: int) -> None:
        """Fire a slot. If this worker's clock is ahead of the store's, count down again."""
        now, _ = self._fire_due(horizon_ms=0)
        if now < slot:
            issue_countdown(self._app, slot, now)

    def sweep(self) -> None:
        """Fire whatever is overdue, and issue the countdowns of the next few seconds."""
        if not self.swept.is_recent():
            check_store(self._url)
        now, slots = self._fire_due(layout.COUNTDOWN_HORIZON_MS)
        self.swept.mark()
        self._on_sweep()
        for slot in slots:
            issue_countdown(self._app, slot, now + self.swept.age() * 1_000)

    def _fire_due(self, horizon_ms: int) -> tuple[int, list[int]]:
        slots: list[int] = []
        while True:
            with reaching(self._url):
                reply: Any = self._script([layout.ROOT, layout.ROOT], [horizon_ms])
            now, more_due, claimed = reply
            slots += claimed
            if not more_due:
                return now, slots
