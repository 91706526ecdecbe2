"""Does what boxes ask of the edge. A chore that is dropped here is asked for again."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from msgspec import convert, to_builtins

from trunkline.audio.vault import Vault
from trunkline.base.reasons import RefusedError
from trunkline.flows import mail, wire
from trunkline.flows.box import CHORE_MS
from trunkline.flows.mail import MailServer
from trunkline.flows.messages import Erase, Erased, Mailed, SendMail
from trunkline.machine import Address, Message
from trunkline.runtime.celery_app import make_app
from trunkline.runtime.side_worker import start_worker
from trunkline.store.settings import StoreSettings

MAIL_TASK, MAIL_QUEUE = "trunkline.mail", "mail"
MAX_WAITING = 1_000

log = logging.getLogger(__name__)


class Chores:
    """Mail has a Celery queue and a worker of its own, so a slow server delays no timer."""

    def __init__(
        self,
        submit: Callable[[Address, Message], None],
        vault: Vault,
        store: StoreSettings,
        server: MailServer | None,
        on_mail_failure: Callable[[], None],
    ) -> None:
        self._on_mail_failure = on_mail_failure
        self._submit, self._vault, self._server = submit, vault, server
        self._loop, self._threads = asyncio.get_running_loop(), ThreadPoolExecutor(2, "chores")
        self._waiting: set[asyncio.Future[None]] = set()
        self._app = make_app(store.url, store.broker_url)
        if server:
            self._start_worker(server)

    def notify(self, notifications: list[Any]) -> None:
        for each in notifications[: MAX_WAITING - len(self._waiting)]:
            job = self._erase if isinstance(each, Erase) else self._post
            self._waiting.add(future := self._loop.run_in_executor(self._threads, job, each))
            future.add_done_callback(self._waiting.discard)

    def disconnect(self, cause: RefusedError) -> None:
        """What is under way may as well finish."""

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _erase(self, order: Any) -> None:
        try:
            wire.pieces_of(self._vault, order.box, order.id).erase()
        except RefusedError as error:
            log.warning("cannot erase %s yet: %s", order.id, error)
        else:
            self._answer(order.box, Erased(order.id))

    def _post(self, order: Any) -> None:
        if not self._server:
            self._report(order, Mailed(order.note.id, "the flows service was given no --smtp"))
            return
        try:
            # It must not run once the box has asked again.
            options = {"queue": MAIL_QUEUE, "expires": CHORE_MS / 2_000, "retry": False}
            self._app.send_task(MAIL_TASK, (to_builtins(order),), **options)
        except Exception as error:
            self._report(order, Mailed(order.note.id, f"the broker is unavailable: {error}"[:200]))

    def _start_worker(self, server: MailServer) -> None:
        @self._app.task(name=MAIL_TASK, shared=False)  # type: ignore[untyped-decorator]
        def send(given: Any) -> None:
            order = convert(given, SendMail)
            pieces = wire.pieces_of(self._vault, order.box, order.note.id)
            try:
                asyncio.run(pieces.wait_for_last(order.note.time + order.note.duration_ms))
                outcome = mail.send(order, b"".join(pieces.as_wav(order.note.duration_ms)), server)
            except RefusedError as error:
                outcome = Mailed(order.note.id, str(error)[:200])
            self._report(order, outcome)

        start_worker(self._app, MAIL_QUEUE)

    def _report(self, order: SendMail, outcome: Mailed) -> None:
        if outcome.error:
            self._on_mail_failure()
            log.warning("cannot mail %s: %s", outcome.id, outcome.error)
        self._answer(order.box, outcome)

    def _answer(self, box: Address, message: Message) -> None:
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._submit, box, message)
