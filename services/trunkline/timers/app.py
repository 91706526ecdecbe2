"""The Celery application, as publishers, workers and beat all configure it."""

from celery import Celery

from trunkline.runtime.redis_layout import ROOT

QUEUE = "timers"
FIRE = "trunkline.fire"
SWEEP = "trunkline.sweep"


def make_app(store_url: str) -> Celery:
    app = Celery("trunkline", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=_broker_url(store_url),
        broker_transport_options={
            "global_keyprefix": f"{ROOT}celery:",
            # The sweep makes up for any lost task. Emulated acknowledgements would add two writes
            # to each, and crash the worker when the store restarts.
            "ack_emulation": False,
            "socket_timeout": 5,
            "socket_connect_timeout": 2,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        accept_content=["json"],
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app


def _broker_url(store_url: str) -> str:
    """kombu spells two kinds of URL differently from the Redis client."""
    scheme, _, rest = store_url.partition("://")
    if scheme == "unix":
        return f"redis+socket://{rest.replace('?db=', '?virtual_host=')}"
    if scheme == "rediss" and "ssl_cert_reqs" not in rest:
        return f"{store_url}{'&' if '?' in rest else '?'}ssl_cert_reqs=required"
    return store_url


def issue_countdown(app: Celery, slot: int, store_now: float) -> None:
    """Only the distance to the slot is sent, because our clock may differ from the store's."""
    app.send_task(FIRE, (slot,), countdown=max(0, slot - store_now) / 1_000, retry=False)
