"""A Celery worker in a thread of a service, for tasks that need that service's files."""

import logging
import threading

from billiard.exceptions import RestartFreqExceeded
from celery import Celery
from celery.worker import WorkController


def start_worker(app: Celery, queue: str) -> None:
    def work() -> None:
        # Celery looks a task up in its thread's current application.
        app.set_current()
        worker.start()

    hush_lost_connections()
    quiet = dict.fromkeys(("without_gossip", "without_mingle", "without_heartbeat"), True)
    worker = WorkController(app, pool="solo", concurrency=1, queues=[queue], **quiet)
    threading.Thread(target=work, name=queue, daemon=True).start()


def hush_lost_connections() -> None:
    """Celery tells of one, or of several in a second, with a traceback, as if it were a bug."""

    def without_traceback(record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        if record.levelno == logging.WARNING or isinstance(error, RestartFreqExceeded):
            record.exc_info = None
        return True

    logging.getLogger("celery.worker.consumer.consumer").addFilter(without_traceback)
